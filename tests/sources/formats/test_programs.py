from collections import Counter

import pytest

from beam_sketch.sources.files import blocks
from tests.sources.counting import count, written

TEN = 1_772_532_000_000_000
PG = "2026-03-03 10:00:00.123 UTC"
NGINX = "2026/03/03 10:00:00 [error] 7#7: *1 failed"
APACHE = "[Tue Mar 03 10:00:00.123456 2026]"
BANNER = (
    "/usr/sbin/mysqld, Version: 8.0.36 (MySQL Community Server - GPL). started with:\n"
    "Tcp port: 3306  Unix socket: /run/mysqld.sock\nTime                 Id Command    Argument\n"
)
COSTS = "# Query_time: 1.500000  Lock_time: 0.000100 Rows_sent: 1  Rows_examined: 90\n"
SET = "SET timestamp=1772532000;\n"

# The format, a record with any banner before it, and its fields.
RECORDS = [
    (
        "klog",
        "W0303 10:00:00.100200       1 sync.go:42] slow\n\tat a",
        {"level": "W", "source": "sync.go:42", "message": "slow\n\tat a"},
    ),
    (
        "klog",
        "Log file created at: 2026/03/03 10:00:00\nRunning on machine: web\nLog line format: [IWEF]yyyymmdd\n"
        "E20260303 10:00:00.100200 0x7f01 a.cc:5] x",
        {"level": "E", "thread": "0x7f01", "message": "x"},
    ),
    ("klog", "I0000 00:00:1772532000.100200 12 a.cc:5] x", {"level": "I", "message": "x"}),
    (
        "redis",
        "7:M 03 Mar 2026 10:00:00.100 # low",
        {"level": "#", "role": "M", "pid": "7", "message": "low"},
    ),
    (
        "redis",
        "        _._\n   _.-``__ ''-._\n |    `-._ |  PID: 7\n7:S 03 Mar 10:00:00.100 * up",
        {"level": "*", "message": "up"},
    ),
    ("redis", "[7] 03 Mar 10:00:00 - 0 clients", {"level": "-", "pid": "7", "role": None}),
    (
        "logcat",
        "--------- beginning of main\n03-03 10:00:00.100  12  13 I Shop    : a: b",
        {"level": "I", "tag": "Shop", "pid": "12", "thread": "13", "message": "a: b"},
    ),
    (
        "logcat",
        "2026-03-03 10:00:00.100  root  12  13 W My App::Db:",
        {"tag": "My App::Db", "pid": "12", "message": ""},
    ),
    (
        "logcat",
        "03-03 10:00:00.100 E/Db(x)   (  12): a (3): b",
        {"level": "E", "tag": "Db(x)", "pid": "12", "message": "a (3): b"},
    ),
    ("logcat", "2026-03-03 10:00:00.100 12-13/org.example D/Shop: a", {"level": "D", "tag": "Shop"}),
    (
        "java-logging",
        "Mar 03, 2026 10:00:00 AM org.example.Shop <init>\nSEVERE: Failed\njava.lang.Error: x\n\tat a",
        {
            "level": "SEVERE",
            "logger": "org.example.Shop",
            "method": "<init>",
            "message": "Failed\njava.lang.Error: x\n\tat a",
        },
    ),
    (
        "java-logging",
        "Mar 3, 2026 10:00:00\u202fAM shop\n정보: up",
        {"level": "정보", "method": None, "message": "up"},
    ),
    (
        "mysql-slow",
        f"{BANNER}# Time: 2026-03-03T10:00:00.000100Z\n# User@Host: ann[ann] @ web [192.0.2.1]  Id:  8\n{COSTS}"
        f"use shop;\n{SET}SELECT *\n# why\n2026-03-03 10:00:00 INFO;",
        {
            "user": "ann",
            "host": "web",
            "client": "192.0.2.1",
            "query_time": "1.500000",
            "rows_examined": "90",
            "message": "SELECT *\n# why\n2026-03-03 10:00:00 INFO;",
        },
    ),
    (
        "mysql-slow",
        f"# Time: 260303 10:00:00\n# User@Host: ann[ann] @  [::1]\n# Thread_id: 2  Schema: shop  QC_hit: No\n{COSTS}#\n"
        "# explain: id\ttable\n#\nSET insert_id=5,timestamp=1772532000;\nSELECT 1;",
        {"host": None, "client": "::1", "db": "shop", "message": "SELECT 1;"},
    ),
    (
        "mysql-slow",
        f"# User@Host: [SQL_SLAVE] @  []\n# Schema:   Last_errno: 0\n{COSTS}{SET}# administrator command: Quit;",
        {"user": "SQL_SLAVE", "db": None, "message": "# administrator command: Quit;"},
    ),
    (
        "postgresql",
        f"{PG} [20]: [3-1] user=ann,db=shop,app=My Tool,client=2001:db8::1 LOG:  user=bob",
        {
            "user": "ann",
            "db": "shop",
            "app": "My Tool",
            "client": "2001:db8::1",
            "pid": "20",
            "message": "user=bob",
        },
    ),
    (
        "postgresql",
        f"{PG} [20]: db=,user=,app=,client= LOG:  a@b",
        {"user": None, "db": None, "level": "LOG"},
    ),
    (
        "postgresql",
        f"{PG} [20-1] ann@example.com@shop ERROR:  no\n\tway",
        {
            "user": "ann@example.com",
            "db": "shop",
            "level": "ERROR",
            "message": "no\n\tway",
            "hint": None,
        },
    ),
    (
        "postgresql",
        f"{PG}:192.0.2.1(5000):ann@shop:[20]:FATAL:  no",
        {"user": "ann", "db": "shop", "client": "192.0.2.1", "pid": "20"},
    ),
    ("postgresql", f"{PG}::@:[20]:LOG:  checkpoint", {"user": None, "client": None, "pid": "20"}),
    (
        "nginx-error",
        f'{NGINX}\nPHP message: x" while reading, client: 2001:db8::1, server: _, '
        'request: "GET /a?b HTTP/1.1", subrequest: "/c", '
        'upstream: "http://192.0.2.9:80/a", host: "example.com", referrer: "http://example.org/"',
        {
            "ip": "2001:db8::1",
            "server": "_",
            "path": "/a",
            "upstream": "http://192.0.2.9:80/a",
            "host": "example.com",
            "referer": "http://example.org/",
        },
    ),
    (
        "nginx-error",
        f'{NGINX}, client: 192.0.2.1, server: , request: "GET /"a" HTTP/1.1"',
        {"client": "192.0.2.1", "server": None, "request": 'GET /"a" HTTP/1.1', "path": None},
    ),
    ("nginx-error", NGINX, {"level": "error", "client": None, "message": "7#7: *1 failed"}),
    (
        "apache-error",
        f"{APACHE} [proxy:error] [pid 1:tid 2] (32)Broken pipe: [client ::1:5000] x",
        {"module": "proxy", "client": "::1", "pid": "1"},
    ),
    (
        "apache-error",
        f"{APACHE} [:warn] [pid 1] [client 192.0.2.1:80] x",
        {"level": "warn", "client": "192.0.2.1", "message": "[pid 1] [client 192.0.2.1:80] x"},
    ),
    (
        "apache-error",
        "[Tue Mar 03 10:00:00 2026] [error] [client 2001:db8::1:2] x",
        {"level": "error", "client": "2001:db8::1:2"},
    ),
]


@pytest.mark.slow_unless(end="\n")
@pytest.mark.parametrize("end", ["\n", "\r\n"])
@pytest.mark.parametrize(("name", "record", "fields"), RECORDS)
def test_each_record_gives_its_time_and_fields_however_it_is_split(
    tmp_path, monkeypatch, name, record, fields, end
):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 10)
    monkeypatch.setattr(blocks, "_OVERSHOOT", 1)
    path = written(tmp_path, f"{record}\n".replace("\n", end) * 3)
    for field, value in fields.items():
        found = count(path, key=field, window="1m", year=2026, cuts=(9, len(record) + 9, 2 * len(record)))
        assert (found.formats, found.records.read) == ({name}, 3)
        assert found.keys == ({} if value is None else {value: 3}), field
        assert value is None or found.windows[TEN] == {value: 3}


def test_logcats_brief_form_has_no_time(tmp_path):
    path = written(
        tmp_path, "--------- beginning of crash\nE/Runtime( 17): FATAL\nD/Shop    (12345): a\nnoise\n"
    )
    found = count(path, key="level,tag,pid")
    assert (found.keys, found.records.unparsed) == ({("E", "Runtime", "17"): 1, ("D", "Shop", "12345"): 1}, 1)


def test_redis_writes_epoch_seconds_in_a_signal_handler(tmp_path):
    path = written(
        tmp_path, "7:M 03 Mar 2026 10:00:00.100 * up\n7:signal-handler (1772532001) Received SIGTERM\n"
    )
    assert count(path, key="message", window="1m").windows == {TEN: {"up": 1, "Received SIGTERM": 1}}


def test_a_long_statement_does_not_hide_the_slow_log(tmp_path):
    path = written(tmp_path, f"{BANNER * 3}# User@Host: ann[ann] @ web []\n{COSTS}{SET}" + "SELECT\n" * 200)
    found = count(path, key="user", weight="rows_examined")
    assert (found.keys, found.records.read) == ({"ann": 90}, 1)


@pytest.mark.parametrize("record", [record for name, record, _ in RECORDS[:3]] + [NGINX, RECORDS[10][1]])
def test_another_writers_records_do_not_pass_for_a_stack_trace(tmp_path, record):
    path = written(tmp_path, f"{record}\n" * 4 + "2026-03-03 10:00:00,123 [main] WARN other\nCause: x\n")
    found = count(path, key="level")
    assert (found.keys["WARN"], Counter(found.keys).total()) == (1, 5)


@pytest.mark.parametrize("filler", [" ", "a@", ", client: 1", "[client ", ": ", " (", '", a: "'])
def test_a_long_repetitive_line_does_not_stall_the_reader(tmp_path, filler):
    for name, record, fields in {name: (name, *rest) for name, *rest in RECORDS}.values():
        path = written(tmp_path, f"{record}\n{record[:40]}{filler * 2000}\n{record}{filler * 2000}\n")
        assert count(path, key=next(iter(fields)), format=name).records.read >= 2


@pytest.mark.parametrize(
    "line",
    [
        "W0303 10:00:00.100200   1 sync.go:42] is slow",
        "7:M 03 Mar 2026 10:00:00.100 # is slow",
        "03-03 10:00:00.100  12  13 I Shop: is slow",
    ],
)
def test_a_coloured_or_pasted_line_counts_with_the_rest(tmp_path, line):
    pasted = line.replace(" ", "\u00a0") if "Shop" not in line else line.replace("is ", "is\u00a0")
    path = written(tmp_path, f"{line}\n\x1b[31m{line}\x1b[0m\n{pasted}\n")
    assert count(path, key="message", window="1m", year=2026).windows == {TEN: {"is slow": 3}}


@pytest.mark.parametrize(
    ("line", "name"),
    [('time="2026-03-03T10:00:00Z" level=INFO msg=up', "logfmt"), ("INFO:shop:up", "app")],
)
def test_a_few_lines_of_klog_do_not_claim_another_log(tmp_path, line, name):
    path = written(tmp_path, "W0303 10:00:00.100200 1 client.go:42] no config\n" + f"{line}\n" * 5)
    found = count(path, key="level")
    assert (found.formats, found.keys) == ({name}, {"INFO": 5})


@pytest.mark.parametrize("prefix", [" [20] ann@shop ", ":192.0.2.1(5000):ann@shop:[20]:"])
def test_postgresqls_details_are_records_as_in_any_application_log(tmp_path, prefix):
    lines = ["ERROR:  no DETAIL:  here", "DETAIL:  Key", "STATEMENT:  SELECT\n\t1"]
    path = written(tmp_path, "".join(f"{PG}{prefix}{line}\n" for line in lines))
    for key in ("level", "message", "template"):
        found, plain = (count(path, key=key, window="1m", format=name) for name in (None, "app"))
        assert (found.formats, found.windows, found.records) == ({"postgresql"}, plain.windows, plain.records)
    assert count(path, key="statement,user").keys == {("SELECT\n\t1", "ann"): 1}
    assert count(path, key="detail").keys == {"Key": 1}


def test_a_word_in_postgresqls_hint_is_no_level(tmp_path):
    path = written(tmp_path, f"{PG} [20] LOG:  up\n{PG} [20] HINT:  see ERROR above\n")
    assert count(path, key="level").keys == {"LOG": 1}


@pytest.mark.parametrize("record", ["I0303 10:00:00.100200 1 sync.go:42] up", NGINX])
@pytest.mark.parametrize("key", ["message", "template", "level"])
def test_a_servers_requests_do_not_pass_for_a_stack_trace(tmp_path, record, key):
    request = '192.0.2.1 - - [03/Mar/2026:10:00:00 +0000] "GET / HTTP/1.1" 200 5 "-" "curl"'
    alone = count(written(tmp_path, f"{record}\n" * 40), key=key, window="1m", year=2026)
    found = count(written(tmp_path, f"{record}\n" * 40 + f"{request}\n"), key=key, window="1m", year=2026)
    assert (found.windows, found.records.read, found.records.missing) == (alone.windows, 41, 1)


def test_a_line_of_an_early_redis_is_a_record_without_a_process(tmp_path):
    path = written(tmp_path, "7:M 03 Mar 10:00:00.100 * up\n03 Mar 10:00:01 . 0 clients\n")
    assert count(path, key="message").keys == {"up": 1, "0 clients": 1}


@pytest.mark.parametrize("stamp", ["Mar  3 10:00:00", "2026-03-03T10:00:00.100200+00:00"])
@pytest.mark.parametrize("prefix", ["user=ann,db=shop", f"{PG} [20] ann@shop"])
def test_postgresql_in_syslog_keeps_syslogs_fields_and_adds_its_own(tmp_path, stamp, prefix):
    message = f"[3-1] {prefix} LOG:  up"
    path = written(tmp_path, f"{stamp} db1 postgres[20]: {message}\n" * 3)
    for key, value in {"pid": "20", "message": message, "host": "db1", "user": "ann", "db": "shop"}.items():
        assert count(path, key=key, window="1m", year=2026).windows == {TEN: {value: 3}}
