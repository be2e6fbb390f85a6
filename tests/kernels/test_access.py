import random

import numpy as np
import pytest

from beam_sketch.kernels.twin import access as twin
from tests.kernels.hostile_text import ROUNDS, exact

native = pytest.importorskip("beam_sketch.kernels.native.access")

EVERY_FIELD = bytes(range(14))
CLIENTS = (
    *[b"192.0.2.1 - -"] * 8,
    *(
        b"2001:db8:aaaa:bbbb:cccc:dddd:eeee:ffff - -",
        b"h ident user",
        b"h - Ann Lee",
        b"site:443 192.0.2.1 - -",
    ),
    *(b"192.0.2.1, 192.0.2.2 - -", b"[::1]:80 ::1 - -", b'h - ""'),
    *(
        b"192.0.2.1:51000 - -",
        b"s:443 [2001:db8::1]:443 - -",
        b'"192.0.2.1, ::1" - -',
        b"::ffff:1.2.3.4:5 - -",
    ),
    *(b"h - ann [ops]", b"h - ann [2]", b"2026-03-03T10:00:00Z stdout F", b"[::1] - -", b"2001:db8::1 - -"),
)
TIMES = (*[b"03/Mar/2026:10:00:00 +0000"] * 5, b"2026-03-03T10:00:00+00:00", b"1")
REQUESTS = (
    *(
        b"GET /a HTTP/1.1",
        b"GET /a?b=c? HTTP/1.1",
        b"POST /" + b"long" * 30 + b"?q HTTP/2",
        b"GET / HTTP/1.0",
    ),
    *(
        b"",
        b"-",
        b"GET /",
        b"GET  HTTP/1.1",
        b"GET /a b HTTP/1.1",
        b'GET /\\"a\\\\ HTTP/1.1',
        b"\\x16\\x03 \\x01",
    ),
)
RESULTS = (b"200 120", b"200 120", b"304 -", b"- 0", b"404 12345678901234567890", b"200 1234567890")
MIDDLES = (*[b""] * 8, b" 0/40", b' "a.example" [0.1]', b' a "b, c" d e', b" a b c d e", b' "GET /" x')
PAIRS = (*[b""] * 4, b' a=1 b="x \\" a=2" "a=3 "', b" a=1, 2 : 3, b=4,\ta= b", b' b=-, : a=0 : "a" a="cut')
TAILS = (b"", b' "-" "curl"', b' "http://a/ b" "x \\"y\\"" "z" 0.1', b' "-" "cut', b' "-"', b"\t9", b" 17")
MARKS = (*(bytes([each]) for each in b' "[]\\,-?:=.0aG\t\r\n\0\xff'), b" [", b'" ', b" HTTP/", b"")


def line(rng):
    text = b'%s [%s]%s "%s" %s%s%s' % tuple(
        map(rng.choice, (CLIENTS, TIMES, MIDDLES, REQUESTS, RESULTS, TAILS, PAIRS))
    )
    for _ in range(rng.choice((0, 1, 1, 2, 3))):
        at = rng.randrange(len(text) + 1)
        text = text[:at] + rng.choice(MARKS) + text[at + rng.choice((0, 0, 1, 1, 1, 2, 999)) :]
    return text + rng.choice((b"\n", b"\n", b"\r\n"))


@pytest.mark.parametrize("seed", range(3))
def test_the_scanner_and_its_twin_agree_on_damaged_lines(seed):
    rng = random.Random(seed)
    parsed = unparsed = 0
    for _ in range(80 * ROUNDS):
        block = b"".join(line(rng) for _ in range(rng.choice((0, 1, 3, 400))))
        host_second = rng.random() < 0.2
        result = native.scan(exact(block), EVERY_FIELD, host_second)
        assert result == twin.scan(exact(block), EVERY_FIELD, host_second)
        name = rng.choice((b"a", b"b"))
        assert native.values(exact(block), result[-1], name) == twin.values(block, result[-1], name)
        parsed, unparsed = parsed + len(result[1]) // 8, unparsed + len(result[2]) // 8
    assert min(parsed, unparsed) > 1000


@pytest.mark.parametrize("kernel", [native, twin], ids=["native", "twin"])
def test_the_same_lines_parse_whichever_fields_are_asked(kernel):
    rng = random.Random(9)
    block = exact(b"".join(line(rng) for _ in range(1000 * ROUNDS)))
    everything = kernel.scan(block, EVERY_FIELD)
    assert kernel.scan(block, b"") == everything[:3]
    for field in EVERY_FIELD:
        assert kernel.scan(block, bytes([field])) == (*everything[:3], everything[3 + field])


@pytest.mark.parametrize("kernel", [native, twin], ids=["native", "twin"])
@pytest.mark.parametrize("wanted", [b"\x0e", b"\x01\x01"])
def test_an_unknown_or_repeated_field_is_refused(kernel, wanted):
    with pytest.raises(ValueError, match="unknown or repeated"):
        kernel.scan(b"", wanted)


def test_the_values_of_pairs_agree_in_any_soup():
    rng, found = random.Random(4), 0
    pieces = (
        b"a=",
        b" a=",
        b"b=",
        b'"',
        b" ",
        b" ",
        b", ",
        b" : ",
        b",",
        b":",
        b"\\",
        b"\t",
        b"1",
        b"a",
        b"=",
    )
    for _ in range(5000 * ROUNDS):
        text = b"".join(rng.choices(pieces, k=rng.randrange(12)))
        spans = np.array([0, len(text)], np.int32).tobytes()
        value = native.values(exact(text), spans, b"a")
        assert value == twin.values(text, spans, b"a"), text
        found += value != b"\xff" * 8
    assert found > 1000


@pytest.mark.parametrize("kernel", [native, twin], ids=["native", "twin"])
@pytest.mark.parametrize("span", [(-1, -1), (2, 1), (0, 4)])
def test_extra_columns_outside_the_block_are_refused(kernel, span):
    with pytest.raises(ValueError, match="outside the block"):
        kernel.values(b"a=1", np.array(span, np.int32).tobytes(), b"a")
