import random
from itertools import accumulate, chain

import numpy as np
import pytest

from beam_sketch.kernels.twin import groups as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.groups")


@pytest.mark.parametrize("kernel", [native, twin])
def test_rows_come_together_as_in_a_dict(kernel):
    rng = random.Random(0)
    for size in (0, 1, 2, 5, 40, 3000) * 5 * ROUNDS:
        keys = [soup(rng, (b"\0", b"a", b"a" * 7, b"a" * 15, b"b"), 7) for _ in range(size)]
        expected = {}
        for row, key in enumerate(keys):
            expected.setdefault(key, []).append(row)
        found = kernel.sort(np.cumsum([1, *map(len, keys)]), exact(b"".join([b"-", *keys])))
        order, ends = (np.frombuffer(each, np.int64).tolist() for each in found)
        assert (order, ends) == ([*chain(*expected.values())], [*accumulate(map(len, expected.values()))])


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("offsets", [[], [-1, 1], [2, 1], [0, 4]])
def test_offsets_that_do_not_fit_are_refused(kernel, offsets):
    with pytest.raises(ValueError, match="do not fit"):
        kernel.sort(np.array(offsets, np.int64), exact(b"abc"))
