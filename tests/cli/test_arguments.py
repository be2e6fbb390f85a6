from pathlib import Path

import pytest

import beam_sketch as bs
from beam_sketch.cli.flags import COMMANDS
from tests.cli.shell import request, shell


@pytest.fixture(autouse=True)
def _log(run):
    Path("a.log").write_bytes(request(0) + request(1, "/b"))


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("", "Name a command"),
        ("tpo a.log", "no command 'tpo'"),
        ("top", "Usage: beam-sketch top FILE..."),
        ("diff a.log", "Usage: beam-sketch diff BEFORE AFTER"),
        ("diff a.log a.log a.log", "Quote a pattern"),
        ("top a.log --wher status=200", "Unknown flag --wher (did you mean --where?)"),
        ("top a.log --js", "Unknown flag --js"),
        ("top a.log -key ip", "Unknown flag -key (did you mean --key?)"),
        ("top a.log --job_name x", "Unknown flag --job_name"),
        ("top a.log -o x", "-o does not apply to top"),
        (
            "unmatched a.log a.log --lateness 1s --runner FnApiRunner",
            "--lateness does not apply to unmatched",
        ),
        ("diff a.log - --window 1m --lateness 1s", "--lateness applies only to one pipe"),
        ("diff a.log --window 1m --lateness 1s", "No record of a file is late"),
        ("top a.log --markdown --json", "--json and --markdown"),
        ("top a.log --key ip --distinct path --weight bytes", "--distinct and --weight"),
        ("top a.log --key ip --distinct path --prefixes", "--distinct and --prefixes"),
        ("top a.log --key ip --distinct path --exact", "--distinct and --exact"),
        ("top a.log --distinct path", "--distinct needs --key"),
        ("top a.log --prefixes --intervals certain", "--prefixes and --intervals"),
        ("top a.log --share 5%", "--share applies only to prefixes"),
        ("top a.log --prefixes --share 5", "--share needs a percent sign"),
        ("build a.log -o x --focus status=5xx", "--focus applies only to a sketch for explain"),
        ("build a.log -o x --summary --focus status=5xx", "--focus applies only to a sketch for explain"),
        ("build a.log -o x --fields ip", "--fields applies only to a sketch for summary or explain"),
        ("build a.log -o x --sparse --summary", "--sparse and --summary"),
        ("build a.log -o x --summary --key ip", "--summary and --key"),
        ("build a.log -o x --prefixes --datasketches", "--datasketches and --prefixes"),
        ("top a.log --key", "--key needs a value"),
        ("top a.log --key --json", "--key needs a value"),
        ("top a.log --json=1", "--json takes no value"),
        ("top a.log -k 0", "-k takes a whole number from 1"),
        ("top a.log -k -3", "-k takes a whole number from 1"),
        ("top a.log --seed 4294967296", "--seed takes a whole number"),
        ("top a.log --weight bytes --weight status", "--weight is given twice"),
        ("top a.log --json --csv", "--json and --csv"),
        ("top a.log --threads 2 --runner FnApiRunner", "--threads and --runner"),
        ("top a.log --time time", "--time applies only to windows"),
        ("top - --lateness 5s", "--lateness applies only to windows"),
        ("top a.log --window 1m --lateness 5s", "No record of a file is late"),
        ("top a.log --html -", "--html takes a file"),
        ("top a.log --memory lots", "'lots' is not a size"),
        ("top a.log --window soon", "'soon' is not a length of time"),
        ("top a.log --key stauts", "did you mean 'status'?"),
        ("top a.log --key ip --weight path", "a.log, line 1"),
        ("top missing.log", "missing.log: no such file"),
        ("top - --exact", "standard input can be read only once"),
        ("diff - -", "cannot be on both sides"),
        ("build a.log", "needs a file to write"),
    ],
)
def test_a_mistake_gets_one_message_and_no_output(run, words, message):
    error = run(*words.split()).error
    assert message in error and error.count("\n") == 1


def test_flags_and_files_come_in_any_order(run):
    Path("-b.log").write_bytes(request(2))
    assert run("top", "--key=path", "a.log", "-k1", "--json", "--", "-b.log").counts == [("/a", 2)]


def test_a_value_may_start_with_a_dash(run):
    Path("t.log").write_text("2020-03-03 23:30:00,000 INFO x-1\n" * 2)
    answer = run(
        "top", "t.log", "--regex", "-(.)$", "--window", "1d", "--timezone", "-05:00", "--json"
    ).answer
    assert (answer["window_start"], answer["rows"][0]["key"]) == ("2020-03-04T00:00:00Z", "1")


def test_repeated_keys_and_conditions_all_apply(run):
    flags = ["--key", "ip", "--key", "path", "--where", "path!=/a", "--where", "status=200"]
    assert run("top", "a.log", *flags, "--json").counts == [(("192.0.2.1", "/b"), 1)]


@pytest.mark.parametrize("name", COMMANDS)
def test_the_help_and_the_manual_list_every_flag(run, name):
    manual = (Path(__file__).parents[2] / "docs/command-line.md").read_text()
    result = run(name, "--help")
    assert result.status == 0 and name in run("--help").out
    for flag in (flag for group in COMMANDS[name].flags.values() for flag in group):
        assert flag.name in result.out and f"`{flag.name}" in manual


def test_the_version_names_the_kernel(monkeypatch):
    monkeypatch.setenv("BEAM_SKETCH_KERNEL", "numpy")
    assert shell("--version").out == f"beam-sketch {bs.__version__} (numpy kernel)\n"


def test_a_hostile_name_in_a_message_reaches_the_terminal_as_text(run):
    error = run("top", "\x1b[2J\u202e\udcff.log").error
    assert "\\x1b[2J\\u202e\\xff.log" in error and error.isascii()


def test_a_zone_and_a_year_apply_to_a_condition_on_a_date_and_to_no_other(run):
    Path("s.log").write_text("Mar  3 23:30:00 h cron[1]: x\nMar  3 12:00:00 h sshd[2]: y\n")
    words = ["top", "s.log", "--key", "program", "--json"]
    since = ["--where", "time>=2020-03-04T00:00:00Z"]
    assert run(*words, *since, "--year", "2020").counts == []
    assert run(*words, *since, "--year", "2020", "--timezone", "-05:00").counts == [("cron", 1)]
    assert run(*words, *since, "--year", "2021").counts == [("cron", 1), ("sshd", 1)]
    assert "conditions on dates" in run(*words, "--where", "host=h", "--timezone", "-05:00").error
