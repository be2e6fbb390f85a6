import random

import numpy as np
import pytest

from beam_sketch.kernels.twin import hierarchy as twin
from tests.kernels.hostile_text import ROUNDS, damaged, exact, soup
from tests.kernels.test_functions import URL_PIECES, address, url

native = pytest.importorskip("beam_sketch.kernels.native.hierarchy")

PIECES = (*URL_PIECES, b"*", b"/*", b"*.", b"/24")


def value(rng):
    parts = rng.choices((b"a", b"B", b"com", b"7", b"", b"\xc3\xa9"), k=rng.randrange(12))
    path = (
        rng.choice((b"/", b"", b"HTTP://", b"GET /")) + b"/".join(parts) + rng.choice((b"", b"/*", b"?a/b"))
    )
    host = rng.choice((b"", b"*.")) + b".".join(parts) + rng.choice((b"", b".", b":80"))
    network = address(rng) + b"/%d" % rng.choice((0, 8, 20, 24, 32, 33, 56, 64, 128, 129, 1000))
    return rng.choice(
        (address(rng), url(rng), network, path, host, damaged(rng, rng.choice((path, host)), PIECES))
    )


def column(values, kind):
    return np.cumsum([0, *map(len, values)], dtype=kind), exact(b"".join(values))


@pytest.mark.parametrize("seed", range(2))
def test_values_become_the_nodes_that_the_twin_gives(seed):
    rng = random.Random(seed)
    for _ in range(2500 * ROUNDS):
        values, tagged = [value(rng) for _ in range(rng.randrange(4))], rng.random() < 0.5
        arguments = *column([b"s" * tagged + each for each in values], np.int32), tagged, rng.random() < 0.5
        assert native.nodes(*arguments) == twin.nodes(*arguments), (values, arguments[2:])


@pytest.mark.parametrize("seed", range(2))
def test_any_name_has_the_lineage_that_the_twin_gives(seed):
    rng = random.Random(seed)
    for _ in range(1500 * ROUNDS):
        texts = [rng.choice((value(rng), soup(rng, PIECES, 20))) for _ in range(rng.randrange(4))]
        names = [b"b" + bytes(rng.choices(b"46pfhzo", k=rng.random() < 0.9)) + text for text in texts]
        arguments = column(names, np.int64)
        assert native.lineages(*arguments) == twin.lineages(*arguments), names


@pytest.mark.parametrize("offsets", [[0, 4], [-1, 2], [2, 1], [1, 1]])
def test_offsets_outside_the_names_are_refused(offsets):
    with pytest.raises(ValueError, match="do not fit"):
        native.lineages(np.array(offsets, np.int64), exact(b"abc"))
