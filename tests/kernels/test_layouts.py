"""The layout kernel agrees with `re` on random expressions, and no text or program can hurt it."""

import os
import random
import struct
from contextlib import suppress

import numpy as np
import pytest

from beam_sketch.kernels.program import JUMP, compiled
from beam_sketch.kernels.twin import layouts as twin

native = pytest.importorskip("beam_sketch.kernels.native.layouts")

ROUNDS = int(os.environ.get("FUZZ_ROUNDS", "1"))
ATOMS = [
    "a",
    "b",
    " ",
    "1",
    "ab",
    r"\d",
    r"\w",
    r"\S",
    "[^ ]",
    "[ab]",
    "[^a1]",
    ".",
    r"\xe9",
    "(?i:A)",
    "(?s:.)",
]
PLACES = [r"\b", "$", r"\Z", "^", "(?<=a)", "(?<! )", "(?=a)", "(?![^ ])"]
REPEATS = ["*", "+", "?", "{2}", "{1,3}", "{17}"]


def random_expression(draw, depth, names):
    """Returns the expression, and whether it may match nothing."""
    parts, empty = [], True
    for _ in range(draw.randint(1, 3)):
        kind, may_be_empty = draw.random(), False
        if kind < 0.08:
            parts.append(draw.choice(PLACES))
            continue
        if kind < 0.6 or not depth:
            part = f"(?:{draw.choice(ATOMS)})"
            if draw.random() < 0.5:
                repeat = draw.choice(REPEATS)
                part, may_be_empty = part + repeat + draw.choice(["", "?", "+"]), repeat in "*?"
        else:
            opening = draw.choice(["(?:", "(?:", "(?>", "(?=", "(?!", "named", "named"])
            repeat = draw.choice(["", "", *REPEATS[:5]])
            # `re` itself keeps stale groups from a failed turn of a repeat, or from a negative look.
            inner = None if repeat not in ("", "?") or opening == "(?!" else names
            if opening == "named":
                opening = "(?:" if names is None else f"(?P<g{len(names)}_0>"
                (names if names is not None else []).append(opening)
            branches = [random_expression(draw, depth - 1, inner) for _ in range(draw.randint(1, 2))]
            part = opening + "|".join(text for text, _ in branches) + ")"
            may_be_empty = opening in ("(?=", "(?!") or any(each for _, each in branches)
            if repeat and not may_be_empty:
                part, may_be_empty = part + repeat + draw.choice(["", "?"]), repeat in "*?"
        parts.append(part)
        empty &= may_be_empty
    return "".join(parts), empty


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_the_kernel_finds_what_re_finds(seed):
    draw, matched = random.Random(seed), 0
    for _ in range(600):
        names = []
        expression = random_expression(draw, 2, names)[0].encode()
        block = bytes(draw.choices(b"aaabb 11\xe9A\n", k=150)) + b"\n"
        starts = np.array([draw.randrange(len(block)) for _ in range(25)])
        spans = (
            np.stack([starts, np.minimum(starts + starts % 9, len(block))], axis=1).astype(np.int32).tobytes()
        )
        steps = compiled(expression)
        found = native.match(block, steps, len(names), spans)
        assert found == twin.match(block, expression, len(names), spans), expression
        matched += (np.frombuffer(found[1], np.int32)[::2] >= 0).sum()
        short = b"".join(line[:8] + b"\n" for line in block.split(b"\n"))
        assert native.scan(short, steps, len(names)) == twin.scan(short, expression, len(names)), expression
    assert matched > 1000


def varied(draw, line):
    """A line that is much like another, and so may fit its trace when it should not."""
    at = draw.randrange(len(line) + 1)
    added = bytes([draw.choice(b"ab 1\xe9A`c0!_")]) * draw.choice([0, 1, 1, 2, 3])
    return line[:at] + added + line[at + draw.choice([0, 1, 1, 3]) :]


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_what_the_kernel_learns_from_earlier_lines_changes_no_match(seed):
    draw = random.Random(seed)
    for _ in range(120):
        names = []
        expression = random_expression(draw, 2, names)[0].encode()
        start = draw.choice([b"", b"", b"ab1 " * 7 + b"ab", b"a" * 70])
        expression = (b"(?:ab1 )*" if b" " in start else b"a*+" if start else b"") + expression
        lines = [bytes(draw.choices(b"aaabb 11\xe9A", k=draw.randrange(9))) for _ in range(8)]
        for _ in range(90):
            lines.append(varied(draw, draw.choice(lines))[:10])
        block = b"".join(start + line + b"\n" for line in lines)
        ends = np.flatnonzero(np.frombuffer(block, np.uint8) == 10)
        spans = np.stack([np.append(0, ends[:-1] + 1), ends + ends % 2], axis=1).astype(np.int32).tobytes()
        steps, runs_on = compiled(expression), draw.random() < 0.5
        matched = twin.match(block, expression, len(names), spans)
        scanned = twin.scan(block, expression, len(names), runs_on)
        for turn in range(100):  # The kernel learns from one line in some hundreds.
            assert native.match(block, steps, len(names), spans) == matched, expression
            assert native.scan(block, steps, len(names), runs_on) == scanned, expression
            native.scan(block[ends[turn % len(ends)] + 1 :], steps, len(names))


@pytest.mark.parametrize("length", [*range(28, 36), *range(60, 70), 500])
def test_a_run_ends_where_it_should_whatever_its_length(length):
    block = b"x" * length + b"\xff y\n" + b"x" * length + b"\n"
    for expression in (rb"(?P<g0_0>x+)", rb"(?P<g0_0>[^ ]*)$", rb"(?P<g0_0>.*?) y", rb"(?P<g0_0>x{1,33})x"):
        assert native.scan(block, compiled(expression), 1) == twin.scan(block, expression, 1)


@pytest.mark.parametrize("expression", [rb"(?:a+)+b", rb"(?:a|aa)*b", rb".*.*.*.*b", rb"(?:(?=a*)a)*b"])
def test_an_expression_that_would_take_years_gives_up(expression):
    assert native.scan(b"a" * 100_000 + b"\n", compiled(expression), 0)[1] == b""


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_a_damaged_program_is_refused_or_stays_inside_the_text(seed):
    draw = random.Random(seed)
    steps = compiled(rb"(?P<g0_0>\w+) (?>a|b+)(?=1)(?!b)(?P<g1_0>.*?)\b1{1,3}$")
    block = b"ab a1 1\n" * 3 + b"a bb11\n"
    for _ in range(500):
        damaged = bytearray(steps)
        for _ in range(2):
            place = 48 * draw.randrange(len(steps) // 48) + 4 * draw.randrange(4)
            struct.pack_into("=i", damaged, place, draw.choice([-1, 2**31 - 1, *range(20)]))
        with suppress(ValueError):
            for spans in native.scan(block, bytes(damaged), 2)[1:]:
                assert np.frombuffer(spans, np.int32).max(initial=0) < len(block)


@pytest.mark.parametrize("seed", range(ROUNDS))
def test_the_traces_of_a_damaged_program_stay_inside_the_text(seed):
    draw = random.Random(seed)
    steps = compiled(rb"(?P<g0_0>\w+) (?<= )(?=\w)[ab]?(?P<g1_0>[^ ]*)\b.{1,7}$")
    block = b"ab a1 1\na bb11\n" * 600
    for _ in range(200):
        damaged = bytearray(steps)
        place = 48 * draw.randrange(len(steps) // 48) + 4 * draw.randrange(4)
        struct.pack_into("=i", damaged, place, draw.choice([-1, 2**31 - 1, *{*range(20)} - {JUMP}]))
        with suppress(ValueError):
            for spans in native.scan(block, bytes(damaged), 2)[1:]:
                assert np.frombuffer(spans, np.int32).max(initial=0) < len(block)


@pytest.mark.parametrize("expression", [rb"(a)\1", rb"(?m)^a", rb"(?<=ab)c", rb"(?:a*)*"])
def test_what_the_kernel_cannot_run_is_refused(expression):
    with pytest.raises(ValueError, match="A layout cannot"):
        compiled(expression)
