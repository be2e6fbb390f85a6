import numpy as np
import pytest

from beam_sketch.kernels.twin import distinct as twin
from tests.kernels.hostile_text import ROUNDS

native = pytest.importorskip("beam_sketch.kernels.native.distinct")
both = pytest.mark.parametrize("kernel", [native, twin], ids=["native", "twin"])
seeds = pytest.mark.parametrize("seed", range(8 * ROUNDS))


@both
@seeds
def test_hashes_are_found_however_unevenly_they_lie(kernel, seed):
    rng = np.random.default_rng(seed)
    hashes = rng.integers(2**64, size=rng.choice([0, 1, 2, 70, 3000]), dtype=np.uint64)
    hashes >>= rng.integers(rng.choice([1, 64]), size=len(hashes), dtype=np.uint64)
    held = np.unique(~hashes if seed % 2 else hashes)
    wanted = np.concatenate([held, held + np.uint64(1), np.array([0, 2**64 - 1], np.uint64)])
    places = {value: place for place, value in enumerate(held.tolist())}
    found = np.frombuffer(kernel.find(held, wanted), np.int64)
    assert found.tolist() == [places.get(value, -1) for value in wanted.tolist()]


@both
@seeds
def test_a_register_holds_its_highest_rank_and_the_two_below(kernel, seed):
    rng = np.random.default_rng(seed)
    places, ranks = rng.integers(128, size=300), rng.integers(*[(0, 5), (0, 48), (43, 48)][seed % 3], 300)
    registers = np.zeros((2, 64), np.uint8)
    kernel.mark(registers, places[:100], ranks[:100])
    kernel.mark(registers, places[100:], ranks[100:])
    for place, value in enumerate(registers.ravel()):
        drawn = set(ranks[places == place].tolist())
        top = max(drawn, default=-1)
        assert value == 4 * (top + 1) + 2 * (top - 1 in drawn) + (top - 2 in drawn)
    tally = np.frombuffer(kernel.tally(registers, 64), np.int64).tolist()
    assert tally == [row.count(value) for row in registers.tolist() for value in range(256)]


@both
@pytest.mark.parametrize(
    ("places", "ranks"), [([64], [0]), ([-1], [0]), ([0], [48]), ([0], [-1]), ([0], [0, 0])]
)
def test_a_mark_outside_the_registers_is_refused(kernel, places, ranks):
    with pytest.raises(ValueError, match="do not fit"):
        kernel.mark(np.zeros((1, 64), np.uint8), np.array(places, np.int64), np.array(ranks, np.int64))
