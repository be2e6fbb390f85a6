import random

import pytest
from hypothesis import given
from hypothesis import strategies as st

import beam_sketch as bs
from tests.streams import filled, keys, merged_at_random


@given(
    st.dictionaries(
        keys | st.text(min_size=60, max_size=200), st.integers(-(2**54), 2**54).filter(bool), max_size=30
    )
)
def test_what_does_not_cancel_comes_back_exactly(answer):
    noise = [f"request {i}" for i in range(300)]
    stream, weights = noise + list(answer) + noise, [5] * 300 + list(answer.values()) + [-5] * 300
    assert merged_at_random(bs.SparseSketch(400), stream, weights, 4, 0).recover() == answer


def test_a_key_may_have_any_length():
    answer = {"": 1, "x" * 69: -2, "x" * 70: 3, b"\0" * 139: 1, b"\0" * 140: 1, "é" * 20_000: -1}
    assert filled(bs.SparseSketch(1000), list(answer), list(answer.values())).recover() == answer


@pytest.mark.slow_unless(capacity=[53, 309])
@pytest.mark.parametrize("capacity", [53, 309, 1333])
def test_it_decodes_at_its_full_capacity(capacity):
    # These are the largest capacities of their widths. Each seed fails with probability 0.003 or less.
    for seed in range(10):
        assert len(filled(bs.SparseSketch(capacity, seed), range(capacity)).recover()) == capacity


@pytest.mark.slow_unless(count=[150, 1000])
@pytest.mark.parametrize("count", [150, 1000, 30_000])
def test_too_many_keys_give_an_error_with_a_capacity_that_works(count):
    with pytest.raises(bs.NotSparseError, match="capacity of 50 is too small") as caught:
        filled(bs.SparseSketch(50), range(count)).recover()
    assert count <= caught.value.needed <= 2 * count
    assert len(filled(bs.SparseSketch(caught.value.needed), range(count)).recover()) == count


def test_near_the_limit_the_answer_is_whole_or_refused():
    outcomes = set()
    for seed in range(60):
        rng = random.Random(seed)
        answer = {
            f"id-{seed}-{i}" * rng.randint(1, 9): rng.choice([-1, 1]) for i in range(rng.randint(70, 110))
        }
        try:
            outcomes.add(
                filled(bs.SparseSketch(50, seed), list(answer), list(answer.values())).recover() == answer
            )
        except bs.NotSparseError:
            outcomes.add("refused")
    assert outcomes == {True, "refused"}


def test_it_ranks_and_estimates_like_the_others():
    sketch = filled(bs.SparseSketch(), list("abc"), [1, -9, 4])
    assert list(sketch.top(2)) == [("b", -9, -9, -9, True), ("c", 4, 4, 4, True)]
    assert sketch.top(2).unlisted == 1 and sketch.estimate("z").count == 0
    sketch.update("b", 9)
    assert sketch.recover() == {"c": 4, "a": 1}


@pytest.mark.parametrize("memory", [20_480, 65_536, 100_000, 4 << 20])
def test_for_memory_fills_at_least_half_of_it(memory):
    assert memory / 2 < filled(bs.SparseSketch.for_memory(memory), ["a"]).nbytes <= memory
