import random

import numpy as np
import pytest

from beam_sketch.columns.text import line_spans
from beam_sketch.kernels.twin import envelopes as twin
from tests.kernels.hostile_text import ROUNDS, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.envelopes")

HEADS = (
    *(b"2026-03-03T10:00:00.5Z stdout F ", b"2026-03-03T10:00:00+01:00 stderr P:x ", b"[pod/web-7/app] "),
    *(b"web-1  | ", b"\x1b[36mdb_12 |\x1b[0m ", b"\x1b[2K\x1b[1;33m-1 | \x1b[0m", b"a.log:12:", b"a/b.log "),
)
MARKS = (b" ", b"|", b":", b"-", b"_", b"7", b"a", b"/", b"\x1b[0m", b"\x1b[", b"\r", b"\xff", b"\0", b"P")


def damaged(rng):
    head = rng.choice(HEADS)
    for _ in range(rng.randrange(3)):
        at = rng.randrange(len(head) + 1)
        head = head[:at] + rng.choice((b"", *MARKS)) + head[at + rng.choice((0, 1, 1, 99)) :]
    return head + soup(rng, MARKS, 3) + b"\n"


@pytest.mark.parametrize("prefix", range(len(twin.PREFIXES)))
def test_the_kernel_and_its_twin_agree_on_damaged_prefixes(prefix):
    rng, fits = random.Random(prefix), 0
    for _ in range(100 * ROUNDS):
        block = exact(b"".join(damaged(rng) for _ in range(30))[:-1])
        lines, _ = line_spans(bytes(block) + b"\n")
        found = native.peel(block, lines, prefix)
        assert found == twin.peel(block, lines, prefix)
        bodies = np.frombuffer(found[0], np.int32).reshape(-1, 2)
        bodies = bodies[bodies[:, 0] >= 0]
        goes_on = rng.randbytes(len(bodies)).translate(b"\0\1" * 128)
        assert native.join(block, bodies, goes_on) == twin.join(block, bodies, goes_on)
        fits += len(bodies)
    assert 100 < fits < 2500 * ROUNDS


@pytest.mark.parametrize("span", [(-1, -1), (2, 1), (0, 4)])
def test_a_span_outside_the_block_is_refused(span):
    spans = np.array([span], np.int32)
    with pytest.raises(ValueError, match="outside"):
        native.peel(b"abc", spans, 0)
    with pytest.raises(ValueError, match="outside"):
        native.join(b"abc", spans, b"\0")


def test_dockers_lines_are_unwrapped_alike_or_left_to_the_json_parser():
    rng, unwrapped = random.Random(0), 0
    words = (b"a" * 20, b"b", b'\\"', b"\\\\", b"\\n", b"\\t", b"\\u003c", b"\\u00e9", b"\\uFFFD", b"\xff")
    for _ in range(2000 * ROUNDS):
        attrs = rng.choice((b"", b'"attrs":{"a":"b","":"c"},'))
        line = b'{"log":"%b","stream":"stderr",%b"time":"2026-03-03T10:00:00Z"}' % (
            soup(rng, words, rng.choice((9, 70))),
            attrs,
        )
        at = rng.randrange(len(line))
        harm = rng.choice((*MARKS, b'"', b"\\", b"\\ud83d", b"\\u", b""))
        block = exact(line + b"\n" + rng.choice((line, line[:at] + harm + line[at + 1 :], line[:at] + harm)))
        lines, _ = line_spans(bytes(block) + b"\n")
        found = native.unwrap(block, lines)
        assert found == twin.unwrap(block, lines)
        unwrapped += found is not None
    assert 500 * ROUNDS < unwrapped < 1500 * ROUNDS


def test_the_extents_of_spans_agree_with_the_twin_s():
    rng = random.Random(0)
    for _ in range(300 * ROUNDS):
        offsets = np.cumsum([0, *rng.choices(range(4), k=rng.randrange(6))], dtype=np.int32)
        spans = np.array(rng.choices(range(12), k=2 * rng.randrange(5)), np.int32)
        assert native.extents(offsets, spans) == twin.extents(offsets, spans)
