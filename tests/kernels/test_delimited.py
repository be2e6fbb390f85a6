import csv
import io
import random
from itertools import pairwise

import numpy as np
import pytest

from beam_sketch.kernels.twin import delimited as twin
from tests.kernels.hostile_text import ROUNDS, damaged, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.delimited")

PIECES = (
    *(b",", b",", b",", b"\t", b'"', b'"', b'""', b',"', b'",', b'"\n', b"\n", b"\n", b"\r\n", b"\r", b" "),
    *(b"a", b"b", b"a,b\n", b"0123456789abcdefg", b"\0", b"\xef\xbb\xbf", b"\xef", b"\xff"),
)


@pytest.mark.parametrize("seed", range(4))
def test_the_scanner_agrees_with_its_twin_on_any_mix_of_quotes_and_delimiters(seed):
    rng = random.Random(seed)
    parsed = unparsed = held = 0
    for _ in range(3000 * ROUNDS):
        block, width = soup(rng, PIECES, 25) + b"\n", rng.randrange(1, 5)
        columns = tuple(rng.choices(range(width), k=rng.randrange(4)))
        delimiter = rng.choice((b",", b",", b",", b"\t", b" ", b"\0"))
        arguments = (
            rng.random() < 0.5,
            columns,
            delimiter,
            rng.randrange(3),
            width,
            rng.choice((b"", b"a,b")),
        )
        found = native.scan(exact(block), *arguments)
        assert found == twin.scan(block, *arguments), (block, arguments)
        parsed, unparsed = parsed + len(found[2]) // 8, unparsed + len(found[3]) // 8
        held += found[0] < len(block)
    assert min(parsed, unparsed, held) > 100


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_what_the_csv_module_writes_comes_back_wherever_the_blocks_are_cut(kernel, quoting):
    rng = random.Random(1)
    pieces = (b"a", b",", b'"', b"\n", b"\r\n", b"x y", b"\xe9")
    rows = [[b"k" + soup(rng, pieces, 4), soup(rng, pieces, 6), soup(rng, pieces, 3)] for _ in range(400)]
    written = io.StringIO(newline="")
    csv.writer(written, quoting=quoting).writerows([cell.decode("latin-1") for cell in row] for row in rows)
    text = written.getvalue().encode("latin-1")

    found, start, end = [], 0, 0
    while end < len(text):
        end = text.find(b"\n", end + rng.randrange(40)) + 1 or len(text)
        consumed, _, _, unparsed, columns = kernel.scan(
            exact(text[start:end]), end == len(text), (0, 1, 2), b",", 2, 3, b"header"
        )
        assert not unparsed
        cells = [[data[a:b] for a, b in pairwise(np.frombuffer(ends, np.int32))] for ends, data, _ in columns]
        found += map(list, zip(*cells, strict=True))
        start += consumed
    assert found == rows


@pytest.mark.parametrize("columns", [(-1,), (2,)])
def test_a_column_outside_the_table_is_refused(columns):
    with pytest.raises(ValueError, match="outside the table"):
        native.scan(exact(b"a,b\n"), True, columns, b",", 2, 2, b"")


def test_the_search_for_headers_agrees_with_its_twin():
    rng, found = random.Random(5), 0
    pieces = (
        b"a",
        b"B",
        b"ab",
        b",",
        b",",
        b",a,",
        b'"',
        b" ",
        b"#",
        b"\n",
        b"\r\n",
        b"\xef\xbb\xbf",
        b"x" * 63,
    )
    for _ in range(3000 * ROUNDS):
        block = soup(rng, pieces, 25) + b"\n"
        rows = b"".join(twin.scan(block, True, (), b",", 2, 3, b"h")[2:4])
        arguments = (rows, b",", b"a\nab\nb\n", rng.choice((1, 2, 99)))
        spans = native.headers(exact(block), *arguments)
        assert spans == twin.headers(block, *arguments), (block, arguments)
        found += bool(spans)
    assert found > 100


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("span", [(-1, 3), (0, 2), (0, 4), (3, 1)])
def test_the_search_for_headers_takes_only_whole_rows(kernel, span):
    with pytest.raises(ValueError, match="end of a line"):
        kernel.headers(exact(b"a,b\n"), np.array(span, np.int32).tobytes(), b",", b"a\n", 2)


@pytest.mark.parametrize("delimiter", [b",", b"\t", b" "])
def test_the_scanner_agrees_with_its_twin_on_long_rows_that_are_nearly_regular(delimiter):
    rng, parsed = random.Random(delimiter), 0

    def cell():
        text = b"x" * rng.choice((0, 1, 5, 13, 29, 61)) + rng.choice((b"", b"", b"", b" ", b"y"))
        inner = rng.choice((b"", b"", b'""', delimiter, b"\r", b"\n"))
        return rng.choice((text, text, b'"%s%s"' % (text, inner), b'"%s%s"' % (inner, text)))

    for _ in range(400 * ROUNDS):
        width, end = rng.choice((1, 2, 5, 14)), rng.choice((b"\n", b"\r\n"))
        rows = (delimiter.join(cell() for _ in range(width + rng.choice((0, 0, 0, 1, -1)))) for _ in range(8))
        block = end.join(damaged(rng, row, PIECES) for row in rows) + end
        columns = tuple(rng.choices(range(width), k=rng.randrange(4)))
        arguments = (rng.random() < 0.5, columns, delimiter, rng.randrange(3), width, rng.choice((b"", b"x")))
        found = native.scan(exact(block), *arguments)
        assert found == twin.scan(block, *arguments), (block, arguments)
        parsed += len(found[2]) // 8
    assert parsed > 1000
