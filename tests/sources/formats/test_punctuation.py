import pytest

from beam_sketch.sources.formats.delimited import Delimited
from beam_sketch.sources.formats.format import Sample


def detected(line, asked=(), header=""):
    text = header + "".join(line.replace("#", str(n)) + "\n" for n in range(1, 9))
    return Delimited.detect(Sample(text.encode(), asked=asked))


@pytest.mark.parametrize("asked", [(), ("status",)])
@pytest.mark.parametrize(
    "line",
    [
        "[pid: 7|app: 0|req: #/#] 192.0.2.# () {30 vars in 400 bytes} [Tue Mar  3 10:00:00 2026] GET / => "
        "generated 9 bytes in 1 msecs (HTTP/1.1 200) 2 headers in 70 bytes (1 switches on core 0)",
        "web-1  | listening on port 800#",
        'web-1  | 192.0.2.# - - [03/Mar/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 5',
        'web_1  | {"level":"info","status":20#,"path":"/"}',
        "db-1   | 2026-03-03 10:00:0#,123 INFO ready",
        '{"ip":"192.0.2.#","status":200}{"ip":"192.0.2.1","status":404}',
        '{"id": #, "status": 200},',
        '    "name#": "value",',
        "Connection closed, retrying in # seconds, then giving up",
        "However, the disk was full; so, job # was put off",
        "2026-03-03T10:00:0#Z INFO user=ann,role=dev,n=#",
        "[2026-03-03 10:00:0#,123] done,ok,#",
        "move(#, 2, 3) ok",
        "\tat com.example.Store.write(Store.java:#)",
    ],
)
def test_lines_that_happen_to_hold_delimiters_are_no_table(line, asked):
    assert detected(line, asked) is None


@pytest.mark.parametrize(
    "line",
    [
        "ash,#,ok",
        "host-# | 5",
        "host-# | 5 | a few words of comment",
        "Ann Lee#, New York, United States",
        "#, ann, a long note on what went wrong",
        "2026-03-03 10:00:0#,123,ash",
        "2026-03-03 10:00:0# +0100 CET;ash;#",
        "2026-03-03 10:00:0# | INFO | shop | job # is done",
        '#,"{""a"": 1, ""b"": 2}",x',
        "[#],f(x),:(",
        '{"a":#,"b":2}\t5',
        "2026-03-03T10:00:0#Z gate filter: 5,,,100,em0,match,block,in,4",
    ],
)
def test_rows_with_no_header_are_still_a_table(line):
    assert detected(line) is not None


def test_under_a_header_the_cells_may_hold_anything():
    assert detected("web-1 | it is up now", header="service | message\n").fields == ("service", "message")
