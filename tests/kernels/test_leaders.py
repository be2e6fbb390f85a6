import random

import numpy as np
import pytest

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.twin import leaders as twin
from beam_sketch.model.keys import decode, encode, key_order
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.leaders")

PIECES = (
    *(b"a", b"\0", b"\x7f", b"\x80", b"\xbf", b"\xc0", b"\xc3", b"\xe0", b"\xf0", b"\xf4", b"\x90", b"\xff"),
    *(b"\xed\xa0\x80", b"\xf4\x90\x80\x80", *(each.encode() for each in "é\ud7ff\ue000\uffff\U00010000")),
)


def any_key(rng, kinds):
    kind = rng.choice(kinds)
    if kind == "t":
        return tuple(any_key(rng, "ssbi") for _ in range(rng.randrange(3)))
    if kind == "i":
        return rng.choice((0, 1, -1, 255, 256, -256, 2**63 - 1, -(2**63)))
    return soup(rng, PIECES, 4) if kind == "b" else soup(rng, PIECES, 4).decode(errors="surrogateescape")


def column_of(names, tag):
    keys = KeyColumn.of(name[bool(tag) :] for name in names)
    return KeyColumn(keys.offsets, exact(keys.data), tag)


@pytest.mark.parametrize("kernel", [native, twin])
def test_the_leaders_are_those_of_a_whole_sort(kernel):
    rng = random.Random(0)
    for _ in range(600 * ROUNDS):
        kinds, k = rng.choice(("s", "s", "b", "i", "t", "sbit")), rng.choice((0, 1, 3, 10, 2**62))
        counts = [rng.choice((0, 1, 1, 1, -1, 2, -(2**62))) for _ in range(rng.randrange(25))]
        rows = [
            (any_key(rng, kinds), each, each - rng.randrange(4), each + rng.randrange(4)) for each in counts
        ]
        keys = column_of(
            [encode(row[0]) for row in rows], rng.choice((0, ord(kinds))) if len(kinds) == 1 else 0
        )
        found = kernel.pick(
            keys, *(np.array([row[at] for row in rows], np.int64) for at in (1, 2, 3)), True, k, decode
        )
        rows.sort(key=lambda row: (-abs(row[1]), key_order(row[0])))
        shown = [(*row, True) for row in rows[:k] if row[1]]
        assert found == (shown, max([0, *(max(upper, -lower) for *_, lower, upper in rows[len(shown) :])]))


def test_malformed_keys_are_read_within_their_bounds():
    rng = random.Random(1)
    for _ in range(300 * ROUNDS):
        names = [soup(rng, (b"t", b"\1\0\0\0", b"s", b"i", b"\0", b"\xf0"), 6) for _ in range(8)]
        ones = np.ones(8, np.int64)
        rows, _ = native.pick(column_of([b"t" + each for each in names], 0), ones, ones, ones, True, 8, bytes)
        assert sorted(row[0][1:] for row in rows) == sorted(names)


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("offsets", [[0], [-1, 1], [2, 1], [0, 4], [0, 1, 2]])
def test_offsets_that_do_not_fit_are_refused(kernel, offsets):
    one = np.ones(1, np.int64)
    with pytest.raises(ValueError, match="do not agree"):
        kernel.pick(KeyColumn(np.array(offsets, np.int64), exact(b"sab")), one, one, one, True, 1, decode)
