import json
import random

import pytest

from beam_sketch.kernels.twin import jsonlines as twin
from tests.kernels.hostile_text import ROUNDS, damaged, exact, soup

native = pytest.importorskip("beam_sketch.kernels.native.jsonlines")

NAMES = (b"a", b"b", b"a.b", b"a.b.a", b"a.0", b"a.1.b", b"", b".", b"a.", "é".encode(), b"\xff", b"b.10")
KEYS = (b'"a"', b'"a"', b'"b"', b'"a.b"', b'"\\u0061"', b'""', b'"\\u00e9"', b'"\xff"', b'"0"', b'"\\udcff"')
KEYS += (b'"' + b"long" * 30 + b'"',)
IN_STRINGS = (
    *rb"x \" \\ \/ \b \f \n \r \t \u0000 \u001F \u0022 \u005c \u007f \u00e9 \u20AC \ud83d \ude00 \udc80".split(),
    *rb"\x22 \x5C \x01 \x1f \x41 \xC3 \xa9 \xFF".split(),
    *(b"\\ud83d\\ude00", b" ", b"{[", b"\xc3", b"\xa9", b"\xed\xa0\x80", b"\x7f", b"0123456789abcdef"),
)
SCALARS = b"0 -0 7 -12.50 1e5 1E-5 2.5e+10 true false null NaN Infinity -Infinity".split()
MARKS = (
    *b'{ } [ ] , : " \\ \\u 0 - . e + null -NaN'.split(),
    b" ",
    b"\r",
    b"\n",
    b"\0",
    b"\x1e",
    b"\xef\xbb\xbf",
)


def value(rng, depth, kind=None):
    kind = kind or rng.choice("{[ssn" if depth < 5 else "sn")
    gap = rng.choice((b"", b"", b" ", b"\t\r "))
    if kind == "{":
        pairs = [rng.choice(KEYS) + gap + b":" + gap + value(rng, depth + 1) for _ in range(rng.randrange(4))]
        return b"{" + gap + (b"," + gap).join(pairs) + b"}"
    if kind == "[":
        count = rng.choice((0, 1, 2, 12 if depth == 1 else 1))
        return b"[" + (gap + b",").join(value(rng, depth + 1) for _ in range(count)) + gap + b"]"
    return b'"' + soup(rng, IN_STRINGS, 6) + b'"' if kind == "s" else rng.choice(SCALARS)


@pytest.mark.parametrize("seed", range(4))
def test_the_scanner_agrees_with_the_standard_library_on_damaged_lines(seed):
    rng = random.Random(seed)
    parsed = unparsed = too_deep = 0
    for _ in range(500 * ROUNDS):
        lines = [damaged(rng, value(rng, 0, "{"), MARKS) for _ in range(rng.randrange(5))]
        lines.insert(
            rng.randrange(len(lines) + 1), soup(rng, MARKS, 4) + rng.choice((b"", b'{"a":1}', b"{}],"))
        )
        block = b"\n".join(lines) + b"\n"
        arguments = (
            tuple(rng.sample(NAMES, rng.randrange(6))),
            rng.random() < 0.3,
            rng.choice((3, 256, 256)),
        )
        found = native.scan(exact(block), *arguments)
        assert found == twin.scan(block, *arguments), (block, arguments)
        assert native.leaves(exact(block), *arguments[1:]) == twin.leaves(block, *arguments[1:]), block
        parsed, unparsed = parsed + len(found[2]) // 8, unparsed + len(found[3]) // 8
        too_deep += found[0] < len(block)
    assert min(parsed, unparsed) > 300 and too_deep > 5


@pytest.mark.parametrize("kernel", [native, twin])
def test_sixty_four_names_are_taken_in_one_scan(kernel):
    block = json.dumps({f"k{i}": i for i in range(64)}).encode() + b"\n"
    columns = kernel.scan(exact(block), tuple(b"k%d" % i for i in range(64)), False, 9)[4]
    assert [text for _, text, _ in columns] == [b"%d" % i for i in range(64)]


@pytest.mark.parametrize("kernel", [native, twin])
def test_a_block_that_ends_inside_a_line_is_refused(kernel):
    with pytest.raises(ValueError, match="end in LF"):
        kernel.scan(exact(b'{"a":"'), (b"a",), False, 9)


@pytest.mark.parametrize("seed", range(2))
def test_a_line_is_read_the_same_after_others_like_it(seed):
    rng = random.Random(seed)
    parsed = unparsed = 0
    for _ in range(60 * ROUNDS):
        usual = [value(rng, 0, "{") for _ in range(2)]
        usual.append(b'{"a":%s,"b":[%s,%s]}' % (usual[0], usual[0], usual[1]))
        block = b"".join(damaged(rng, rng.choice(usual), MARKS) + b"\n" for _ in range(30))
        found = native.scan(exact(block), NAMES, False, 256)
        assert found == twin.scan(block, NAMES, False, 256), block
        assert native.leaves(exact(block), False, 256) == twin.leaves(block, False, 256), block
        parsed, unparsed = parsed + len(found[2]) // 8, unparsed + len(found[3]) // 8
    assert min(parsed, unparsed) > 300


@pytest.mark.parametrize("form", ["k%d", "a_name_that_differs_%04d_only_in_its_middle"])
def test_more_members_than_can_be_remembered_are_told_apart(form):
    rng = random.Random(0)
    keys = [form % number for number in range(1500)]
    records = [{key: {rng.choice(keys): 1, "a": key} for key in rng.sample(keys, 3)} for _ in range(700)]
    block = "".join(json.dumps(record) + "\n" for record in records).encode()
    names = tuple(f"{key}.a".encode() for key in keys[:20])
    assert native.scan(exact(block), names, False, 9) == twin.scan(block, names, False, 9)
