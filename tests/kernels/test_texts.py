import random

import numpy as np
import pytest

from beam_sketch.kernels.twin import texts as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.texts")

PIECES = (b"/", b" ", b" ", b"GET", b"a", b"://", b":", b"7", b"\xff", b"\n", b"\0", b"@")


@pytest.mark.parametrize("name", ["shapes", "runs"])
def test_the_kernel_and_its_twin_agree(name):
    rng, seen = random.Random(0), set()
    for _ in range(1500 * ROUNDS):
        values = [soup(rng, PIECES, 6) for _ in range(3)]
        rows = rng.choices(values, k=rng.randrange(8))
        offsets, data = np.cumsum([1, *map(len, rows)], dtype=np.int32), exact(b"".join([b"/", *rows]))
        found = getattr(native, name)(offsets, data)
        assert found == getattr(twin, name)(offsets, data), rows
        seen |= set(found)
    assert seen >= {0, 1, 2, 3}


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("offsets", [[], [-1, 1], [2, 1], [0, 4]])
def test_offsets_that_do_not_fit_are_refused(kernel, offsets):
    for look in (kernel.shapes, kernel.runs):
        with pytest.raises(ValueError, match="do not fit"):
            look(np.array(offsets, np.int32), exact(b"abc"))
