import pytest

import beam_sketch as bs
from beam_sketch.cli import main
from beam_sketch.sources.formats.access import Access
from beam_sketch.sources.formats.format import Sample
from tests.sources.counting import count, hit, written

TIME = "[03/Mar/2026:10:00:00 +0000]"


def test_a_combined_line_has_every_field(tmp_path):
    path = written(
        tmp_path, f'192.0.2.1 - ann {TIME} "POST /a?b=c HTTP/2.0" 201 17 "http://r/" "x \\"y\\""\n'
    )
    (key,) = count(path, key="ip,user,time,method,url,path,protocol,status,bytes,referer,agent").keys
    assert key == (
        *("192.0.2.1", "ann", TIME[1:-1], "POST", "/a?b=c", "/a", "HTTP/2.0"),
        *("201", "17", "http://r/", 'x \\"y\\"'),
    )


@pytest.mark.parametrize(
    ("client", "fields", "key"),
    [
        ("example.com:443 192.0.2.1 - -", "vhost,ip,user", ("example.com:443", "192.0.2.1", "-")),
        ("example.com:443 192.0.2.1:51000 - -", "vhost,ip", ("example.com:443", "192.0.2.1")),
        ("example.com:443 [2001:db8::1]:51000 - -", "vhost,ip", ("example.com:443", "2001:db8::1")),
        ("192.0.2.1:51000 example.com:443 - -", "vhost,ip", ("example.com:443", "192.0.2.1")),
        ("192.0.2.1 - ann [ops]", "ip,user", ("192.0.2.1", "ann [ops]")),
        ("192.0.2.1 - ann [2nd]", "user,time", ("ann [2nd]", TIME[1:-1])),
        ("192.0.2.1 - Ann Lee", "ip,user", ("192.0.2.1", "Ann Lee")),
        ("192.0.2.1, 192.0.2.9 - -", "ip,user", ("192.0.2.1", "-")),
        ('2001:db8::1 - ""', "ip,user", ("2001:db8::1", '""')),
    ],
)
def test_the_client_may_be_written_in_other_ways(tmp_path, client, fields, key):
    assert count(written(tmp_path, f'{client} {TIME} "GET / HTTP/1.1" 200 -\n'), key=fields).keys == {key: 1}


def test_a_common_line_lacks_the_agent_and_extra_columns_go_by_number(tmp_path):
    path = written(tmp_path, f'h - - {TIME} "GET /old" 200 1\n' + hit().replace("\n", " 0.042\n"))
    assert count(path, key="path").keys == {"/old": 1, "/a": 1}
    assert count(path, key="agent,13").keys == {("curl/8.5.0", "0.042"): 1}


@pytest.mark.parametrize(
    "line",
    [hit()[:50], hit(status="OK"), hit(size="5x"), hit(time="today"), "a b c d e " + hit(), hit()[10:]],
)
@pytest.mark.parametrize("key", ["ip", "agent"])
def test_a_damaged_line_is_unparsed_whichever_field_is_asked(tmp_path, line, key):
    found = count(written(tmp_path, hit() + line + "\n" + hit() * 3), key=key)
    assert (found.records.counted, [each.line for each in found.rejects]) == (4, [2])


def test_a_virtual_host_may_follow_the_address(tmp_path):
    path = written(tmp_path, hit(ip="192.0.2.1 example.org") + hit(ip="2001:db8::5 example.org"))
    assert count(path, key="ip,vhost").keys == {
        ("192.0.2.1", "example.org"): 1,
        ("2001:db8::5", "example.org"): 1,
    }


@pytest.mark.parametrize(
    ("written_as", "ip"),
    [
        *(("192.0.2.1:443", "192.0.2.1"), ('"192.0.2.1"', "192.0.2.1"), ('"192.0.2.1:1, ::1"', "192.0.2.1")),
        *(("[::1]:443", "::1"), ("[::1]", "::1"), ("::ffff:192.0.2.1:443", "::ffff:192.0.2.1")),
        *(
            (same, same)
            for same in ("::1", "2001:db8::443", "2001:db8:0:0:0:0:0:80", "::ffff:192.0.2.1", "unix:")
        ),
        *((same, same) for same in ("crawl-7.example.net", "localhost", "-", "10:20:30::1", "INFO.example")),
    ],
)
def test_an_address_loses_its_port_and_its_quotes_and_nothing_else(tmp_path, written_as, ip):
    assert count(written(tmp_path, hit(ip=written_as) * 9), key="ip").keys == {ip: 9}


@pytest.mark.parametrize("middle", ["0/4000", "example.com", '"example.com"', 'TLSv1.3 "::1, ::2" [0.25] -'])
def test_a_few_columns_may_come_before_the_request(tmp_path, middle):
    path = written(tmp_path, hit().replace("] ", f"] {middle} ") * 3)
    assert count(path, key="path,status,bytes,agent").keys == {("/a", "200", "5", "curl/8.5.0"): 3}


def test_pairs_at_the_end_are_fields(tmp_path):
    ends = ('"x rt=9" rt=1.250 up="a b" status=ok', "rt=2.000, up=a:80, b:80 : c:80 status=", "")
    text = "".join(hit("/?rt=7").replace("\n", f" {end}\n") for end in ends)
    path = written(tmp_path, text + f'h - - {TIME} "GET / HTTP/1.1" 200 1 up=- rt=0.5\n')
    assert count(path, key="rt,up").keys == {
        ("1.250", "a b"): 1,
        ("2.000", "a:80, b:80 : c:80"): 1,
        ("0.5", "-"): 1,
    }
    assert count(path, key="status,extra.status").keys == {("200", "ok"): 1, ("200", ""): 1}
    assert count(path, key="UP", where="rt>1.5", format="access").keys == {"a:80, b:80 : c:80": 1}
    with pytest.raises(bs.SketchError, match=r"no field 'upp' \(did you mean 'up'\?\)"):
        count(path, key="upp")


def test_a_summary_has_the_pairs(tmp_path, capsys):
    path = written(tmp_path, "".join(hit().replace("\n", f" pool=blue{n % 2}\n") for n in range(9)))
    assert main(["explain", str(path), "--focus", "pool=blue1", "--json"]) == 0
    assert main(["summary", str(path), "--json"]) == 0
    assert "blue0" in capsys.readouterr().out.splitlines()[-1]


ENVOY = '[2026-03-03T10:00:00.100Z] "GET /a HTTP/1.1" 200 - 0 100 12 11 "192.0.2.1"\n'


@pytest.mark.parametrize(
    "line",
    [
        f"2026-03-03T10:00:00.123456780Z stdout F {ENVOY}",
        f"2026-03-03 10:00:00 INFO {ENVOY}",
        hit(ip="2026-03-03T10:00:00Z"),
        hit(ip="access.log.1:192.0.2.1"),
        "2026-03-03 10:00:00,123 - web [INFO] " + hit(),
        f'192.0.2.1 - - {TIME} 200 "GET / HTTP/1.1" 512 12\n',
        f'192.0.2.1 - - {TIME} "GET / HTTP/1.1" 200 "-" "curl" 512 12\n',
        f'192.0.2.1 - - {TIME} GET "/a" 200 12\n',
    ],
)
def test_lines_that_fit_by_chance_are_not_claimed(line):
    assert Access.detect(Sample(line.encode() * 5)) is None


def test_a_timestamp_is_no_client_in_a_stray_line_and_no_virtual_host(tmp_path):
    found = count(written(tmp_path, hit() * 5 + f"2026-03-03T10:00:00.1Z stdout F {ENVOY}"), key="ip")
    assert (found.keys, found.records.unparsed) == ({"192.0.2.1": 5}, 1)
    assert "vhost" not in Access.detect(Sample(f"2026-03-03T10:00:00Z {hit()}".encode())).fields
