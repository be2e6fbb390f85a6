import io
import json
import random
from collections import Counter

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.columns.conditions import Condition
from beam_sketch.columns.query import Query
from beam_sketch.model.wide import MAX_FIELDS
from beam_sketch.sources.files.streams import read_stream
from beam_sketch.sources.messages import MessageParser
from beam_sketch.sources.request import Request
from tests.sources.counting import hit, written
from tests.sources.whole import Kept, keeping, whole

TEN = 1_772_532_000  # 2026-03-03 10:00 UTC
STAMP = "2026-03-03T10:00:00Z"
ZEEK = "#separator \\x09\n#fields\tts\tid.orig_h\tservice\n"
LOGS = {
    "jsonl": (
        f'{{"time":"{STAMP}","a":{{"b":"x\\ty","c":null}},"tags":[1, "z"],"ok":true}}\n{{"n":1.50}}\n',
        [{"a.b": "x\ty", "tags": '[1,"z"]', "ok": "true"}, {"n": "1.50"}],
        [TEN, None],
    ),
    "odd names": (
        '{"a=b":1," c":2,"":3,"d!":4,"e\\"~":5}\n',
        [{"a=b": "1", " c": "2", "": "3", "d!": "4", 'e"~': "5"}],
        [None],
    ),
    "logfmt": (
        f'ts={STAMP} a="x \\"y\\"" a2=\nb=1 b=2\n',
        [{"a": 'x "y"', "a2": ""}, {"b": "2"}],
        [TEN, None],
    ),
    "coloured": ("\x1b[31ma=1\x1b[0m b=2\n", [{"a": "1", "b": "2"}], [None]),
    "heroku": (f"{STAMP} heroku[router]: at=info status=200\n", [{"at": "info", "status": "200"}], [TEN]),
    "a time that is a duration": ("time=12ms a=1\n", [{"time": "12ms", "a": "1"}], [None]),
    "csv": (
        f"time,host,,host,user\n{STAMP},a,b,c,d\n{STAMP},e,,f,g\n",
        [{"host": "a", "3": "b", "host_4": "c", "user": "d"}, {"host": "e", "host_4": "f", "user": "g"}],
        [TEN, TEN],
    ),
    "no header": (f"7,{STAMP},a\n8,{STAMP},b\n", [{"1": "7", "3": "a"}, {"1": "8", "3": "b"}], [TEN, TEN]),
    "date and time": ("date,time,host\n2026-03-03,10:00:00,a\n", [{"host": "a"}], [TEN]),
    "ambiguous dates": (
        "date,host\n03/04/2026,a\n05/04/2026,b\n",
        [{"host": "a"}, {"host": "b"}],
        [None] * 2,
    ),
    "w3c": (
        "#Fields: date time c-ip\n2026-03-03 10:00:00 a\n#Fields: date time C-IP s\n2026-03-03 10:00:01 b c\n",
        [{"c-ip": "a"}, {"c-ip": "b", "s": "c"}],
        [TEN, TEN + 1],
    ),
    "zeek": (f"{ZEEK}{TEN}\ta\t-\n#fields\tts\tq\n{TEN}\tb\n", [{"id.orig_h": "a"}, {"q": "b"}], [TEN, TEN]),
    "syslog": (
        f"{STAMP} web sshd[12]: hello there\n",
        [{"host": "web", "program": "sshd", "pid": "12", "message": "hello there"}],
        [TEN],
    ),
    "app": (f"{STAMP} ERROR it broke\n  at x\n", [{"level": "ERROR", "message": "it broke\n  at x"}], [TEN]),
    "lines": ("one\ntwo words\n", [{"line": "one"}, {"line": "two words"}], [None, None]),
}


def read(source, *arguments, derived=False, **options):
    return bs.ask(source, {"whole": whole(*arguments, derived=derived)}, **options)["whole"]


def as_lines(records):
    return "".join(json.dumps(each) + "\n" for each in records)


def as_pairs(records):
    return "".join(" ".join(f"{name}={value}" for name, value in each.items()) + "\n" for each in records)


@pytest.mark.parametrize(("text", "fields", "times"), LOGS.values(), ids=LOGS)
def test_every_format_gives_all_its_fields_under_names_that_where_takes(tmp_path, text, fields, times):
    path = written(tmp_path, text)
    kept = read(path)
    assert (kept.fields, kept.times, kept.crowded) == (fields, times, False)
    assert {row[0]["file"] for row in kept.rows} == {str(path)}
    for name, value in kept.rows[0][0].items():
        matched = read(path, where=str(Condition(name, "=", value, "text")))
        assert matched.records.counted == sum(row[0].get(name) == value for row in kept.rows), name


@pytest.mark.parametrize(("text", "fields", "times"), LOGS.values(), ids=LOGS)
def test_a_pipe_that_gives_a_line_at_a_time_is_read_as_the_file_is(text, fields, times):
    class Dripping(io.RawIOBase):
        lines = iter(text.encode().splitlines(keepends=True))

        def readinto(self, view):
            line = next(self.lines, b"")
            view[: len(line)] = line
            return len(line)

    kept = Kept()
    for chunk in read_stream(Dripping(), Request((Query().widened(None),)), "a/pipe"):
        for part in chunk.parts:
            kept.update_many(part.batch)
    assert (kept.fields, kept.times) == (fields, times)


@pytest.mark.parametrize("spell", [as_lines, as_pairs])
def test_a_field_that_comes_late_in_one_record_is_there(tmp_path, spell):
    records = [{"a": str(at % 7), "padding": "x" * 400} for at in range(12_000)]
    records[11_500]["error"] = "timeout"
    kept = read(written(tmp_path, spell(records)))
    assert kept.fields == records and not kept.crowded


@pytest.mark.parametrize("header", ["#Fields: a\n", "#fields\ta\n"])
def test_a_header_that_comes_late_brings_its_columns(tmp_path, header):
    text = header + ("x" * 99 + "\n") * 1000 + header.replace("a", "b") + "y\n"
    assert read(written(tmp_path, text)).fields[-2:] == [{"a": "x" * 99}, {"b": "y"}]


@pytest.mark.parametrize("spell", [as_lines, as_pairs])
@pytest.mark.parametrize("name", ["user_{number}", "users.{word}"])
def test_ids_that_serve_as_names_crowd_out_no_real_field(tmp_path, spell, name):
    rng = random.Random(0)
    words = ("".join(rng.choices("ghijklmnop", k=7)) for _ in range(3000))
    real = [{"status": str(at % 5), **({"error": "x"} if at == 2900 else {})} for at in range(3000)]
    ids = [name.format(number=at, word=word) for at, word in enumerate(words)]
    path = written(tmp_path, spell({key: 1, **each} for key, each in zip(ids, real, strict=True)))
    kept = read(path, None, f"{ids[2500]}=1")
    assert kept.crowded and kept.fields == real
    assert [at for at, focus in enumerate(kept.focus) if focus] == [2500]


def test_of_too_many_real_fields_the_commonest_are_kept(tmp_path):
    records = [{f"f{n}": 1 for n in range(400) if n >= 200 or at % 2} for at in range(10)]
    kept = read(written(tmp_path, as_lines(records)))
    assert kept.crowded and len(kept.fields[1]) == MAX_FIELDS and len(kept.fields[0]) == 200


def test_a_focus_may_name_an_object_or_an_item_of_an_array(tmp_path):
    path = written(tmp_path, as_lines([{"a": {"b": None}, "t": [1]}, {"a": 2, "t": [3]}]))
    assert read(path, None, "a~b").focus == read(path, None, "t.0=1").focus == [True, False]


def test_a_record_keeps_its_own_file(tmp_path):
    assert read(written(tmp_path, as_lines([{"file": "a.go"}, {"b": 1}]))).rows[1][0] == {"b": "1"}
    late = written(tmp_path, as_lines([{"b": "x" * 999}] * 100 + [{"file": "a.go"}]))
    assert Counter(row[0]["file"] for row in read(late).rows) == {str(late): 100, "a.go": 1}


def test_names_give_functions_to_every_value_and_to_no_label(tmp_path):
    line = hit("/orders/17?x=1").replace('"-"', '"https://Example.com/a"')
    (fields,) = read(written(tmp_path, line), derived=True).fields
    assert {name: value for name, value in fields.items() if "(" in name} == {
        "subnet(ip)": "192.0.2.0/24",
        "route(path)": "/orders/<*>",
        "domain(referer)": "example.com",
    }
    assert read(written(tmp_path, line), "ip", derived=True).fields == [{"ip": "192.0.2.1"}]


def test_a_function_does_not_depend_on_a_records_neighbours_and_where_finds_as_many(tmp_path):
    values = ["10.0.0.1", "::1", "/a/1", "GET /a/2 HTTP/1.1", "http://h/a/3", "took 5 ms", "1, 2, 3"]
    values += ["7", "x", "Mozilla/5.0 (X11; Linux x86_64)"]
    records = [{"v": value} for value in values]
    path = written(tmp_path, as_lines(records + [{"v": "plain"}] * 500))
    together = read(path, derived=True).fields
    assert together[: len(values)] == [read([each], derived=True).fields[0] for each in records]
    counts = Counter(pair for fields in together for pair in fields.items() if pair[0] != "v")
    assert counts == {
        ("subnet(v)", "10.0.0.0/24"): 1,
        ("subnet(v)", "::/48"): 1,
        ("route(v)", "/a/<*>"): 3,
        ("domain(v)", "h"): 1,
        ("pattern(v)", "took <*> ms"): 1,
    }
    for (name, value), count in counts.items():
        assert read(path, where=f'{name}="{value}"').records.counted == count


def test_only_the_record_with_an_unreadable_time_loses_it(tmp_path):
    records = [{"time": "soon" if at == 1500 else TEN + at // 10, "a": 1} for at in range(3000)]
    path = written(tmp_path, as_lines(records))
    assert read(path).times == [None if at == 1500 else TEN + at // 10 for at in range(3000)]
    with pytest.raises(bs.SketchError, match="line 1501"):
        bs.ask(path, {"timed": keeping(Query(("a",), timed="timeline"))})


def test_the_weight_is_no_field_and_a_column_goes_by_the_focus_s_name_for_it(tmp_path):
    path = written(tmp_path, "#Fields: c-ip sc-status sc-bytes\na 503 7\n")
    assert read(path, None, "status=5xx", weight="bytes").fields == [{"c-ip": "a", "status": "503"}]
    path = written(tmp_path, "host,status,n\na,503,7\n")
    assert read(path, None, "2=503", weight=3).fields == [{"host": "a", "2": "503"}]


def test_the_groups_of_a_regular_expression_are_fields(tmp_path):
    logs = bs.Logs(
        written(tmp_path, f"at {STAMP} by ada 7\nnothing\n"), regex=r"at (?P<time>\S+) by (?P<who>\w+) (\d)"
    )
    kept = read(logs)
    assert kept.fields == [{"line": f"at {STAMP} by ada 7", "who": "ada", "3": "7"}, {"line": "nothing"}]
    assert kept.times == [TEN, None]


def test_parquet_gives_its_nested_columns(tmp_path):
    when = pa.array([TEN], pa.timestamp("s", "UTC"))
    pq.write_table(pa.table({"at": when, "a": [{"b": 1.5, "c": None}], "l": [[1]]}), tmp_path / "t.parquet")
    kept = read(tmp_path / "t.parquet")
    assert (kept.fields, kept.times) == ([{"a.b": "1.5", "l": "[1]"}], [TEN])


def test_parquet_columns_with_odd_names_stop_nothing(tmp_path):
    table = pa.Table.from_arrays([pa.array([n]) for n in (5, 6, 7, 8)], ["a", "a", "", "b"])
    pq.write_table(table, tmp_path / "t.parquet")
    assert read(tmp_path / "t.parquet").fields == [{"a": "5", "2": "6", "3": "7", "b": "8"}]


def test_a_few_lines_of_pairs_leave_an_application_log_what_it_is(tmp_path):
    kept = read(written(tmp_path, f"{STAMP} a=1 b=2\n" + f"{STAMP} started up\n" * 2))
    assert [fields["message"] for fields in kept.fields] == ["a=1 b=2", "started up", "started up"]


def test_filters_windows_and_groups_keep_each_record_whole(tmp_path):
    rng = random.Random(1)
    records = [
        {"t": TEN + rng.randrange(300), "g": rng.choice("ab"), "ip": f"10.0.{at}.1"} for at in range(200)
    ]
    path = written(tmp_path, as_lines(records))
    cells = read(path, None, "ip~7", derived=True, window="1m", group="g", where="ip!~3")
    found = [(start.timestamp(), group, *row) for (start, group), kept in cells.items() for row in kept.rows]
    assert len(found) == sum("3" not in each["ip"] for each in records)
    for start, group, fields, focus, time in found:
        own = records[int(fields["ip"].split(".")[2])]
        assert (start, group, focus, time) == (own["t"] // 60 * 60, own["g"], "7" in own["ip"], own["t"])
        assert fields["subnet(ip)"] == own["ip"][:-1] + "0/24"


@pytest.mark.parametrize("name", ["jsonl", "csv", "no header", "heroku", "app", "w3c", "zeek"])
@pytest.mark.parametrize("key", ["line", "template", 1])
def test_whole_records_and_times_change_no_other_answer(tmp_path, name, key):
    path, top = written(tmp_path, LOGS[name][0]), {"top": q.Top(key)}
    alone = bs.ask(path, top)["top"]
    for other in (Query().widened(None), Query(wide="named", timed="timeline"), Query(timed="timeline")):
        together = bs.ask(path, {"other": keeping(other), **top})["top"]
        assert (list(together), together.records) == (list(alone), alone.records)


def test_each_lot_of_messages_brings_its_own_fields():
    parser, kept = MessageParser(Request((Query().widened(None, "a=1"),)), "a/topic"), Kept()
    for messages in (['{"a":1,"time":"2026-03-03 10:00"}'] * 2, ['{"b":{"c":2},"time":"soon"}'] * 2 + ["{"]):
        for part in parser.parse(messages).parts:
            kept.update_many(part.batch)
    assert kept.fields == [{"a": "1"}] * 2 + [{"b.c": "2"}] * 2
    assert (kept.times, kept.records.unparsed) == ([TEN, TEN, None, None], 1)
