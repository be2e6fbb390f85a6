"""Formats pasted from a server's configuration."""

import json
import pickle

import pytest

from beam_sketch import SketchError
from beam_sketch.cli import main
from beam_sketch.columns.text import texts_of
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.formats.registry import matching_formats
from beam_sketch.sources.request import Hints

TIME = "03/Mar/2026:10:00:00 +0000"
COMBINED = f'192.0.2.1 - ann lee [{TIME}] "GET /a b?c HTTP/1.1" 200 17 "-" "say \\"hi\\""'
USUAL = {
    "ip": "192.0.2.1",
    "user": "ann lee",
    "time": TIME,
    "path": "/a b",
    "bytes": "17",
    "agent": 'say \\"hi\\"',
}
NGINX = (
    '$remote_addr - $remote_user [$time_local] "$request" $status $body_bytes_sent '
    '"$http_referer" "$http_user_agent"'
)
APACHE = r"%h %l %u %t \"%r\" %>s %b \"%{Referer}i\" \"%{User-Agent}i\""


def values(pasted, line, fields):
    text = line.encode() + b"\n"
    format = pickle.loads(
        pickle.dumps(next(matching_formats(Sample(text, format=Hints.of(format=pasted).format))))
    )
    assert {*fields} <= {*format.fields}
    columns = format.scanner(list(fields))(memoryview(text), True).columns
    return {field: texts_of(column)[0] for field, column in zip(fields, columns, strict=True)}


@pytest.mark.parametrize(
    "pasted",
    [
        NGINX,
        f"'{NGINX}';",
        NGINX.replace(" $status", "\n    $status"),
        f"log_format main '{NGINX}';",
        "  log_format  main escape=json  '"
        + NGINX.replace("$status", "' # it's split\n   '${status}")
        + "' ;\n",
        'log_format main "' + NGINX.replace('"', '\\"') + '";',
        APACHE,
        APACHE.replace("\\", ""),
        f'"{APACHE}" combined',
        f'LogFormat "{APACHE}" combined'.replace("%b ", "%b \\\n"),
        f'CustomLog "logs/access log" "{APACHE}" env=!quiet',
    ],
)
def test_a_format_is_read_however_it_was_pasted(pasted):
    assert values(pasted, COMBINED, USUAL) == USUAL


@pytest.mark.parametrize(
    ("pasted", "line", "expected"),
    [
        (
            "$remote_addr:$remote_port $upstream_addr $upstream_status $request_time rt=$odd x=$last",
            "2001:db8::1:443 192.0.2.2:80, unix:/a : 192.0.2.3:80 502, 504 : 200 0.250 rt=a b x=c d",
            {
                "ip": "2001:db8::1",
                "upstream_addr": "192.0.2.2:80, unix:/a : 192.0.2.3:80",
                "request_time": "0.250",
            }
            | {
                "upstream_status": "502, 504 : 200",
                "odd": "a b",
                "last": "c d",
                "remote_addr": "2001:db8::1",
            },
        ),
        (
            r"$http_x_forwarded_for\t$request\t$http_user_agent\t$status",
            "192.0.2.1:5, 192.0.2.2\tGET http://example.com/a?b HTTP/1.1\tprobe (x)\t200",
            {
                "ip": "192.0.2.1",
                "http_x_forwarded_for": "192.0.2.1:5, 192.0.2.2",
                "path": "/a",
                "agent": "probe (x)",
            }
            | {"request": "GET http://example.com/a?b HTTP/1.1"},
        ),
        (
            "$scheme://$host$request_uri $http_user_agent $status $msec",
            "https://example.com/a?b probe 1 (x) 200 1772532000.100",
            {
                "vhost": "example.com",
                "path": "/a",
                "request_uri": "/a?b",
                "agent": "probe 1 (x)",
                "status": "200",
            },
        ),
        ('"$uri$is_args$args" $status', '"/a?b=1" 200', {"path": "/a", "args": "b=1", "url": "/a?b=1"}),
        ('"$host" "$status"', '"example.com" "200"', {"host": "example.com", "status": "200"}),
        ("$request $status", "GET /a?b HTTP/1.1 200 extra", {"path": "/a", "status": "200"}),
        (
            "%v:%p %a [%{%d/%b/%Y:%T}t.%{msec_frac}t %{%z}t] %m %U%q %>s %D 5%% <a:b> %400,501{X-Foo}i",
            "example.com:443 192.0.2.1 [03/Mar/2026:10:00:00.123 +0200] GET /a?b 200 4000 5% <a:b> bar",
            {
                "time": "03/Mar/2026:10:00:00.123 +0200",
                "url": "/a?b",
                "path": "/a",
                "%D": "4000",
                "%>s": "200",
            }
            | {"%400,501{X-Foo}i": "bar", "vhost": "example.com"},
        ),
        (
            "${dstaddr} ${srcaddr} ${vpc-id}",
            "192.0.2.1 192.0.2.2 vpc-1",
            {"ip": "192.0.2.2", "vpc-id": "vpc-1"},
        ),
    ],
)
def test_every_variable_is_a_field(pasted, line, expected):
    assert values(pasted, line, expected) == expected


@pytest.mark.parametrize("prefix", ["2026-03-03T10:00:00.123456789Z {} F ", "Mar  3 10:00:00 web1 {}[7]: "])
def test_a_pasted_format_is_read_inside_an_envelope_that_others_share(prefix, tmp_path, capsys):
    path = tmp_path / "log"
    path.write_text(f"{prefix.format('stdout')}192.0.2.1|200\n" * 3 + f"{prefix.format('stderr')}reloading\n")
    assert main(["top", str(path), "--format", "$remote_addr|$status", "--key", "ip", "--json"]) == 0
    assert [(row["key"], row["count"]) for row in json.loads(capsys.readouterr().out)["rows"]] == [
        ("192.0.2.1", 3)
    ]


def test_a_format_in_the_shape_of_json_is_json():
    pasted = """log_format j escape=json '{'\n '"ip": "$remote_addr", "status": $status'\n '}';"""
    assert Hints.of(format=pasted).format == "jsonl"


@pytest.mark.parametrize(
    ("pasted", "message"),
    [
        ("$host$remote_user $status", r"where \$host ends and \$remote_user begins"),
        ("$http_user_agent $host $http_cookie", "ambiguous"),
        (' -  [] ""', "single quotes"),
        ("log_format main '$status", "never closed"),
        ("log_format a '$status'; log_format b '$host';", "several directives"),
        ("%h %J", "does not have"),
    ],
)
def test_a_format_that_cannot_be_read_is_refused_before_any_log_is(pasted, message):
    with pytest.raises(SketchError, match=message):
        Hints.of(format=pasted)


def test_a_format_that_fits_no_line_is_refused_with_the_place_where_they_part():
    with pytest.raises(SketchError, match=r"has '\"GET .* where the format has \$status"):
        values("$remote_addr - $remote_user [$time_local] $status", COMBINED, ["ip"])
