"""The keys above a share of each window."""

from collections import Counter
from decimal import Decimal

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.transforms.window import FixedWindows

import beam_sketch as bs
from tests.transforms.running import WORKERS, bulk, only, panes, stamped, streamed, values
from tests.transforms.test_streaming import ACCUMULATING, THREE_PANES, stream, triggered


@pytest.mark.parametrize("first", [True, False])
def test_the_set_holds_every_key_at_the_share_and_none_far_below_it(first):
    planted = [-1] * 1000 + [-2] * 1000 + [-3] * 899
    rest = (np.random.default_rng(0).zipf(1.1, 100_000 - len(planted)) % 10**9).tolist()
    keys = planted + rest if first else rest + planted
    batches = [bs.Batch(part) for part in np.array_split(np.array(keys), 7)]
    hot, truth = only(lambda p: bulk(p, batches) | bs.HotKeys(0.01), *WORKERS), Counter(keys)
    assert {key for key, count in truth.items() if count >= 1000} <= hot
    assert min(truth[key] for key in hot) >= 900


def test_a_key_with_just_the_share_is_hot():
    rows = [{"user": "a", "cost": 0.1}, {"user": "b", "cost": 0.81}, {"user": "c", "cost": 0.09}, {"cost": 9}]
    hot = only(lambda p: p | beam.Create(rows) | bs.HotKeys(0.1, key="user", weight="cost"))
    assert hot == frozenset("ab")


def test_each_window_reads_its_own_set_as_a_side_input():
    events = [(1, "a"), (2, "a"), (3, "b"), (61, "a"), (62, "b"), (63, "b")]

    def build(p):
        rows = stamped(p, [(at, {"user": user}) for at, user in events]) | beam.WindowInto(FixedWindows(60))
        hot = beam.pvalue.AsSingleton(rows | bs.HotKeys(0.5, key="user"))
        return rows | beam.FlatMap(lambda row, hot: hot & {row["user"]}, hot)

    assert sorted((pane.start, pane.value) for pane in panes(build)) == [(0, "a")] * 2 + [(60, "b")] * 2


def test_a_stream_waits_for_its_windows_set():
    def build(p):
        events = stream([(1, "a"), (2, "b")], 30, [(31, "b")], 61, [(62, "a")])
        keys = p | events | beam.WindowInto(FixedWindows(60))
        hot = beam.pvalue.AsSingleton(keys | bs.HotKeys(0.6), frozenset())
        return keys | beam.Filter(lambda key, hot: key in hot, hot)

    assert sorted((pane.start, pane.value) for pane in streamed(build)) == [(0, "b"), (0, "b"), (60, "a")]


def test_a_window_gives_one_set_whatever_its_trigger():
    found = streamed(lambda p: p | stream(*THREE_PANES) | triggered(ACCUMULATING) | bs.HotKeys(0.5))
    assert [pane.value for pane in found] == [{"a"}]


def test_empty_input_gives_an_empty_set():
    assert values(lambda p: p | beam.Create([]) | bs.HotKeys()) == [frozenset()]


def test_a_negative_weight_is_refused():
    with pytest.raises(bs.SketchError, match="negative"):
        only(lambda p: p | beam.Create([("a", -1)]) | bs.HotKeys(weighted=True))


@pytest.mark.parametrize("share", [0, 5, "1%", True, None, float("nan"), Decimal("0.00001")])
def test_a_share_that_is_no_part_of_a_whole_is_refused(share):
    with pytest.raises(bs.SketchError, match="share must be"):
        bs.HotKeys(share)
