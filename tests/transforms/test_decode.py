import apache_beam as beam
import numpy as np
import pytest

import beam_sketch as bs
from tests.transforms.running import WORKERS, counts, only, values

HELD = {3: 40, 77: -15, 150: 6}


def table(p):
    fn = bs.SketchFn(bs.CountSketch(256, 5), weighted=True)
    return p | beam.Create(HELD.items()) | beam.CombineGlobally(fn)


@pytest.mark.slow_unless(method=["auto", "bpdn"])
@pytest.mark.parametrize("method", ["auto", "pointwise", "iht", "niht", "htp", "basis_pursuit", "bpdn"])
def test_every_solver_returns_the_three_keys_that_a_table_holds(method):
    assert counts(only(lambda p: table(p) | bs.Decode(3, method=method, candidates=range(200)))) == HELD


def test_a_key_left_out_of_the_candidates_shows_as_a_residual():
    ranking = only(lambda p: table(p) | bs.Decode(3, candidates=[key for key in range(200) if key != 77]))
    assert 77 not in counts(ranking)
    assert ranking.residual == pytest.approx(15, rel=0.2)


@pytest.mark.parametrize(
    "candidates",
    [
        lambda p: set(range(200)),
        lambda p: iter(range(200)),
        lambda p: np.arange(200),
        lambda p: p | "Keys" >> beam.Create(range(200)),
        lambda p: beam.pvalue.AsIter(p | "Keys" >> beam.Create(range(200))),
        lambda p: beam.pvalue.AsSingleton(p | "Keys" >> beam.Create([list(range(200))])),
    ],
)
def test_candidates_come_as_any_collection_or_side_input(candidates):
    assert counts(only(lambda p: table(p) | bs.Decode(3, candidates=candidates(p)))) == HELD


def test_a_bare_table_without_candidates_says_that_it_needs_them():
    with pytest.raises(bs.SketchError, match="candidates"):
        only(lambda p: table(p) | bs.Decode(3))


def test_keyed_sketches_give_keyed_rankings():
    pairs = [("x", "a"), ("x", "a"), ("y", "b")]
    rankings = values(lambda p: p | beam.Create(pairs) | beam.CombinePerKey(bs.SketchFn()) | bs.Decode(1))
    assert {group: counts(each) for group, each in rankings} == {"x": {"a": 2}, "y": {"b": 1}}


def test_what_is_no_sketch_is_refused():
    with pytest.raises(bs.SketchError, match="Decode takes sketches"):
        only(lambda p: p | beam.Create(["a"]) | bs.Decode(1))


def test_measurements_summed_across_workers_recover_the_vector():
    vector = {7: 2.5, 300: -1.25, 511: 4.0}
    updates = [(column, value / 4) for column, value in vector.items()] * 4
    fn = bs.SketchFn(bs.Measurements(bs.matrices.Gaussian(rows=64, columns=512, seed=0)), weighted=True)
    ranking = only(lambda p: p | beam.Create(updates) | beam.CombineGlobally(fn) | bs.Decode(3), *WORKERS)
    assert counts(ranking) == pytest.approx(vector)


def test_a_reversible_sketch_needs_no_candidates():
    fn = bs.SketchFn(bs.ReversibleSketch("64KiB"), weighted=True)
    updates = [*HELD.items(), *((f"light {number}", 1) for number in range(100))]
    found = counts(
        only(lambda p: p | beam.Create(updates) | beam.CombineGlobally(fn) | bs.Decode(3), *WORKERS)
    )
    assert found == HELD


def test_probable_intervals_are_asked_for_by_name():
    keys, empty = [bs.Batch([*range(3000), *[-1] * 500])], bs.FrequencySketch("16KiB")
    (row,) = only(lambda p: p | beam.Create(keys) | bs.TopK.Globally(1, empty, intervals="probable"))
    assert not row.certain and row.lower <= 500 <= row.upper
    with pytest.raises(bs.SketchError, match="'certain' or 'probable'"):
        bs.Decode(1, intervals="wide")
