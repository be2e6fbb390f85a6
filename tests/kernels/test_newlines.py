import random

import numpy as np
import pytest

from beam_sketch.kernels.twin import newlines as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.newlines")


@pytest.mark.parametrize("kernel", [native, twin])
def test_the_newlines_before_each_span_are_counted_in_any_order(kernel):
    rng = random.Random(0)
    for _ in range(500 * ROUNDS):
        text = soup(rng, (b"\n", b"\n" * 40, b"a", b"\x8a", b"b" * 31), 12)
        starts = [rng.randint(0, len(text)) for _ in range(rng.randrange(6))]
        found = kernel.before(exact(text), np.array([(start, start) for start in starts], np.int32))
        assert np.frombuffer(found, np.int32).tolist() == [text[:start].count(b"\n") for start in starts]


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("start", [-1, 4])
def test_a_span_outside_the_block_is_refused(kernel, start):
    with pytest.raises(ValueError, match="outside"):
        kernel.before(exact(b"abc"), np.array([start, start], np.int32))
