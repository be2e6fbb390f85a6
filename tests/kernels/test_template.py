import itertools
import random
import re

import numpy as np
import pytest

from beam_sketch.kernels.twin import template as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.template")

PIECES = (
    *rb"0 7 a f g Z ab deadbeef word localhost . . .. : : :: / / \ :// @ - - + ~ _ % ? = & , , <*> > .com".split(),
    *(b"[a,0],", b"[a,0], ", b"a=0,", b"a=0", b"a" * 58 + b" 0 " + b"g" * 57 + b","),
    *(b".local", b"a:b:c:d", b" ", b" ", b"\t", b"\r", b"\x1c", b"\0", b"\xc3\xa9", b"\xff"),
)

CUES = (
    b"status code statuscode exitcode errcode errno http returned returns returning responded response error "
    b"failed user username user_name user.name ruser logname for"
).split()
LISTED = (*twin._METHODS, *twin._BEFORE_USER, *twin._BEFORE_FOR, *twin._AFTER_NAME, *twin._NO_NAMES)
GAPS = (
    *[b" "] * 12,
    *rb"""= = : : " " ' ` ( [ < { , . \ $ _ / ? ": "=""".split(),
    b"",
    b"",
    b": ",
    b" \t",
    b" = ",
)
VALUES = b"7 42 200 404 099 600 1234 ada Ada rows ms ed logged with -> from /a HTTP/1.1 HTTP/2 (uid=".split()


def sentence(rng):
    kinds = (CUES, CUES, (b"user", b"for", b"password for"), LISTED, VALUES, VALUES, VALUES, PIECES)
    words = [rng.choice(rng.choice(kinds)) for _ in range(rng.randrange(9))]
    words = [rng.choice((word, word, word, word.title(), word.upper())) for word in words]
    return b"".join(word + soup(rng, GAPS, 3) + rng.choice((b"", b" ")) for word in words)


@pytest.mark.parametrize("seed", range(4))
def test_patterns_agree_with_the_twin_s(seed):
    rng = random.Random(seed)
    for _ in range(1500 * ROUNDS):
        lines = [rng.choice((sentence(rng), sentence(rng), soup(rng, PIECES + GAPS, 12))) for _ in range(2)]
        offsets = np.cumsum([0, *map(len, lines)], dtype=np.int32)
        data = exact(b"".join(lines))
        assert native.pattern(offsets, data) == twin.pattern(offsets, data), lines


@pytest.mark.parametrize("seed", range(4))
def test_the_masker_agrees_with_its_twin(seed):
    rng = random.Random(seed)
    for _ in range(1500 * ROUNDS):
        lines = [soup(rng, PIECES, 12) + rng.choice((b"", b"", b"\n1")) for _ in range(rng.randrange(4))]
        offsets = np.cumsum([0, *map(len, lines)], dtype=np.int32)
        data = exact(b"".join(lines))
        assert native.mask(offsets, data) == twin.mask(offsets, data), lines


@pytest.mark.parametrize("name", ["mask", "pattern"])
def test_long_columns_agree_with_the_twin_s(name):
    rng = random.Random(name)
    pieces = (*PIECES, *[b" "] * 8, *(bytes([each]) for each in rng.sample(range(256), 12)), b"a" * 9, b"1:/")
    for turn in range(20 * ROUNDS):
        lines = [
            soup(rng, pieces, 60) if rng.random() < 0.6 else sentence(rng) + sentence(rng) for _ in range(100)
        ]
        lines += [b"7%c7 g%cg.com" % (each, each) for each in range(256) if not turn]
        offsets, data = np.cumsum([0, *map(len, lines)], dtype=np.int32), exact(b"".join(lines) + b" " * turn)
        assert getattr(native, name)(offsets, data) == getattr(twin, name)(offsets, data)


def test_lines_that_differ_only_in_numbers_get_each_its_own_template():
    rng = random.Random(0)
    pieces = (*[b"#"] * 6, *b": : / :/ . - , a g @ \0 abcdefab".split(), b" ", b"word " * 5, b"\n")
    for _ in range(10 * ROUNDS):
        shapes = [soup(rng, pieces, 12) for _ in range(60)] + [b"#:/g", b"g" * 4094 + b" #"]
        lines = [
            re.sub(b"#", lambda _: bytes(rng.choices(b"007af", k=rng.choice((1, 1, 2, 3, 9)))), shape)
            for shape in rng.choices(shapes, k=500)
        ]
        offsets, data = np.cumsum([0, *map(len, lines)], dtype=np.int32), exact(b"".join(lines))
        assert native.mask(offsets, data) == twin.mask(offsets, data)


def test_a_column_of_more_templates_than_are_remembered_is_masked_throughout():
    words = [bytes(each) * 300 for each in itertools.product(b"ghijklmnop", repeat=3)]
    lines = [word + b" %d" % number for word in words for number in (1, 22)]
    _, text = native.mask(np.cumsum([0, *map(len, lines)], dtype=np.int32), exact(b"".join(lines)))
    assert text == b"".join((word + b" <*>") * 2 for word in words)


@pytest.mark.parametrize("offsets", [[0, 4], [-1, 2], [2, 1]])
def test_offsets_outside_the_text_are_refused(offsets):
    with pytest.raises(ValueError, match="do not fit"):
        native.mask(np.array(offsets, np.int32), exact(b"abc"))
