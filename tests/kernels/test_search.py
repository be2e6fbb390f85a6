import random

import numpy as np
import pytest

from beam_sketch.columns import re2
from beam_sketch.columns.regex import Pattern
from beam_sketch.columns.text import gather, texts_of
from beam_sketch.kernels.automaton import automaton_of
from beam_sketch.kernels.expression import Unusual, parsed
from beam_sketch.kernels.twin import search as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.search")

ATOMS = (
    *"aabk1 ..^$-]}",
    *r"\S \S \s \w \W \d \D \b \A \z \. \n \x41 [ab] [^a] [^\s1] [A-b] []a] [\w-.] [^\W]".split(),  # noqa: SIM905
)
REPEATS = ("", "", "", "", "*", "+", "+", "?", "*?", "+?", "??", "{2}", "{1,2}", "{2,}", "{0,2}?")
SYNTAX = (
    *"a1()[]{}^$|*+?.,-:\\",
    *r"(?: (?i) (?P<n> (?<m> {1} {2,1} {01} {0} \d \b \Q \pL \1 \_ [:alpha:] é".split(),  # noqa: SIM905
)
TEXTS = (
    *(each.encode() for each in "aaabbAk11  .-]\n\v_é€\u212a\U0001f600"),
    b"a" * 70,
    b"x" * 60,
    "é".encode() * 40,
)
INVALID = (b"\xff", b"\x80", b"\xc3", b"\xed\xa0\x80", b"\xe0\x80\x80", b"\xf4\x90\x80\x80", b"\xf0\x9f\x98")


def expression(rng, depth):
    def item():
        if depth and rng.random() < 0.4:
            return rng.choice(("(", "(", "(?:")) + expression(rng, depth - 1) + ")"
        return rng.choice(ATOMS)

    sizes = rng.choices((0, 1, 1, 2, 2, 3, 4), k=rng.choice((1, 1, 1, 2, 3)))
    return "|".join("".join(item() + rng.choice(REPEATS) for _ in range(size)) for size in sizes)


def block_of(lines):
    ends = np.cumsum([0, *map(len, lines)], dtype=np.int32)
    return exact(b"".join(lines)), np.stack([ends[:-1], ends[1:]], axis=1)


def compare(rng, text):
    """Whether the kernel takes the expression. If so, it must agree with its twin and with RE2."""
    try:
        automaton = automaton_of(parsed(text))
    except Unusual:
        return False
    assert parsed(text).names == re2.checked_names(text), text
    lines = [soup(rng, TEXTS + INVALID * (row % 6 == 0), 9) for row in range(18)]
    (block, spans), wanted = (
        block_of(lines),
        rng.sample(range(automaton.groups), rng.randint(1, automaton.groups)),
    )
    found = native.groups(block, spans, automaton, bytes(wanted))
    assert found == twin.groups(block, spans, automaton, bytes(wanted)), (text, lines)
    expected = re2.groups(text, gather(block, spans), True)
    for number, column in zip(wanted, Pattern.of(text).groups(block, spans, wanted), strict=True):
        assert texts_of(column) == texts_of(expected[number]), (text, number, lines)
    return True


def test_the_kernel_and_its_twin_find_what_re2_does():
    rng = random.Random(0)
    texts = (
        rng.choice(("", "", "", "(?i)", "(?s)")) + (expression(rng, 2) or "a") for _ in range(250 * ROUNDS)
    )
    assert sum(compare(rng, text) for text in texts) > 80


def test_no_syntax_is_read_otherwise_than_by_re2():
    rng = random.Random(1)
    assert (
        sum(compare(rng, "".join(rng.choices(SYNTAX, k=rng.randint(1, 6)))) for _ in range(600 * ROUNDS)) > 60
    )


@pytest.mark.parametrize("text", [r"a[ab]{30}c.*a.{20}", "a{999}", "(a)" * 31, "(" * 2000 + ")" * 2000])
def test_an_expression_that_is_too_large_is_left_to_re2(text):
    with pytest.raises(Unusual):
        automaton_of(parsed(text))


@pytest.mark.parametrize("kernel", [native, twin])
def test_a_very_long_line_is_undecided_and_bad_arguments_are_refused(kernel):
    automaton, (block, spans) = automaton_of(parsed("b")), block_of([b"b", b"b" * 70_000])
    found, undecided = kernel.groups(block, spans, automaton, b"\0")
    assert np.frombuffer(found + undecided, np.int32).tolist() == [0, 1, -1, -1, 1]
    with pytest.raises(ValueError, match="no such group"):
        kernel.groups(block, spans, automaton, b"\1")
    with pytest.raises(ValueError, match="outside"):
        kernel.groups(block, spans + 1, automaton, b"\0")


def test_damaged_tables_are_refused_or_stay_within_bounds():
    rng, sound, refused = random.Random(2), automaton_of(parsed(r"a(\S+) .*?(a|b)+")), 0
    for _ in range(500 * ROUNDS):
        name = rng.choice(("classes", "edges", "links", "runs", "clues"))
        table = bytearray(getattr(sound, name))
        for _ in range(3):
            table[rng.randrange(len(table)) & ~3] = rng.choice((0, 1, 8, 16, 255))
        block, spans = block_of([soup(rng, TEXTS, 9) for _ in range(4)])
        try:
            found, _ = native.groups(block, spans, sound._replace(**{name: bytes(table)}), b"\0\1\2")
        except ValueError:
            refused += 1
        else:
            assert np.frombuffer(found, np.int32).max() <= len(block)
    assert refused
