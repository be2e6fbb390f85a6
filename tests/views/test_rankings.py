import re

import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.cli.table import Screen, table
from beam_sketch.columns.query import Query
from beam_sketch.model.prefix import Prefix
from beam_sketch.questions.changes import LargestChanges
from beam_sketch.views.exports import csv_header, csv_rows
from beam_sketch.views.page import html_page
from beam_sketch.views.rankings import ranking_view
from beam_sketch.views.report import Section, Subject
from tests.views.markup import Markup

SHARE, TREE = Subject("diff", by_share=True), Subject(prefixes=True)
PIPE = Screen()


def text(ranking, subject, screen=PIPE):
    return table(Section(ranking), subject, screen)


def cells(ranking, subject):
    return [re.split("  +", line.strip()) for line in text(ranking, subject).splitlines()]


def changes(before, after, k=10, **selection):
    sides = bs.FrequencySketch(), bs.FrequencySketch()
    for side, counts in zip(sides, (before, after), strict=True):
        side.update_many([key for key, count in counts.items() for _ in range(count)])
    return LargestChanges(Query.of(None), k, None, "certain", (), **selection).answer(*sides)


def tree(*rows):
    return bs.Ranking(
        tuple(Prefix(key, 9, 9, 9, True, 3, depth) for key, depth in rows), total=90, unlisted=2
    )


def test_a_shift_shows_the_count_expected_and_both_shares():
    ranking = changes({"a": 9998, "b": 2}, {"a": 13_940, "b": 60}, rank="share")
    titles, *rows = cells(ranking, SHARE)[:3]
    assert titles == ["#", "before", "after", "expected", "share", "surprise", "key"]
    assert {row[-1]: row[1:5] for row in rows} == {
        "b": ["2", "60", "2.8", "0.020% to 0.43%"],
        "a": ["9,998", "13,940", "13,997", "99.980% to 99.57%"],
    }
    assert "beyond chance" not in text(ranking, SHARE)


def test_a_key_that_grew_but_lost_share_has_a_falling_bar():
    ranking = changes({"a": 100, "b": 100, "c": 100}, {"a": 110, "b": 900, "c": 400}, rank="share")
    bars = ranking_view(SHARE).blocks(ranking)[0].bars
    assert {row.key: bar.size > 0 for row, bar in zip(ranking, bars, strict=True)}["a"] is False


@pytest.mark.parametrize(
    ("before", "after", "sentence"),
    [
        ({"a": 100, "b": 100}, {"a": 145, "b": 135}, "No shift is beyond chance."),
        ({"a": 100, "b": 50}, {"a": 200, "b": 100}, "No key's share changed. Total change +150."),
        ({}, {"a": 5}, "One side is empty"),
    ],
)
def test_a_ranking_by_share_says_when_it_has_found_nothing(before, after, sentence):
    assert sentence in text(changes(before, after, rank="share"), SHARE)


@pytest.mark.parametrize(
    ("only", "rest"),
    [("new", "No other new key has more than 2."), ("gone", "No other key that is gone had more than 4.")],
)
def test_a_list_of_new_or_gone_keys_bounds_only_such_keys(only, rest):
    ranking = changes({"a": 1, "g": 5, "h": 4}, {"a": 900, "n": 3, "m": 2}, k=1, only=only)
    for shown in (text(ranking, Subject("diff", only=only)), ranking._repr_html_()):
        assert rest in shown and "changed by" not in shown
    nothing = changes({"a": 1}, {"a": 9}, only=only)
    assert text(nothing, Subject("diff", only=only)) == f"No key is {only}. Total change +8.\n"


def test_prefixes_are_drawn_as_a_tree_in_boxes_or_in_ascii():
    ranking = tree(("a", 0), ("b", 1), ("c", 2), ("d", 1), ("e", 2), ("f", 2), ("└", 0), ("h", 1))
    drawn = ["a", "├─ b", "│  └─ c", "└─ d", "   ├─ e", "   └─ f", "└", "└─ h"]
    assert text(ranking, TREE).splitlines()[:9] == [
        "count  share  own  key",
        *(f"    9  10.0%    3  {line}" for line in drawn),
    ]
    plain = text(ranking, TREE, Screen(blocks=False)).splitlines()
    assert [line[19:] for line in plain[2:8]] == ["|- b", "|  `- c", "`- d", "   |- e", "   `- f", "└"]
    assert plain[-1].endswith("No other prefix has more than 2 of its own.")
    assert set(drawn) <= set(Markup(ranking._repr_html_()).texts)


def test_csv_holds_a_tree_s_plain_keys():
    ranking = bs.ask([{"p": "/a/b"}, {"p": "/a/c"}], {"tree": q.Prefixes("p", share="60%")})["tree"]
    assert csv_rows(Section(ranking), TREE, ranking_view(TREE)) == "/a/*,2,2,2,true,2,0\n"


def test_a_prefix_that_a_window_does_not_list_is_not_charted_as_zero():
    rankings = [bs.Ranking(tree((key, 0)).rows) for key in "aba"]
    sections = [Section(each, (index, index + 1)) for index, each in enumerate(rankings)]
    subject = TREE._replace(windowed=True)
    page = Markup(html_page(sections, subject, ranking_view(subject), "", bs.Records()))
    assert "L" not in page.all("path")[0]["d"]


@pytest.mark.parametrize(
    ("subject", "more"),
    [(SHARE, ",before,after,status,expected,surprise"), (TREE, ",own,depth"), (Subject(distinct=("u",)), "")],
)
def test_the_subject_alone_gives_the_csv_header(subject, more):
    assert csv_header(subject, ranking_view(subject)) == f"key,count,lower,upper,certain{more}\n"


def test_distinct_counts_have_their_own_title_and_no_share():
    rows = [{"ip": ip, "user": user} for ip, user in ("ax", "ay", "ax", "bx")]
    ranking = bs.ask(rows, {"spray": q.Distinct("ip", 1, of="user")})["spray"]
    subject = Subject(fields=("ip",), distinct=("user",))
    assert cells(ranking, subject) == [
        ["#", "distinct user", "ip"],
        ["1", "2", "a"],
        ["From 4 records. Exact. No other key has more than 1."],
    ]
    assert ranking_view(subject).title == "Top ip by distinct user"
