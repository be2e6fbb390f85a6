import re
from decimal import Decimal

import pytest

import beam_sketch as bs
from beam_sketch.views.page import MAX_WINDOW_TABLES, html_page
from beam_sketch.views.rankings import ranking_view
from beam_sketch.views.report import Section, Subject
from tests.views.markup import Markup

MINUTE = 60_000_000
HOSTILE = '"><script>x</script><img src=x>'


def exact(counts, unlisted=0):
    return bs.Ranking(tuple(bs.Estimate(k, n, n, n, True) for k, n in counts.items()), unlisted=unlisted)


def windows(rankings):
    return [Section(each, (minute * MINUTE, (minute + 1) * MINUTE)) for minute, each in rankings.items()]


def page(sections, **subject):
    asked = Subject(**subject)
    return Markup(html_page(sections, asked, ranking_view(asked), f"beam-sketch top {HOSTILE}", bs.Records()))


def test_hostile_keys_fields_and_file_names_stay_text_and_nothing_is_fetched():
    markup = page(windows({0: exact({HOSTILE: 3})}), fields=(HOSTILE,), weight=HOSTILE, windowed=True)
    assert not markup.all("script") and not markup.all("img")
    assert not any({"src", "href"} & set(attributes) for _, attributes in markup.elements)
    assert HOSTILE in markup.texts


def test_a_notebook_shows_keys_as_text_with_their_intervals():
    markup = Markup(bs.Ranking((bs.Estimate(HOSTILE, 5, 4, 9, False),), exact=False)._repr_html_())
    assert not markup.all("script")
    assert {HOSTILE, "4 to 9 probable"} <= set(markup.texts)
    assert any("No key stands out" in text for text in markup.texts)


def test_bars_and_whiskers_share_one_scale_and_a_fall_lies_left_of_zero():
    rows = (bs.Change("a", 60, 50, 75, False, 0, 60, "new"), bs.Change("b", -25, -25, -25, True, 30, 5, ""))
    markup = page([Section(bs.Ranking(rows, exact=False))], command="diff")
    rise, fall = ([float(each[name][:-1]) for name in ("x", "width")] for each in markup.all("rect"))
    (whisker,) = (each for each in markup.all("line") if each["class"] == "probable")
    assert rise[1] / fall[1] == pytest.approx(60 / 25)
    assert fall[0] + fall[1] == pytest.approx(rise[0])
    assert (float(whisker["x2"][:-1]) - rise[0]) / rise[1] == pytest.approx(75 / 60)
    assert "new" in markup.texts


def test_a_line_breaks_where_the_count_is_unknown_and_falls_where_it_is_zero():
    rankings = {0: exact({"a": 9}), 1: exact({"b": 2}, unlisted=1), 2: exact({"a": 9}), 4: exact({"a": 9})}
    markup = page(windows(rankings), windowed=True)
    steps = re.findall(r"([ML])[\d.]+ ([\d.]+)", markup.all("path")[0]["d"])
    (axis,) = (each["y1"] for each in markup.all("line") if each["class"] == "zero")
    assert [(move, height == axis) for move, height in steps] == [
        ("M", False),
        ("M", False),
        ("L", True),
        ("L", False),
    ]


def test_a_page_says_when_it_leaves_windows_out():
    markup = page(windows(dict.fromkeys(range(MAX_WINDOW_TABLES + 1), exact({"a": 1}))), windowed=True)
    assert len(markup.all("details")) == MAX_WINDOW_TABLES
    assert any(f"The last {MAX_WINDOW_TABLES} follow" in text for text in markup.texts)


@pytest.mark.parametrize("windowed", [False, True])
def test_each_group_has_its_own_part_and_its_name_stays_text(windowed):
    own = windows({0: exact({"a": 1}), 1: exact({"a": 2})}) if windowed else [Section(exact({"a": 1}))]
    sections = [each._replace(group=group) for each in own for group in ("eu", HOSTILE)]
    markup = page(sections, windowed=windowed, groups=("region",))
    assert {"2 groups", "region=eu", f"region={HOSTILE}"} <= set(markup.texts) and not markup.all("script")
    assert (len(markup.all("table")), len(markup.all("path"))) == (len(sections), 2 * windowed)


def test_a_timeline_of_small_decimals_has_ticks_to_match():
    markup = page(
        windows({0: exact({"a": Decimal("0.004")}), 1: exact({"a": Decimal("0.19")})}), windowed=True
    )
    assert {"0.05", "0.10", "0.20", "0.004"} <= set(markup.texts)
