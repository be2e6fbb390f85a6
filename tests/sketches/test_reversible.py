import math
import random

import mmh3
import numpy as np
import pyarrow as pa
import pytest

import beam_sketch as bs
from tests.streams import audit, changed, filled, tail, truth, zipf


def of(counts, memory="256KiB", seed=0):
    return filled(bs.ReversibleSketch(memory, seed), list(counts), list(counts.values()))


def light(keys, seed=0):
    rng = random.Random(seed)
    return {f"light {number}": rng.choice([-1, 1, 2]) for number in range(keys)}


def test_the_table_is_as_the_stored_format_says():
    def fmix(word):
        for factor in (0xFF51AFD7ED558CCD, 0xC4CEB9FE1A85EC53):
            word = (word % 2**64 ^ word % 2**64 >> 33) * factor % 2**64
        return word ^ word >> 33

    name, golden, expected = "sé/a".encode(), 0x9E3779B97F4A7C15, [[0] * 256 for _ in range(8)]
    whole = mmh3.hash64(name, 3, signed=False)[0] >> 12 << 8 | len(name)
    starts = [whole >> bits for bits in (40, 40, 40, 32, 24, 16, 8, 0)]
    steps = [(start >> 8, start % 256) for start in starts] + [(whole, byte) for byte in name]
    for step, (known, byte) in enumerate(steps):
        for pulse in range(3):
            field = fmix(known + (step + 1) * golden) >> 21 * pulse
            expected[(3 * step + pulse) % 7][(field + byte) % 256] += 9 * (-1) ** (
                (field >> 20) + (whole >> 8)
            )
    for row in range(4):
        mixed = fmix(whole + (row + 1) * golden * 0xD6E8FEB86659FD93)
        expected[7][4 * (mixed % 64) + row] += 9 * (-1) ** (mixed >> 63)
    assert of({"é/a": 9}, "16KiB", 3).table.tolist() == expected


def test_every_type_of_key_and_any_weight_comes_back_exactly():
    counts = {
        "café": 2**61 + 1,
        b"\xff\x00": -(2**53) - 1,
        -7: 2**40,
        ("ip", 443, b""): 5,
        "bad \udce9": -2,
        "": 1,
    }
    counts |= {"x" * 254: 77, random.Random(0).randbytes(200): -76, 2**63 - 1: 3}
    ranking = of(counts).top(20)
    assert {row.key: row[1:] for row in ranking} == {key: (n, n, n, True) for key, n in counts.items()}
    assert (ranking.exact, ranking.unlisted, ranking.residual, ranking.detectable) == (True, 0, 0, 1)
    assert of(counts).top(2).unlisted == 2**40
    assert of(counts).estimate("absent") == ("absent", 0, 0, 0, True)


@pytest.mark.slow
def test_a_large_arrow_column_with_deletes_gives_the_table_of_its_sums():
    keys = [f"key {rank}" for rank in zipf(600_000)]
    weights = [1 - 2 * (place % 3 == 0) for place in range(len(keys))]
    sketch = filled(bs.ReversibleSketch("256KiB"), pa.array(keys), pa.array(weights))
    assert (sketch.table == of(truth(keys, weights)).table).all() and sketch.nbytes == 256 * 1024


@pytest.mark.slow_unless(seed=0, loss=0.01)
@pytest.mark.parametrize(("memory", "loss"), [("32KiB", 0), ("128KiB", 0.01)])
@pytest.mark.parametrize("seed", range(3))
def test_a_difference_names_the_light_keys_that_a_sink_lost(memory, loss, seed):
    source, sink, lost = audit(seed, loss)
    empty, counts = bs.ReversibleSketch(memory, seed), changed(source, sink)
    ranking = (filled(empty, sink) - filled(empty, source)).top(1000)
    assert lost <= {row.key for row in ranking} and all(counts[row.key] for row in ranking)
    assert ranking.exact == (not loss) and ranking.stands_out
    assert max(abs(counts[key]) for key in counts.keys() - {row.key for row in ranking}) <= ranking.unlisted


@pytest.mark.slow
def test_probable_intervals_hold_for_keys_that_are_listed_and_for_others():
    listed, others = [], []
    for seed in range(6):
        counts = truth(zipf(100_000, 20_000, 0.8 + 0.1 * seed, seed))
        sketch = of(counts, "256KiB", seed)
        listed += [row.lower <= counts[row.key] <= row.upper for row in sketch.top(1000) if not row.certain]
        others += [row.lower <= counts[row.key] <= row.upper for row in sketch.estimate_many(range(2000))]
    # At 95%, these shares would be missed less than once in a thousand.
    assert len(listed) > 400 and sum(listed) > 0.92 * len(listed) and sum(others) > 0.94 * len(others)


def test_a_name_that_is_too_long_is_located_and_counted_and_a_candidate_names_it():
    sketch = of({"x" * 255: -900, "short": 40, "y" * 9000: 7})
    ranking = sketch.top(1)
    assert (list(ranking), ranking.unnamed) == (
        [("short", 40, 40, 40, True)],
        ((None, -900, -900, -900, True),),
    )
    assert (ranking.exact, ranking.unlisted, ranking.residual) == (False, 900, pytest.approx(900, abs=1))
    assert [row["count"] for row in sketch.top(5).to_dict()["unnamed"]] == [-900, 7]
    assert sketch.estimate("y" * 9000).count == 7
    told = sketch.top(2, candidates=["x" * 255, "z" * 255])
    assert [row.key for row in told] == ["x" * 255, "short"] and told.exact and not told.unnamed


def test_a_key_whose_name_is_drowned_is_reported_without_one():
    rng = random.Random(1)
    counts = {rng.randbytes(250): 1 for _ in range(12)} | {rng.randbytes(250): -2 for _ in range(3)}
    ranking = of(counts, "128KiB").top(20)
    assert not ranking.rows and not ranking.exact and not ranking.stands_out
    assert ranking.unnamed[0].count == -2 and ranking.unlisted >= 2


@pytest.mark.slow_unless(keys=300)
@pytest.mark.parametrize("keys", [300, 3000, 100_000])
def test_an_overloaded_sketch_invents_nothing_and_says_what_it_could_have_found(keys):
    noise, found = light(keys), 0
    for seed in range(5):
        sketch = of(noise, "64KiB", seed)
        ranking, rng = sketch.top(1000), random.Random(seed)
        assert {row.key for row in ranking} <= noise.keys() and not ranking.exact and ranking.unlisted >= 2
        planted = {rng.randbytes(20): sign * ranking.detectable for sign in (1, -1)}
        found += len(planted.keys() & {row.key for row in (sketch + of(planted, "64KiB", seed)).top(9)})
        assert ranking.detectable <= 3 + 5 * math.sqrt(2 * keys * 57 / 7168)  # Five deviations of a cell.
    assert found >= 9


def test_candidates_show_through_noise_that_hides_their_spelling():
    counts = light(20_000) | {f"heavy {number}": 40 for number in range(10)}
    sketch = of(counts, "64KiB")
    ranking = sketch.top(50, candidates=list(counts))
    assert len(sketch.top(50)) < 3
    assert {row.key for row in ranking} == {f"heavy {number}" for number in range(10)}
    assert list(sketch.top(50, candidates=[])) == list(sketch.top(50))


@pytest.mark.slow_unless(shape="heavy tail")
@pytest.mark.parametrize("shape", ["flat tail", "heavy tail", "power law"])
def test_the_size_calculator_meets_the_l2_guarantee(shape):
    # Each size fills its table, so that rounding up to a power of two is no help.
    k, key_bytes = 14, 18
    for seed in range(4):
        rng = random.Random(seed)
        sizes = {
            "flat tail": [40] * k + [1] * (40**2 * k),
            "heavy tail": [1000] * k + [499] * 4 * k,
            "power law": [round(5000 / rank**0.7) for rank in range(1, 20_000)],
        }[shape]
        counts = {rng.randbytes(key_bytes): size * rng.choice([-1, 1]) for size in sizes}
        empty = bs.ReversibleSketch.for_guarantee(k, seed=seed, key_bytes=key_bytes)
        found = {row.key: row.count for row in filled(empty, list(counts), list(counts.values())).top(2 * k)}
        rest = tail(counts, k, 2)
        assert empty.memory == 256 * 1024 and found.keys() <= counts.keys()
        assert all(key in found for key, count in counts.items() if abs(count) >= rest / math.sqrt(k) - 1e-9)
        assert math.hypot(*(count - found.get(key, 0) for key, count in counts.items())) <= 2 * rest


def test_real_words_with_their_real_counts_are_spelt(data):
    lines = (data / "word-counts.txt").read_text("utf-8-sig").splitlines()
    counts = {word: int(count) for word, count in map(str.split, lines)}
    ranking = of(counts).top(50)
    assert [row.key for row in ranking[:2]] == ["the", "of"] and len(ranking) == 50
    assert sum(row.lower <= counts[row.key] <= row.upper for row in ranking) >= 46
    assert all(row.upper - row.lower < counts["the"] / 100 for row in ranking)


@pytest.mark.slow_unless(weight=100)
@pytest.mark.parametrize("weight", [1, 100, 1500, 4096, 2**40])
def test_what_it_could_have_found_is_true_where_all_keys_share_a_weight(weight):
    for seed in range(4):
        sketch = of({f"user {number}": weight for number in range(300)}, "64KiB", seed)
        ranking = sketch.top(5)
        assert not ranking.rows and not ranking.unnamed and 4 * weight < ranking.detectable < 8 * weight
        sketch.update("planted", ranking.detectable)
        assert [row.key for row in sketch.top(5)] == ["planted"]


def test_large_distinct_weights_are_named_and_hide_no_light_key():
    weights = np.random.default_rng(0).lognormal(20, 2, 160).astype(int) + 1
    counts = {f"user {number}": int(weight) for number, weight in enumerate(weights)} | {"light": 1}
    assert {row.key: row.count for row in of(counts, "64KiB").top(1000)} == counts
