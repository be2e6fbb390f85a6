import random
import sys
from decimal import Decimal

import numpy as np
import pytest

from beam_sketch.kernels.twin import numbers as twin
from tests.kernels.hostile_text import ROUNDS, damaged, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.numbers")
both = pytest.mark.parametrize("kernel", [native, twin], ids=["native", "twin"])

SIGNS = ("", "", "", "-", "+", "−")
DIGITS = ("0", "1", "5", "12", "000", "234", "500", "999", "９", "999999", "9223372036854775807")
GROUPINGS = ",,.. '’\u00a0\u202f"
ENDINGS = ("",) * 8 + ("e3", "E+11", "e-7", "E-0012", "e19", "e999", "e12345", "e", "ms", "%")
STRAYS = [
    *(
        each.encode()
        for each in (*SIGNS, *GROUPINGS, "\t", "\0", "\u3000", "é", "NULL", "n/A", "\\N", "0" * 397)
    ),
    *(b"\xc2", b"\xa0", b"\xe2\x80", b"\xe0\x82\xa0"),
]
OTHERS = (
    b"0",
    b"-0.0",
    b"12",
    b"1.234",
    b"-.5",
    b"12.5",
    b"1e-9",
    b"0.9999999",
    b"9223372036854775807",
    b"-1e30",
)


def column(rows):
    return np.cumsum([0, *map(len, rows)]).astype(np.int32), exact(b"".join(rows))


def spelling(rng):
    whole = rng.choice(GROUPINGS).join(rng.choices(DIGITS, k=rng.choice((0, 1, 1, 1, 2, 2, 3))))
    fraction = rng.choice(("", rng.choice(".,") + "".join(rng.choices(DIGITS, k=rng.randrange(4)))))
    text = (rng.choice(SIGNS) + whole + fraction + rng.choice(ENDINGS)).encode()
    return rng.choice((text, text, damaged(rng, text, STRAYS), soup(rng, STRAYS, 4)))


@pytest.mark.parametrize("mark", b"\0.,")
def test_the_kernel_and_its_twin_agree_on_damaged_numbers(mark):
    rng = random.Random(mark)
    flags, verdicts = 0, set()
    for _ in range(60 * ROUNDS):
        rows = [spelling(rng) for _ in range(rng.randrange(150))] + [b"1,234", b"1.5E+11"][: rng.randrange(3)]
        arguments, other = (*column(rows), mark), rng.choice(OTHERS)
        weights, signs = native.weights(*arguments), native.compare(*arguments, other)
        assert weights == twin.weights(*arguments), rows
        assert signs == twin.compare(*arguments, other), (rows, other)
        flags |= int(np.bitwise_or.reduce(np.frombuffer(weights, np.uint8)[12 * len(rows) :]))
        verdicts.update(signs)
    assert flags == 255 - (twin.AMBIGUOUS if mark else twin.MARK_GROUPS + twin.OTHER_MARK)
    assert verdicts >= {255, 0, 1, twin.TEXT, twin.MEASURE}


@both
def test_comparisons_are_those_of_the_standard_librarys_decimals(kernel):
    rows = [*OTHERS, b"1", b"13", b"-1", b"1.2340", b"125e-1", b"0.00000000099", b"9223372036854775808"]
    for other in rows:
        expected = [int(Decimal(row.decode()).compare(Decimal(other.decode()))) for row in rows]
        assert np.frombuffer(kernel.compare(*column(rows), ord("."), other), np.int8).tolist() == expected


def test_whitespace_is_what_python_strips():
    characters = [each for each in map(chr, range(sys.maxunicode + 1)) if each.isspace() or each < "\u3100"]
    rows = [f"{each}-7{each}".encode() for each in characters]
    wholes = np.frombuffer(native.weights(*column(rows), 0), np.int64, len(rows))
    assert (wholes == -7).tolist() == [each.isspace() for each in characters]


@both
@pytest.mark.parametrize("offsets", [[0, 4], [2, 1], [-1, 1], [0, 9, 1]])
def test_offsets_outside_the_text_are_refused(kernel, offsets):
    for call in (kernel.weights, lambda *column: kernel.compare(*column, b"1")):
        with pytest.raises(ValueError, match="do not fit"):
            call(np.array(offsets, np.int32), b"123", 0)
