import random

import numpy as np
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
MARKS = (b"=", b'"', b"\\", b" ", b"\t", b"\r", b"a", b"\xff", b"\0", b"\x0b", b"!")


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


def test_values_are_unescaped_as_the_twin_does_it():
    rng = random.Random(2)
    pieces = rb'" " \" \\ \/ \n \a \q \ \x \xe9 \x4 \u00E9 \u0041 \u20ac \ud83d \ude00 \u12 0'.split()
    for _ in range(1000 * ROUNDS):
        block = soup(rng, [*pieces, b"plain" * 7], 30)
        spans = [sorted(rng.choices(range(len(block) + 1), k=2)) for _ in range(rng.randrange(4))]
        spans += [(at + 1, len(block)) for at, byte in enumerate(block) if byte == ord('"')] + [(-1, -1)]
        packed = np.array(spans, np.int32)
        assert native.values(exact(block), packed) == twin.values(block, packed), block


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("span", [(0, 4), (2, 1)])
def test_a_span_outside_the_block_is_refused(kernel, span):
    with pytest.raises(ValueError, match="outside the block"):
        kernel.values(b"a=1", np.array(span, np.int32))
