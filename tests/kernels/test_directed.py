import random

import numpy as np
import pytest

from beam_sketch.kernels.twin import directed as twin
from beam_sketch.kernels.twin import spans
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.directed")

PIECES = (
    *(b" ", b" ", b"\t", b"\t", b'"', b'""', b' "', b'" ', b'"a b"', b"\n", b"\r\n", b"\r", b","),
    *(b"a", b"b", b"x" * 29, b"y" * 62, b"\0", b"\xff"),
)


@pytest.mark.parametrize("separator", [-1, ord("\t"), ord(" "), ord("\r"), 0])
def test_the_splitter_agrees_with_its_twin_on_any_mix_of_gaps_and_quotes(separator):
    rng = random.Random(separator)
    parsed = unparsed = 0
    for _ in range(500 * ROUNDS):
        block, width = soup(rng, PIECES, 90) + b"\n", rng.randrange(1, 5)
        arguments = (spans.lines(block)[1], tuple(rng.choices(range(width), k=3)), width, separator)
        found = native.split(exact(block), *arguments)
        assert found == twin.split(block, *arguments), (block, arguments)
        parsed, unparsed = parsed + len(found[2]) // 8, unparsed + len(found[3]) // 8
    assert min(parsed, unparsed) > 100


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("span", [(-1, 3), (0, 5), (3, 1)])
def test_a_line_outside_the_block_is_refused(kernel, span):
    with pytest.raises(ValueError, match="outside the block"):
        kernel.split(exact(b"a b\n"), np.array(span, np.int32), (0,), 2, -1)
