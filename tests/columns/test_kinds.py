import random
import uuid

import pyarrow as pa
import pytest

from beam_sketch.columns.kinds import derived, kind_of

R = random.Random(3)


def many(make):
    return [str(make(each)) for each in range(1000)]


def among(*values):
    return many(lambda _: R.choice(values))


ADDRESSES = many(lambda _: f"10.{R.randrange(9)}.0.{R.randrange(256)}")
UUIDS = many(lambda _: uuid.UUID(int=R.getrandbits(128)))
NUMBERS = many(lambda _: R.randrange(1024, 65000))
PATHS = many(lambda _: f"/orders/{R.randrange(999)}")
SENTENCES = many(lambda _: f"took {R.randrange(999)} ms to reach db-{R.randrange(5)}")
AGENTS = many(lambda _: f"Mozilla/5.0 (X11; Linux x86_64) Gecko/2010 Firefox/{R.randrange(200)}.0")
KINDS = {
    "address": [
        *((name, ADDRESSES) for name in ("clientIp", "id.orig_h", "c-ip", "x", "host")),
        ("peer", among("2001:db8::1", "192.0.2.1:443", "-", "-", "-")),
        ("remote_addr", [None]),
    ],
    "path": [
        *((name, PATHS) for name in ("http.request.path", "cs-uri-stem", "url", "x")),
        ("request", among("GET /a/1 HTTP/1.1", "POST /b HTTP/2")),
    ],
    "url": [("cs(Referer)", among("-", "-", "https://example.com/a")), ("url", among("http://a.example/1"))],
    "message": [("line", SENTENCES), ("x", SENTENCES), ("MESSAGE", among("started", "stopped"))],
    "time": [
        ("x", many(lambda at: 1_772_496_000 + at)),
        ("seen", many(lambda at: 1_772_496_000_000 + at)),
        ("__REALTIME_TIMESTAMP", many(lambda at: 1_772_496_000_000_000 + at)),
        ("x", among("2026-03-03", "2026-03-04")),
        ("x", among("03/Mar/2026:10:00:00 +0000")),
        ("x", among("10:00:01", "23:59:59.120")),
        ("hour", among(1, 2, 3)),
        ("Month", among("Mar", "Apr")),
    ],
    "id": [
        *((name, UUIDS) for name in ("request_id", "traceId", "uuid", "x", "__CURSOR", "order_id")),
        ("trace_id", among(*UUIDS[:50])),
        *((name, many(lambda at: at)) for name in ("seq", "n", "id")),
        *((name, NUMBERS) for name in ("id.orig_p", "clientPort", "src_port")),
    ],
    "measure": [
        *((name, NUMBERS) for name in ("bytes", "sc-bytes", "time-taken", "x", "upstream_response_time")),
        ("bytes", among(0, 200, 512, "-")),
        ("x", among("18ms", "1.5s", "1m30s")),
        ("x", many(lambda _: round(R.random(), 3))),
        ("amount", among("9.99", "19.99")),
    ],
    "category": [
        *((name, UUIDS) for name in ("user_id", "tenantId", "customer.id", "pod", "hostname")),
        *((name, NUMBERS) for name in ("user_id", "pid", "merchant", "id.resp_p", "zip")),
        *((name, among(200, 404, 503)) for name in ("status", "sc-status", "x", "response_code")),
        *((name, among("2.1", "2.2", "3.0")) for name in ("version", "app", "x")),
        *((name, AGENTS) for name in ("agent", "cs(User-Agent)", "x")),
        ("user_id", many(lambda _: 1_500_000_000 + R.randrange(99))),
        ("app_version", among("1.2.3.4", "1.2.3.5")),
        ("plan", among("Pro plan for teams", "Free plan for one")),
        ("campaign_id", among(*NUMBERS[:80])),
        ("route(path)", PATHS),
        ("file", among("/var/log/a.log")),
        ("x", [None]),
        ("", []),
    ],
}


@pytest.mark.parametrize(("kind", "name", "values"), [(k, *each) for k in KINDS for each in KINDS[k]])
def test_a_field_is_known_by_its_name_and_values(kind, name, values):
    assert kind_of(name, pa.array(values, pa.string())) == kind


def test_bytes_that_are_no_text_are_a_category():
    assert kind_of("x", pa.array([b"\xff\xfe", b"\x00"]).view(pa.string())) == "category"


def test_a_function_is_named_as_a_key_would_be():
    asked = [("ip", "address"), ("path", "path"), ("message", "message"), ("cs(Referer)", "url"), ("n", "id")]
    names = [name for each in asked for name, _ in derived(*each)]
    assert names == ["subnet(ip)", "route(path)", "pattern(message)", "domain(cs(Referer))"]
    assert derived("ip", "address")[0][1].apply(pa.array(["192.0.2.7"])).to_pylist() == ["192.0.2.0/24"]


@pytest.mark.parametrize("name", ["a,b", "a,16", "a(", " a", ""])
def test_a_name_that_cannot_be_an_argument_gets_no_function(name):
    assert derived(name, "address") == []
