import random
import re
import sys

import numpy as np
import pytest

from beam_sketch.kernels.twin import values as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.values")
both = pytest.mark.parametrize("kernel", [native, twin], ids=["native", "twin"])


def texts(seed):
    draw = random.Random(seed)
    pieces = [b"-", b"0", b"7", b"9" * 9, b"12", b"x", b"\0", b" ", b"\xff", b":", b"/"]
    rows = [b"".join(draw.choices(pieces, k=draw.randrange(4))) for _ in range(draw.randrange(200))]
    return rows, np.cumsum([0, *map(len, rows)]).astype(np.int32), b"".join(rows)


@both
@pytest.mark.parametrize("seed", range(10 * ROUNDS))
def test_integers_and_equal_rows_are_those_that_python_finds(kernel, seed):
    rows, offsets, data = texts(seed)
    plain = [bool(re.fullmatch(rb"-?\d{1,18}", row)) for row in rows]
    numbers = np.array([int(row) if ok else 0 for row, ok in zip(rows, plain, strict=True)], np.int64)
    assert kernel.integers(offsets, data) == numbers.tobytes() + bytes(plain)
    for wanted in (b"", b"7", b"7\0", *rows[:3]):
        assert kernel.equal(offsets, data, wanted) == bytes(row == wanted for row in rows)


@both
@pytest.mark.parametrize("offsets", [[0, 4], [2, 1], [-1, 1]])
def test_offsets_outside_the_text_are_refused(kernel, offsets):
    for call in (kernel.integers, lambda *column: kernel.equal(*column, b"a")):
        with pytest.raises(ValueError, match="do not fit"):
            call(np.array(offsets, np.int32), b"abc")


@pytest.mark.parametrize("seed", range(30 * ROUNDS))
def test_plucking_agrees_with_its_twin(seed):
    draw = random.Random(seed)
    usual = draw.choice([["a", "", "é" * 50, None], [0, -(2**63), 2**63 - 1, None], [None]])
    values = draw.choices(usual, k=draw.randrange(100))
    if seed % 3 == 0:
        values.insert(draw.randint(0, len(values)), draw.choice([True, 1.5, "\udcff", 2**63, b"a", "a", 1]))
    rows = [{"other": 1} if draw.random() < 0.1 else {"name": value} for value in values]
    rows += [("name",)] * (seed % 7 == 0)
    assert native.pluck(rows, "name") == twin.pluck(rows, "name")
    assert native.pluck(values, None) == twin.pluck(values, None)


def test_plucking_gives_the_column_and_keeps_no_reference():
    text = "".join(["a", "b"])
    rows = [{"name": text}, {}, {"name": text}]
    before = sys.getrefcount(text)
    assert native.pluck(rows, "name") == (b"\1\0\1", np.array([0, 2, 2, 4], np.int32).tobytes(), b"abab")
    assert native.pluck([*rows, {"name": 1}, *rows], "name") is None
    assert sys.getrefcount(text) == before


@both
@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_rows_are_ordered_as_python_orders_bytes(kernel, seed):
    rows, offsets, data = texts(seed)
    for other in (b"", b"7", b"\xff", *rows[:3]):
        signs = np.frombuffer(kernel.order(offsets, data, other), np.int8).tolist()
        assert signs == [(row > other) - (row < other) for row in rows]


@pytest.mark.parametrize("seed", range(3 * ROUNDS))
def test_invalid_bytes_are_replaced_as_python_replaces_them(seed):
    draw = random.Random(seed)
    edges = bytes.fromhex("80 8f 90 9f a0 bf c1 c2 e0 e1 ed f0 f4 f5")
    pieces = [b"a", b"plain text", "é€😀".encode(), *(bytes([each]) for each in edges)]
    rows = [soup(draw, pieces, 8) for _ in range(3000)]
    column = np.cumsum([0, *map(len, rows)]).astype(np.int32), exact(b"".join(rows))
    assert native.valid(*column) == twin.valid(*column)
