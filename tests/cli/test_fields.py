"""Functions, supplied fields, time ranges and groups, as a user types them."""

import ast
import json
import re
import time
from pathlib import Path

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

import beam_sketch as bs
from beam_sketch.cli.flags import COMMANDS
from beam_sketch.columns import functions
from tests.cli.shell import counts, finish, request, spawn


def write(name, text):
    Path(name).write_bytes(text if isinstance(text, bytes) else text.encode())
    return name


def lines(name, *records):
    return write(name, "".join(json.dumps(record) + "\n" for record in records))


def test_a_function_stands_wherever_a_field_does(run):
    log = write(
        "log", request(0, "/a/1/x") + request(1, "/a/2/x", "192.0.2.9") + request(2, "/b", "198.51.100.1")
    )
    result = run(
        "top", log, "--key", "SUBNET(ip, 16),prefix(route(path),2)", "--where", "route(path)~<", "--json"
    )
    assert result.counts == [(("192.0.0.0/16", "/a/<*>"), 2)]
    assert "prefix(path,2)" in run("top", log, "--key", "ip,prefix(path,2)").out
    assert "Functions: subnet" in run("top", log, "--key", "zz(ip)").error
    assert "did you mean 'path'" in run("top", log, "--key", "route(pth)").error


def test_a_real_field_wins_over_a_function(run):
    log = write("log.csv", "user,lower(user),prefix(a b c)\nAda,real,1\n")
    assert run("top", log, "--key", "lower(user),prefix(a b c)", "--json").counts == [(("real", "1"), 1)]


def test_a_function_of_a_whole_message_sees_all_its_lines(run):
    log = write("app.log", "2026-03-04 10:00:00 ERROR Failed\n  at Main\n2026-03-04 10:00:01 INFO Fine\n")
    assert run("top", log, "--key", "level", "--where", "lower(message)~at main", "--json").counts == [
        ("ERROR", 1)
    ]


def test_file_is_the_records_file_unless_a_record_has_its_own(run):
    logs = [write("a.log", request(0) * 2), lines("b.json", {"path": "/a"})]
    assert run("top", *logs, "--key", "file", "--json").counts == [("a.log", 2), ("b.json", 1)]
    late = lines("c.json", *[{"padding": "x" * 99}] * 20_000, {"file": "main.go"})
    assert run("top", "b.json", late, "--key", "file", "--json").counts == [("main.go", 1)]
    assert run("top", write("d.csv", "file\nx\n"), "--key", "file", "--json").counts == [("x", 1)]
    assert run("top", "-", "--key", "file", "--json", stdin=request(0)).counts == [("standard input", 1)]


def test_pattern_alone_is_that_of_the_message(run):
    log = lines("log", {"msg": "user=ada got status 429"}, {"msg": "user=bo got status 429"})
    for key in ("pattern", "pattern(msg)"):
        assert run("top", log, "--key", key, "--json").counts == [("user=<*> got status 429", 2)]


@pytest.mark.parametrize(
    ("condition", "kept"),
    [
        ("x=5xx", {"500", "599", "5xx"}),
        ("x=50X", {"500"}),
        ('x="5xx"', {"5xx"}),
        ("x=203.0.113.0/24", {"203.0.113.9", "203.0.113.0/24"}),
        ("x=2001:db8::/32", {"2001:db8::1"}),
    ],
)
def test_conditions_take_classes_and_networks(run, condition, kept):
    every = {
        "499",
        "500",
        "599",
        "600",
        "5000",
        "5xx",
        "203.0.113.9",
        "203.0.114.1",
        "203.0.113.0/24",
        "2001:db8::1",
    }
    log = lines("log", *({"x": value} for value in every))
    for where, right in ((condition, kept), (condition.replace("=", "!="), every - kept)):
        assert set(dict(run("top", log, "--key", "x", "--where", where, "-k", 99, "--json").counts)) == right


@pytest.mark.parametrize(
    "condition",
    [
        "time>=now-1h",
        "ts>=today",
        "ts>=-1h",
        "ts<yesterday",
        "ts>1 hour ago",
        "ts>now()",
        "time>noon",
        "time=today",
    ],
)
def test_a_relative_time_is_never_compared_as_text(run, condition):
    log = lines("log", {"time": "2026-03-04 10:00:00", "ts": "2026-03-04 10:00:00"})
    assert "--since" in run("top", log, "--key", "ts", "--where", condition).error


def test_since_is_counted_and_until_is_not(run):
    log = lines(
        "log", *({"time": f"2026-03-04 10:0{minute}:00", "k": minute} for minute in range(4)), {"k": 9}
    )
    answer = run(
        "top", log, "--key", "k", "--since", "2026-03-04 10:01", "--until", "2026-03-04T10:03Z", "--json"
    ).answer
    assert counts(answer) == [("1", 1), ("2", 1)]
    assert (answer["records"]["filtered"], answer["records"]["missing"]) == (2, 1)
    assert "--since left out 4 records" in run("top", log, "--key", "k", "--since", "2026-04-01").err


@pytest.mark.parametrize("age", ["6h", "-6h", "now-6h", "6 hours ago"])
def test_an_age_counts_back_from_now(run, age):
    log = lines("log", *({"at": int(time.time()) - hours * 3600, "k": hours} for hours in (1, 7)))
    assert run("top", log, "--key", "k", "--since", age, "--time", "at", "--json").counts == [("1", 1)]
    assert run("top", log, "--key", "k", "--until", age, "--time", "at", "--json").counts == [("7", 1)]


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        (["--since", "soon"], "--since takes a date"),
        (["--until", "2026"], "--until takes a date"),
        (["--since", "03/04/2026"], "ambiguous"),
        (["--since", "1h", "--until", "2h"], "must be earlier"),
        (["--since", "1h", "--format", "lines"], "--since needs each record's time"),
    ],
)
def test_a_bad_time_range_is_refused(run, flags, message):
    assert message in run("top", write("log", request(0)), *flags).error


def test_sketches_of_different_time_ranges_merge_and_cannot_be_cut(run):
    log = write("log", request(0) + request(7200))
    run("build", log, "--key", "ip", "--until", "2020-03-03 01:00", "-o", "early")
    run("build", log, "--key", "ip", "--since", "2020-03-03 01:00", "-o", "late")
    assert run("top", "early", "late", "--json").counts == [("192.0.2.1", 2)]
    assert "stored sketch, which --since cannot cut" in run("top", "early", "--since", "1h").error


@pytest.mark.parametrize(
    ("first", "second"),
    [
        (["both.json", "--key", "id"], ["both.json", "--key", "ID"]),
        (["both.json", "--key", "lower(id)"], ["both.json", "--key", "lower(ID)"]),
        (["both.json", "--weight", "id"], ["both.json", "--weight", "ID"]),
        (["both.json", "--where", "id=1"], ["both.json", "--where", "ID=1"]),
        (["both.csv", "--key", "id"], ["both.csv", "--key", "ID"]),
        (["marks", "--field", 2, "--delimiter", ","], ["marks", "--field", 2, "--delimiter", ";"]),
        (["marks", "--field", 2, "--delimiter", ","], ["marks", "--field", 2, "--format", "lines"]),
        (
            ["both.json", "--where", "made>2020-03-03"],
            ["both.json", "--where", "made>2020-03-03", "--timezone", "EST"],
        ),
    ],
)
def test_sketches_of_different_fields_refuse_to_merge(run, first, second):
    lines("both.json", {"id": 1, "ID": 2, "made": "2021-01-01"})
    write("both.csv", "id,ID\n1,2\n"), write("marks", "1,2;3 4\n" * 3), write("log", request(0))
    assert [
        run("build", *words, "-o", name).status for words, name in ((first, "a"), (second, "b"), (first, "c"))
    ] == [0] * 3
    assert "count different things" in run("merge", "a", "b", "-o", "sum").error
    assert run("merge", "a", "c", "-o", "sum").status == 0


def test_spellings_of_one_field_merge_and_so_does_a_sketch_without_details(run):
    run("build", lines("log", {"id": "10.0.0.1"}), "--key", "subnet(id)", "-o", "a")
    run("build", "log", "--key", "Subnet( ID ,24)", "-o", "b")
    old = bs.FrequencySketch()
    old.update_many(bs.Batch(["10.0.0.0/24"], definition={"key": ["subnet(id)"]}))
    old.save("c")
    assert run("top", "a", "b", "c", "--json").counts == [("10.0.0.0/24", 3)]
    tables = write("a.csv", "1,2,3\n" * 2), write("b.tsv", "1\t2\t3\n" * 2)
    assert run("top", *tables, "--field", 2, "--json").counts == [("2", 4)]


def test_sketches_made_under_other_rules_refuse_to_merge(run, monkeypatch):
    run("build", write("log", request(0)), "--key", "route(path)", "-o", "a")
    monkeypatch.setitem(functions._FUNCTIONS, "route", functions._FUNCTIONS["route"]._replace(version=2))
    assert '"version 1" and "version 2"' in run("diff", "a", "log", "--key", "route(path)").error


def test_each_group_gets_a_ranking_in_every_output(run):
    log = write("log.csv", "host,path,n\nx,/a,1\nx,/a,2\ny,/b,3\n,/c,4\n")
    words = "top", log, "--key", "path", "--group", "host", "--where", "n<4"
    result = run(*words, "--json")
    assert [(each["group"], counts(each)) for each in result.objects] == [
        ("x", [("/a", 2)]),
        ("y", [("/b", 1)]),
    ]
    assert "4 records read: 3 counted, 1 filtered" in result.err
    assert run(*words, "--csv").out.splitlines()[1].startswith("x,/a,2")
    assert "host=y" in run(*words, "--html", "page").out and "host=y" in Path("page").read_text()
    assert run(*words, "--group", "n", "--json").objects[0]["group"] == ["x", "1"]


@pytest.mark.parametrize(("command", "sign"), [("diff", 1), ("unmatched", -1)])
def test_two_logs_are_compared_group_by_group(run, command, sign):
    logs = write("a.csv", "g,k\nA,x\n"), write("b.csv", "g,k\nB,x\n")
    found = run(command, *logs, "--key", "k", "--group", "g", "--json").objects
    assert [(each["group"], counts(each)) for each in found] == [("A", [("x", -sign)]), ("B", [("x", sign)])]


def test_groups_are_counted_exactly_in_a_second_pass_and_live(run):
    rows = [f"{n // 3000},{n % 2},key-{n if n % 5 else 0}\n" for n in range(6000)]
    log = write("log.csv", "time,g,k\n" + "".join(f"177249600{row}" for row in rows))
    words = "--key", "k", "--group", "g", "-k", 1, "--json"
    found = run("top", log, *words, "--memory", "4KiB", "--exact").objects
    assert [(each["exact"], counts(each)) for each in found] == [(True, [("key-0", 600)])] * 2
    live = run("top", "-", *words, "--window", "1s", "--lateness", "0", stdin=Path(log).read_bytes()).objects
    assert [(each["group"], counts(each)) for each in live] == [(g, [("key-0", 300)]) for g in "0101"]


@pytest.mark.slow_unless(form=[[]])
@pytest.mark.parametrize("form", [[], ["--csv"], ["--json"], ["--html", "page"]])
def test_a_list_that_lacks_keys_says_so_in_every_output(run, form):
    log = write("log", "".join(f"key {number}\n" for number in range(20_000)))
    assert "The list is incomplete" in run("top", log, "-k", 1_000_000, "--memory", "4KiB", *form).err
    assert "incomplete" not in run("top", log, "-k", 1_000_000, *form).err


def test_no_message_below_the_shell_names_a_flag():
    flags = {flag.name for command in COMMANDS.values() for group in command.flags.values() for flag in group}
    named = []
    for path in Path(bs.__file__).parent.rglob("*.py"):
        tree = ast.parse(path.read_text())
        docstrings = {id(node.value) for node in ast.walk(tree) if isinstance(node, ast.Expr)}
        for node in ast.walk(tree) if path.parent.name != "cli" else ():
            if isinstance(node, ast.Constant) and id(node) not in docstrings:
                named += [
                    (path.name, flag) for flag in re.findall(r"--[a-z-]+", str(node.value)) if flag in flags
                ]
    allowed = [("launch.py", "--runner"), ("explain.py", "--where")]  # Beam's own, and a command to paste.
    assert [each for each in named if each not in allowed] == []


def test_supplied_fields_serve_pipes_and_parquet_too(run):
    assert run("top", "-", "--key", "pattern", "--json", stdin=b'{"msg": "hi 1"}\n').counts == [("hi <*>", 1)]
    Path("logs").mkdir()
    pq.write_table(pa.table({"k": ["a"]}), "logs/t.parquet")
    assert run("top", "logs", "--key", "file", "--where", "file=t.parquet", "--json").counts == [
        ("logs/t.parquet", 1)
    ]


def test_a_guess_at_a_decimal_mark_is_dropped_when_a_value_or_a_file_refutes_it(run):
    flags = "--key", "k", "--weight", "n"
    for later in ("980", "1.234.567"):
        assert (
            "ambiguous"
            in run("top", write("log", "k\tn\n" + "a\t1.250\n" * 10_000 + f"b\t{later}\n"), *flags).error
        )
    tables = write("jan", "k\tn\na\t1.250\nb\t2.500\n"), write("feb", "k\tn\na\t1.250\nb\t1.234.567\n")
    assert "ambiguous" in run("diff", *tables, *flags).error


def test_a_pipe_learns_its_decimal_mark_from_later_lines():
    process = spawn("top", "-", "--key", "k", "--weight", "rt", "--json")
    assert finish(process, b"k=a rt=1\n" * 200_000 + b"k=b rt=0.250\nk=b rt=1.250\n").counts[1] == ("b", 1.5)


def test_rounding_is_not_blamed_on_memory(run):
    result = run("top", lines("log", {"k": "a", "w": 0.1 + 0.2}), "--key", "k", "--weight", "w")
    assert result.status == 0 and "--memory" not in result.err


def test_a_range_that_cuts_a_window_of_a_log_says_so(run):
    words = "top", write("log", request(0) + request(90)), "--window", "1m", "--since"
    assert "cuts the window from 2020-03-03T00:01:00Z" in run(*words, "2020-03-03 00:01:10").err
    assert "cuts" not in run(*words, "2020-03-03 00:01").err
