import random
import re
from codecs import BOM_UTF8

import numpy as np
import pytest

from beam_sketch.kernels.twin import spans as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.spans")
both = pytest.mark.parametrize("kernel", [native, twin], ids=["native", "twin"])

PIECES = (
    b"\n",
    b"\n",
    b"\r\n",
    b"\r",
    b" ",
    b"  ",
    b"\t",
    b",",
    b"a",
    b"\0",
    b"\xff",
    b"word" * 9,
    b" " * 40,
)


def pairs(packed):
    return [tuple(pair) for pair in np.frombuffer(packed, np.int32).reshape(-1, 2).tolist()]


def random_spans(rng, size, count):
    spans = [sorted((rng.randint(0, size), rng.randint(0, size))) for _ in range(count)]
    return np.array([(-1, -1) if rng.random() < 0.1 else span for span in spans], np.int32).reshape(-1, 2)


@both
def test_lines_are_those_that_split_finds(kernel):
    rng = random.Random(1)
    for _ in range(300 * ROUNDS):
        block = soup(rng, (*PIECES[: rng.randrange(1, 14)], BOM_UTF8, b"\xef"), rng.choice((5, 60, 9000)))
        newlines, spans = kernel.lines(exact(block))
        lines = [line.removeprefix(BOM_UTF8).removesuffix(b"\r") for line in block.split(b"\n")[:-1]]
        lines = [line for line in lines if line.strip(b" \t\r")]
        assert [block[start:end] for start, end in pairs(spans)] == lines
        assert newlines == block.count(b"\n")


@both
def test_a_block_of_the_shortest_lines_loses_none(kernel):
    assert len(pairs(kernel.lines(exact(b"x" + b"a\n" * 20_000))[1])) == 20_000


@both
def test_a_column_is_the_one_that_split_finds(kernel):
    rng = random.Random(2)
    for _ in range(600 * ROUNDS):
        block = soup(rng, PIECES + (b",",) * rng.choice((0, 30)), 90)
        records = random_spans(rng, len(block), 8)
        number, delimiter = rng.choice((1, 1, 2, 3, 7, 20)), rng.choice((-1, -1, 9, 44, 0, 255))
        found = pairs(kernel.column(exact(block), records, number, delimiter))
        for (start, end), (first, last) in zip(records.tolist(), found, strict=True):
            text = block[start:end]
            cells = re.findall(rb"[^ \t\r\n]+", text) if delimiter < 0 else text.split(bytes([delimiter]))
            expected = cells[number - 1] if start >= 0 and number <= len(cells) else None
            assert (block[first:last] if first >= 0 else None) == expected
        assert found == pairs(twin.column(block, records, number, delimiter))


def test_both_kernels_gather_the_same_buffers():
    rng = random.Random(3)
    for round in range(300 * ROUNDS):
        block = rng.randbytes(rng.choice((0, 5, 40, 100)))
        spans = random_spans(rng, len(block), rng.randrange(20))
        if round % 50 == 0:
            block = rng.randbytes(100_000)
            spans = np.array(sorted(rng.choices(range(100_001), k=12_000)), np.int32).reshape(-1, 2)
            spans[::9] = -1
        result = native.gather(exact(block), spans)
        assert result == twin.gather(block, spans)
        assert result[4] == b"".join(block[start:end] for start, end in spans.tolist() if start >= 0)


@both
@pytest.mark.parametrize("span", [(0, 4), (2, 1), (4, 4), (0, -1), (2**31 - 1, -(2**31))])
def test_a_span_outside_the_block_is_refused(kernel, span):
    with pytest.raises(ValueError, match="outside"):
        kernel.gather(b"abc", np.array([span], np.int32))
    with pytest.raises(ValueError, match="outside"):
        kernel.column(b"abc", np.array([span], np.int32), 1, -1)


def test_picking_rows_agrees_with_its_twin():
    def outcome(kernel, *arguments):
        try:
            return kernel.pick(*arguments)
        except ValueError as error:
            return str(error)

    rng, kinds = random.Random(0), set()
    for _ in range(1500 * ROUNDS):
        offsets = np.cumsum([rng.randrange(4) for _ in range(rng.randrange(20))], dtype=np.int32)
        rows = np.array([rng.randrange(-1, len(offsets) + 1) for _ in range(rng.randrange(4))], np.int64)
        arguments = offsets, exact(rng.randbytes(rng.randrange(5))), rng.randrange(-1, 12), rows
        found = outcome(native, *arguments)
        assert found == outcome(twin, *arguments)
        kinds.add(found if isinstance(found, str) else b"\xff" in found)
    assert len(kinds) == 4
