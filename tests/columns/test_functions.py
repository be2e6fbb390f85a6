import base64
import ipaddress
import pickle
import random
import re
import subprocess
import sys
import time
import uuid
from collections import Counter
from pathlib import Path
from urllib.parse import urlsplit

import pyarrow as pa
import pytest

from beam_sketch.columns.functions import (
    FUNCTION_NAMES,
    Call,
    in_network,
    parse_call,
    parse_network,
    split_fields,
)
from beam_sketch.columns.template import TEMPLATE_VERSION
from beam_sketch.columns.text import texts_of
from beam_sketch.columns.values import text_column
from beam_sketch.model.errors import SketchError


def column(values):
    return text_column([each if each is None else each.encode(errors="surrogateescape") for each in values])


def applied(call, *values):
    return texts_of(parse_call(call).apply(column(values)))


def addresses(count):
    """Many have runs of zeros, which decide how IPv6 is written."""
    rng = random.Random(0)
    for _ in range(count):
        yield ipaddress.ip_address(rng.randbytes(4))
        groups = [rng.choice((0, 0, 1, 0xAB, rng.randrange(0xFFFF))) for _ in range(8)]
        yield ipaddress.ip_address(b"".join(group.to_bytes(2) for group in groups))


@pytest.mark.parametrize(
    ("text", "call", "spelling"),
    [
        ("subnet(ip)", Call("subnet", "ip", (24, 48)), "subnet(x)"),
        (" SubNet ( ip , 24 ) ", Call("subnet", "ip", (24, 48)), "subnet(x)"),
        ("subnet(ip,16,48)", Call("subnet", "ip", (16, 48)), "subnet(x,16)"),
        ("subnet(ip,32)", Call("subnet", "ip", (32, 48)), "subnet(x,32)"),
        ("subnet(ip,24,64)", Call("subnet", "ip", (24, 64)), "subnet(x,64)"),
        ("subnet(ip,24,32)", Call("subnet", "ip", (24, 32)), "subnet(x,24,32)"),
        ("subnet(ip,0,0)", Call("subnet", "ip", (0, 0)), "subnet(x,0,0)"),
        ("prefix(7,1)", Call("prefix", "7", (1,)), "prefix(x)"),
        ("prefix(route(url),2)", Call("prefix", "route(url)", (2,)), "prefix(x,2)"),
        ("domain(cs(Referer))", Call("domain", "cs(Referer)", (0,)), "domain(x)"),
        ("lower(domain(referer, 2))", Call("lower", "domain(referer, 2)", ()), "lower(x)"),
        ("pattern(log message)", Call("pattern", "log message", ()), "pattern(x)"),
    ],
)
def test_a_call_has_one_spelling_which_reads_back(text, call, spelling):
    assert parse_call(text) == call
    assert call.spelt("x") == spelling
    assert parse_call(call.spelt(call.field)) == call


@pytest.mark.parametrize(
    "text", ["", "ip", "route", "cs(Referer)", "lower(a", "lower(a))", "lower(a),lower(b)", "lower(a)b"]
)
def test_other_text_is_no_call(text):
    assert parse_call(text) is None


@pytest.mark.parametrize(
    "text",
    [
        *("lower()", "lower(a,1)", "route(a,b)", "prefix(,2)", "prefix(a,0)", "prefix(a,)", "domain(a,0)"),
        *(
            "subnet(a,129)",
            "subnet(a,33,48)",
            "subnet(a,-1)",
            "subnet(a,1,2,3)",
            "subnet(a,/24)",
            "subnet(a,²)",
        ),
    ],
)
def test_wrong_arguments_are_refused_with_an_example(text):
    name = text.partition("(")[0]
    with pytest.raises(SketchError, match=rf"wrong arguments\. {name} takes .*: {name}\("):
        parse_call(text)


@pytest.mark.parametrize(
    ("text", "fields"),
    [
        ("", [""]),
        ("a, b,", ["a", " b", ""]),
        ("subnet(ip,16),lower(prefix(path,2)),c", ["subnet(ip,16)", "lower(prefix(path,2))", "c"]),
        ("a(,b", ["a(", "b"]),
        ("a),(b,c", ["a)", "(b", "c"]),
    ],
)
def test_fields_split_at_commas_outside_parentheses(text, fields):
    assert split_fields(text) == fields


@pytest.mark.parametrize("name", FUNCTION_NAMES)
def test_nulls_slices_and_chunks_change_no_row(name):
    values = ["É", "192.0.2.1", None, "", "HTTP://Example.com/A/1", "\udcff", "::1", None, "É 7", "-", "É"]
    call, whole = parse_call(f"{name}(x)"), column(values)
    alone = [applied(f"{name}(x)", value)[0] for value in values]
    assert alone[2] is None
    for start in range(len(values)):
        for stop in (start, start + 1, -1):
            assert texts_of(call.apply(whole[start:stop])) == alone[start:stop]
    assert texts_of(call.apply(pa.chunked_array([whole[:3], whole[3:]]))) == alone
    assert call.version == (TEMPLATE_VERSION if name == "template" else 1)


@pytest.mark.parametrize("name", FUNCTION_NAMES)
def test_text_under_a_null_stays_hidden(name):
    full = column(["A", "192.0.2.1", "\udcc3"])
    hidden = pa.Array.from_buffers(pa.string(), 3, [pa.py_buffer(b"\x01"), *full.buffers()[1:]])
    assert texts_of(parse_call(f"{name}(x)").apply(hidden))[1:] == [None, None]
    assert not in_network(hidden, parse_network("0.0.0.0/0")).any()


@pytest.mark.parametrize("bits", [(24, 48), (0, 0), (32, 128), (13, 61), (31, 113)])
def test_subnets_are_those_of_the_standard_library(bits):
    known = list(addresses(300))
    expected = [str(ipaddress.ip_network((each, bits[each.version == 6]), strict=False)) for each in known]
    call = f"subnet(ip,{bits[0]},{bits[1]})"
    assert applied(call, *map(str, known)) == expected
    assert applied(call, *(each.exploded.upper() for each in known)) == expected


@pytest.mark.parametrize(
    ("subnet", "values"),
    [
        ("203.0.113.0/24", ["203.0.113.9:443", ' "203.0.113.9" ', "/203.0.113.9:9092", "203.0.113.9#53"]),
        ("203.0.113.0/24", ["::ffff:203.0.113.9", "::FFFF:cb00:7109", "::ffff:203.0.113.9:80"]),
        ("203.0.113.0/24", ["203.0.113.9, 10.0.0.1", '["203.0.113.9","::1"]', "[::ffff:203.0.113.9]:80"]),
        ("2001:db8:1::/48", ["[2001:db8:1:2::5]:443", "2001:db8:1::5%eth0", "[2001:db8:1::%25en0]:1, ::1"]),
        (
            None,
            ["", "-", "example.com", "unknown, 203.0.113.9", "203.0.113", "203.0.113.256", "203.0.113.09"],
        ),
        (
            None,
            ["203.0.113.9.1", "203.0.113.9x", "203.0.113.0/24", "1::2::3", "aa:bb:cc:dd:ee:ff", "10:00:59"],
        ),
    ],
)
def test_an_address_is_read_as_logs_write_it(subnet, values):
    assert applied("subnet(ip)", *values) == [subnet] * len(values)


def test_membership_is_that_of_the_standard_library():
    known, rng = list(addresses(100)), random.Random(1)
    texts = column(map(str, known))
    for address in known:
        text = f"{address}/{rng.choice((0, 1, 3, 17, rng.randrange(33), address.max_prefixlen))}"
        network = ipaddress.ip_network(text, strict=False)
        assert str(parse_network(text)) == str(network)
        assert in_network(texts, parse_network(text)).tolist() == [each in network for each in known]


def test_a_mapped_address_or_network_is_ipv4():
    network = parse_network("::ffff:192.0.2.77/120")
    assert {network, pickle.loads(pickle.dumps(network))} == {parse_network("192.0.2.0/24")}
    values = column(["::ffff:192.0.2.1", "192.0.2.1:80", "::192.0.2.1", "-", None])
    assert in_network(values, network).tolist() == [True, True, False, False, False]
    assert in_network(values, parse_network("::/0")).tolist() == [False, False, True, False, False]


@pytest.mark.parametrize(
    "text", ["192.0.2.1", "192.0.2.0/33", "::/129", "10/8", "1/2", "/24", "a/b", "10.0.0.0/255.0.0.0"]
)
def test_other_text_is_no_network(text):
    assert parse_network(text) is None


@pytest.mark.parametrize(
    "segment",
    [
        *("7", "1.5", "2026-03-14", "2026-03-14T15:09:26Z", "192.0.2.1", "user-7", "12-a-title", "ORD1234"),
        *("3f2a1b9", "deadbeef", "ord_8f3k2j9x", "cus_NffrFeUfNV2Hib", "dQw4w9WgXcQ", "v1571218039"),
        *(
            "abcdefab-abcd-abcd-abcd-abcdefabcdef",
            "01ARZ3NDEKTSV4RRFFQ69G5FAV",
            "ada@example.com",
            "a%40b.org",
        ),
    ],
)
def test_a_route_masks_ids(segment):
    assert applied("route(path)", f"/orders/{segment}/items") == ["/orders/<*>/items"]


@pytest.mark.parametrize(
    "segment",
    [
        *(
            "v2",
            "v1.2",
            "v1beta1",
            "v1p1beta1",
            "oauth2",
            "s3",
            "ec2",
            "k8s",
            "i18n",
            "2fa",
            "base64",
            "sha256",
        ),
        *("utf-8", "ISO-8859-1", "x86_64", "index.html", "style2.css", "logo@2x.png", ".well-known", "feed"),
        *("getUserAccountById", "XMLHttpRequest", "oauth2callback", "year%20review", "%E6%97%A5", "café", ""),
    ],
)
def test_a_route_keeps_names(segment):
    assert applied("route(path)", f"/a/{segment}/b") == [f"/a/{segment}/b"]


@pytest.mark.parametrize(
    ("value", "route", "prefix"),
    [
        ("/a/123.json?b=/c#d", "/a/<*>.json", "/a/123.json"),
        ("/js/lib/app.3f2a1b9c.min.js", "/js/lib/app.<*>.min.js", "/js/lib"),
        ("https://ada@example.com:8443/a/1/", "/a/<*>/", "/a/1"),
        ("https://example.com?a=/b", "/", "/"),
        ("GET /a/1/b HTTP/1.1", "/a/<*>/b", "/a/1"),
        ("POST http://example.com/a", "/a", "/a"),
        ("logs/2026/03/a.gz", "logs/<*>/<*>/a.gz", "logs/2026"),
        ("//a//b/c", "//a//b/c", "//a//b"),
        ("/", "/", "/"),
        *((nothing, None, None) for nothing in ("", "-", "?a=1")),
    ],
)
def test_routes_and_prefixes_are_of_the_path_alone(value, route, prefix):
    assert applied("route(x)", value) + applied("prefix(x,2)", value) == [route, prefix]


def test_nearly_all_random_tokens_are_masked():
    rng = random.Random(0)
    uuids = [str(uuid.UUID(bytes=rng.randbytes(16))) for _ in range(1000)]
    assert set(applied("route(x)", *uuids, *(rng.randbytes(4).hex() for _ in uuids))) == {"<*>"}
    tokens = [base64.urlsafe_b64encode(rng.randbytes(16)).decode() for _ in range(1000)]
    assert applied("route(x)", *tokens).count("<*>") > 950


@pytest.mark.parametrize(
    ("value", "host", "two_labels"),
    [
        ("HTTPS://ada:pw@WWW.Example.com.:8443/a@b?c", "www.example.com", "example.com"),
        ("//cdn.example.com#a", "cdn.example.com", "example.com"),
        ('"a.b.example.com:80"', "a.b.example.com", "example.com"),
        ("Ada L <Ada@Mail.Example.org>", "mail.example.org", "example.org"),
        ("mailto:ada@example.org", "example.org", "example.org"),
        ("http://WWW.BÜCHER.example/", "www.bücher.example", "bücher.example"),
        ("localhost", "localhost", "localhost"),
        ("http://192.0.2.1:80/", "192.0.2.1", "192.0.2.1"),
        ("http://[2001:DB8:0::1]:80/", "2001:db8::1", "2001:db8::1"),
        *((nothing, None, None) for nothing in ("", "-", "/a", "about:blank", "file:///a", "two words", ".")),
    ],
)
def test_a_domain_is_the_host_alone(value, host, two_labels):
    assert applied("domain(x)", value) + applied("domain(x,2)", value) == [host, two_labels]


def test_a_real_log_s_urls_are_read_as_the_standard_library_reads_them(data):
    lines = (data / "access.log").read_text().splitlines()
    referers = [each for line in lines if "\\" not in (each := line.split('"')[3])]
    assert applied("domain(x)", *referers) == [urlsplit(each).hostname for each in referers]
    urls = [url for line in lines if not (url := line.split()[6]).startswith("//")]
    assert applied("prefix(x)", *urls) == ["/" + urlsplit(url).path.split("/")[1] for url in urls]
    routes = Counter(applied("route(x)", *urls))
    assert routes["/style2.css"] == 546
    assert not any(re.search(r"/\d+(/|$|\.html)", route) for route in routes)


def test_lower_is_python_s_and_leaves_invalid_bytes():
    values = ["Ada", "", "ÉCOLE", "ΟΔΟΣ", "İ", "A\udcffÉ\udcc3", "\udc89B", "[@Z]"]
    assert applied("lower(x)", *values) == [value.lower() for value in values]


def test_a_template_is_of_the_first_line():
    values = column(["took 5 ms\r\n  at Main", "\nsecond", "", None, "user=alice status 429"])
    assert parse_call("template(x)").apply(values) == column(
        ["took <*> ms", "", "", None, "user=alice status <*>"]
    )


@pytest.mark.parametrize(
    "line",
    [
        *("user=‹alice› ok", "remote_user = ‹a.b›, x", "userName:‹Ada›", "user=<‹ada›>", "user: ‹ada›."),
        *("Failed password for invalid user ‹bob› from ‹192.0.2.1› port ‹22›", "Invalid user ‹admin› from"),
        *(
            "Failed password for ‹root› from ‹::1›",
            "session opened for user ‹root›(uid=‹0›) by ‹ada›(uid=‹7›)",
        ),
        *(
            "User ‹Ada› logged in",
            "user ‹ada› not found",
            "logname= uid=‹0› ruser= rhost=‹::1› user=‹CORP\\pc$›",
        ),
        *(
            "user not found",
            "user created successfully",
            "user login failed",
            "Started User Login Management",
        ),
        *(
            "cannot add user: permission denied",
            "waiting for data from peer",
            "superuser=yes",
            "for user with id",
        ),
        *('open "‹a b›": denied', "can't find '‹Ada's file›' or `‹b›`", 'said "‹a \\" b›" twice', '"‹›"'),
        *('{"user":"‹ada›", "status": 503,"code":"7"}', "the users' files aren't here", 'an "open quote'),
        *("status 429", "status=503", "Status: 404.", "status:500", "http.statusCode=502", "exit code 137"),
        *(
            "HTTP 404",
            "returned 500 after ‹429› ms",
            "responded with 503",
            "error (404)",
            "GET ‹/a?b=1› -> 200",
        ),
        *('HTTP/‹1.1›" 200 ‹512›', '"‹GET /a HTTP/1.1›" 404 ‹209›', "HTTP/‹2› 503", "status=500 bytes=‹200›"),
        *("took ‹429› ms", "returned ‹200› rows", "returned ‹200,000›", "returned ‹42›", "decode ‹404›"),
        *("code ‹123456›", "status ‹200.5›", "status ‹200ms›", "see ‹http://a.example/status› ‹200›"),
    ],
)
def test_a_pattern_masks_just_what_is_marked(line):
    assert applied("pattern(x)", re.sub("[‹›]", "", line) + "\nuser=b") == [re.sub("‹.*?›", "<*>", line)]


def test_the_length_of_a_quoted_list_does_not_matter():
    assert set(applied("pattern(x)", "no ['a']", "no ['a', 'b', 'c']")) == {"no ['<*>']"}


def test_a_pattern_is_the_template_where_nothing_is_quoted_or_announced(data):
    files = [data / "messages", *(data / "kafka").iterdir()]
    special = re.compile(r"""(?i)["'`]|user|status|code|error|http|return|respon|failed""")
    lines = [line for file in files for line in file.read_text().splitlines() if not special.search(line)]
    assert len(lines) > 5000
    assert applied("pattern(x)", *lines) == applied("template(x)", *lines)


@pytest.mark.parametrize("name", FUNCTION_NAMES)
def test_time_is_linear_in_a_value_s_length(name):
    pieces = (" 'a", ',"a":', "status:", "for:$", "user ", "a.", "/", ":", "@a", "a ", "A1")
    started = time.process_time()
    applied(f"{name}(x)", *(piece * 30_000 for piece in pieces))
    assert time.process_time() - started < 10


def test_the_manual_s_examples_are_right():
    page = (Path(__file__).parents[2] / "docs" / "fields.md").read_text()
    table = page.partition("| Call | Value | Result |")[2].partition("\n\n")[0]
    rows, call = re.findall(r"^\| (?:`(.*?)` )?\| `(.*?)` \| `(.*?)` \|$", table, re.MULTILINE), ""
    assert len(rows) >= len(FUNCTION_NAMES)
    for named, value, result in rows:
        assert applied(call := named or call, value) == [result]


def test_no_function_imports_what_is_slow_to_import():
    script = """
import sys
from beam_sketch.columns import functions as f, values
column = values.text_column(["É 1".encode(), None, b"::1"])
for name in f.FUNCTION_NAMES:
    f.parse_call(name + "(x)").apply(column)
f.in_network(column, f.parse_network("::/0"))
assert not {"pandas", "pyarrow.compute"} & set(sys.modules)
"""
    subprocess.run([sys.executable, "-c", script], check=True)


def test_lower_takes_each_row_apart_from_its_neighbours():
    values = ["ΟΔΟΣ", "Σ", "AΣ\nΣA", None, "İ\n", "", "plain", "\u212a", "É\udcc3", "\udca9Ⱥ"]
    assert texts_of(parse_call("lower(x)").apply(column(["Café", "東京"]))) == ["café", "東京"]
    lowered = texts_of(parse_call("lower(x)").apply(column(values)))
    assert lowered == [value and value.lower() for value in values]
