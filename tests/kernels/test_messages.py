import random

import numpy as np
import pytest

from beam_sketch.kernels.twin import messages as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.messages")

PIECES = (
    *(b" ", b" ", b"\t", b"\r", b"\n", b"\n", b"\n  ", b"a", b"m", b"word" * 7, b"\0"),
    *(b"\xc2\xa0", b"\xc2", b"\xa0", b"\x1b[1;31m", b"\x1b[K", b"\x1b[", b"\x1b"),
)


def column(rng, rows):
    texts = [soup(rng, PIECES, 10) for _ in range(rows)]
    return np.cumsum([0, *map(len, texts)], dtype=np.int32), exact(b"".join(texts))


def test_the_kernel_and_its_twin_agree():
    rng = random.Random(0)
    for _ in range(1500 * ROUNDS):
        rows, flag = rng.randrange(6), rng.random() < 0.5
        (offsets, text), rests = column(rng, rows), column(rng, rows)
        spans = np.stack([offsets[:-1], offsets[1:]], axis=1)
        spans[rng.randrange(20) :, 0] = -1
        assert native.cleaned(text, flag) == twin.cleaned(text, flag), bytes(text)
        assert native.trimmed(text, spans.ravel(), flag) == twin.trimmed(text, spans.ravel(), flag), bytes(
            text
        )
        assert native.continued(offsets, text, *rests) == twin.continued(offsets, text, *rests), rests


@pytest.mark.parametrize("bounds", [[0, 4], [2, 1]])
def test_spans_outside_the_text_are_refused(bounds):
    bad, good, text = np.array(bounds, np.int32), np.array([0, 3], np.int32), exact(b"abc")
    with pytest.raises(ValueError, match="outside"):
        native.trimmed(text, bad, False)
    for first, rest in ((bad, good), (good, bad), (good - 1, good)):
        with pytest.raises(ValueError, match="outside"):
            native.continued(first, text, rest, text)
