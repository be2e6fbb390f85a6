import random

import pytest

from beam_sketch.kernels.twin import logfmt as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.logfmt")

NAMES = (b"a", b"ab", b"", b"\xff", b"long" * 10)
WORDS = (
    b"a=1 ",
    b"ab= ",
    b'a="x y" ',
    b'ab="\\"\\\\" ',
    b"bare ",
    b"long" * 10 + b"=" + b"v" * 40 + b" ",
    b"\n",
)
MARKS = (b"=", b'"', b"\\", b" ", b"\t", b"\r", b"a", b"\xff", b"\0", b"\x0b")


def test_the_scanner_and_its_twin_agree_on_damaged_lines():
    rng = random.Random(0)
    parsed = unparsed = 0
    for _ in range(1500 * ROUNDS):
        block = soup(rng, WORDS * 3 + MARKS, rng.choice((4, 100))) + b"\n"
        result = native.scan(exact(block), NAMES)
        assert result == twin.scan(exact(block), NAMES)
        assert native.scan(exact(block), ()) == result[:3]
        assert native.leaves(exact(block)) == twin.leaves(exact(block))
        parsed, unparsed = parsed + len(result[1]) // 8, unparsed + len(result[2]) // 8
    assert min(parsed, unparsed) > 500


def test_the_names_of_spoilt_lines_are_forgotten_however_many_there_are():
    rng = random.Random(1)
    for _ in range(5 * ROUNDS):
        names = [b"k%d" % rng.randrange(3000) * rng.choice((1, 1, 1, 60)) for _ in range(6000)]
        block = b"".join(name + rng.choice((b"=1 ",) * 30 + (b"=2\n", b'"\n')) for name in names) + b"\n"
        found = native.leaves(exact(block))
        assert found == twin.leaves(block)
        assert len(found[3][0]) > 4 * 1000
