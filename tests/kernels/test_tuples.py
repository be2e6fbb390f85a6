import random

import numpy as np
import pytest

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.kernels.twin import tuples as twin
from beam_sketch.model.keys import encode
from tests.kernels.hostile_text import ROUNDS, exact

native = pytest.importorskip("beam_sketch.kernels.native.tuples")


@pytest.mark.parametrize("kernel", [native, twin])
def test_tuples_are_encoded_as_single_keys_are(kernel):
    rng = random.Random(0)
    for _ in range(400 * ROUNDS):
        rows = rng.randrange(6)
        columns = [
            [rng.randbytes(rng.choice((0, 1, 7, 31, 32, 33, 300))) for _ in range(rows)]
            for _ in range(rng.randint(1, 4))
        ]
        parts = [
            (np.cumsum([1, *map(len, values)]), exact(b"".join([b"-", *values])), ord("b"))
            for values in columns
        ]
        offsets, data = kernel.join(*parts)
        found = KeyColumn(np.frombuffer(offsets, np.int64), data, ord("t")).names()
        assert found == [encode(row) for row in zip(*columns, strict=True)]


@pytest.mark.parametrize("kernel", [native, twin])
@pytest.mark.parametrize("offsets", [[[]], [[-1, 1]], [[0, 2, 1, 3]], [[0, 4]], [[0, 1], [0, 1, 2]], []])
def test_offsets_that_do_not_fit_are_refused(kernel, offsets):
    with pytest.raises(ValueError, match="do not agree"):
        kernel.join(*((np.array(each, np.int64), exact(b"abc"), ord("s")) for each in offsets))
