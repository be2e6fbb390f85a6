from datetime import UTC, datetime
from decimal import Decimal
from fractions import Fraction

import apache_beam as beam
import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from tests.transforms.running import WORKERS, only, values

ROWS = [
    {"ip": ip, "site": site, "cost": 0.25, "time": f"2026-03-04T09:0{minute}:00Z"}
    for minute, site, ips in (
        (0, "a", [f"10.0.0.{at}" for at in range(30)] + ["10.0.0.99"] * 20),
        (1, "b", [f"10.0.{at}.1" for at in range(1, 44)] + ["-"] * 7),
    )
    for ip in ips
]
TREE = [("10.0.0.0/16", 93, 43, 0), ("10.0.0.0/24", 50, 30, 1), ("10.0.0.99", 20, 20, 2)]


def brief(ranking):
    return [(row.key, row.count, row.own, row.depth) for row in ranking]


def asked(question, **options):
    return bs.ask(ROWS, {"nets": question}, **options)["nets"]


@pytest.mark.parametrize(
    "share", [0.07, "7%", " 7.0 % ", "0.07", ".07", "7e-2", Decimal("0.07"), Fraction(7, 100)]
)
def test_a_share_is_exact_however_it_is_written(share):
    assert brief(asked(q.Prefixes("ip", share=share))) == [*TREE, ("-", 7, 7, 0)]


@pytest.mark.parametrize("share", [0, "0%", -0.1, "101%", 500, "", "a few", float("nan"), True, [0.1]])
def test_an_impossible_share_is_refused(share):
    with pytest.raises(bs.SketchError, match="above 0 and at most 100%"):
        q.Prefixes("ip", share=share)


@pytest.mark.parametrize(("share", "advice"), [("5", "5% or 0.05"), (5, "5% or 0.05"), ("1", "1% or 0.01")])
def test_a_bare_percentage_is_told_how_to_write_it(share, advice):
    with pytest.raises(bs.SketchError, match=advice):
        q.Prefixes("ip", share=share)


def test_the_key_is_one_field():
    with pytest.raises(bs.SketchError, match="one field"):
        q.Prefixes("ip,site")


def test_k_keeps_those_that_own_most():
    answer = asked(q.Prefixes("ip", share="10%", k=2))
    assert (brief(answer), answer.unlisted) == ([TREE[0], ("10.0.0.0/24", 50, 50, 1)], 20)


def test_a_field_with_no_hierarchy_gives_its_heavy_values():
    assert brief(asked(q.Prefixes("site"))) == [("a", 50, 50, 0), ("b", 50, 50, 0)]


def test_subnets_of_a_function_nest_too():
    assert brief(asked(q.Prefixes("subnet(ip)", share="10%"))) == [TREE[0], ("10.0.0.0/24", 50, 50, 1)]


def test_each_window_and_group_has_its_own_tree():
    answers = asked(q.Prefixes("ip", share="50%", weight="cost", group="site"), window="1m")
    assert {cell: brief(answer) for cell, answer in answers.items()} == {
        (datetime(2026, 3, 4, 9, 0, tzinfo=UTC), "a"): [("10.0.0.0/24", 12.5, 12.5, 0)],
        (datetime(2026, 3, 4, 9, 1, tzinfo=UTC), "b"): [("10.0.0.0/16", 10.75, 10.75, 0)],
    }


def test_its_sketches_go_in_a_store_and_answer_any_share(tmp_path):
    store = bs.Store(tmp_path / "nets")
    for start, sketch in asked(q.Prefixes("ip").sketch(), window="1m").items():
        store.append(sketch, start, "1m")
    store.roll_up()
    assert brief(q.Prefixes("ip", share="10%").answer(store.read())) == TREE
    assert store.read(half_life="1m").estimate("10.0.0.0/16").count == 25 + 43


@pytest.mark.slow
def test_beam_gives_the_same_trees():
    def on_beam(question):
        return lambda p: (p | beam.Create(ROWS) | bs.Ask({"nets": question}))["nets"]

    assert brief(only(on_beam(q.Prefixes("ip", share="10%")), *WORKERS)) == TREE
    for group in ("site", "ip"):
        question = q.Prefixes("ip", share="10%", group=group)
        assert {name: brief(answer) for name, answer in values(on_beam(question), *WORKERS)} == {
            name: brief(answer) for name, answer in asked(question).items()
        }
