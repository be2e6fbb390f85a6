"""Sketches for the other questions are stored, merged and answered like any."""

from pathlib import Path

import pytest

from tests.cli.shell import counts, request

SPRAY = [(n * 40, f"/{n}", "192.0.2.1") for n in range(60)]
REST = [(n * 30, f"/{n % 2}", f"198.51.100.{n % 50}") for n in range(100)]
KINDS = {
    "distinct": ("--key ip --distinct path", "top", "--key ip --distinct path"),
    "prefixes": ("--key ip --prefixes", "top", "--key ip --prefixes"),
    "summary": ("--summary --fields ip,path", "summary", "--fields ip,path"),
    "explain": ("--explain --focus path~^/[01]$", "explain", "--focus path~^/[01]$"),
}


@pytest.fixture(autouse=True)
def _logs(run):
    for name, events in (("a", SPRAY), ("b", REST)):
        Path(name).write_bytes(b"".join(request(*event) for event in events))


def build(run, kind, *words):
    result = run("build", *KINDS[kind][0].split(), *words)
    assert result.status == 0, result.err


def test_distinct_values_and_prefixes_are_counted(run):
    assert run("top", "a", "b", "--key", "ip", "--distinct", "path", "-k1", "--json").counts == [
        ("192.0.2.1", 60)
    ]
    tree = run("top", "a", "b", "--key", "ip", "--prefixes", "--share", "30%", "--json")
    assert sorted(tree.counts) == [("192.0.2.1", 60), ("198.51.100.0/24", 100)]
    assert "incomplete" not in tree.err


def test_a_tree_is_called_incomplete_only_if_the_sketch_could_hide_a_prefix(run):
    Path("c").write_bytes(b"".join(request(0, ip=f"{n % 200}.{n % 199}.0.1") for n in range(4000)))
    words = ["top", "c", "--key", "ip", "--prefixes", "--memory", "1KiB", "--share"]
    assert "The tree may be incomplete" in run(*words, "0.4%", "--csv").err
    settled = run(*words, "50%")
    assert "No prefix has more than" in settled.out
    assert "leaders" not in settled.out and "incomplete" not in settled.err


def test_a_pipe_is_asked_in_each_window(run):
    flags = ["--key", "ip", "--distinct", "path", "--window", "20m", "--json"]
    objects = run("top", "-", *flags, stdin=Path("a").read_bytes()).objects
    assert list(map(counts, objects)) == [[("192.0.2.1", 30)]] * 2


@pytest.mark.parametrize("kind", KINDS)
def test_a_merged_sketch_and_a_store_answer_with_no_flag_as_the_logs_do(run, kind):
    _, command, flags = KINDS[kind]
    for name in "ab":
        build(run, kind, name, "-o", f"{name}.sketch")
        build(run, kind, name, "-o", "store", "--window", "30m", "--append")
    assert run("merge", "a.sketch", "b.sketch", "-o", "both").status == 0
    expected = run(command, "a", "b", *flags.split(), "--csv").out
    assert expected.count("\n") > 1
    assert run(command, "both", "--csv").out == run(command, "store", "--csv").out == expected
    assert f"Try: beam-sketch {command} both" in run("inspect", "both").out


def test_a_stored_sketch_heads_its_columns_and_takes_a_share_and_a_query(run):
    for kind in ("distinct", "prefixes"):
        build(run, kind, "a", "b", "-o", kind)
    assert run("top", "distinct").out.split()[:4] == ["#", "distinct", "path", "ip"]
    assert run("query", "distinct", "192.0.2.1", "--json").counts == [("192.0.2.1", 60)]
    assert run("query", "prefixes", "198.51.0.0/16", "--json").counts == [("198.51.0.0/16", 100)]
    for flags in ([], ["--prefixes"]):
        assert run("top", "prefixes", "--share", "50%", "--json", *flags).counts == [("198.51.100.0/24", 100)]


@pytest.mark.parametrize(
    ("kind", "words", "message"),
    [
        ("summary", "top x", "Read it with `beam-sketch summary`"),
        ("explain", "query x k", "Read it with `beam-sketch explain`"),
        ("explain", "explain x --focus ip=1", "--focus cannot apply"),
        ("explain", "explain x --fields ip", "--fields cannot apply"),
        ("explain", "top x a", "different classes"),
        ("distinct", "diff x x", "built with --distinct, so it cannot be subtracted"),
        ("distinct", "top x --share 5%", "--share applies only to prefixes"),
        ("distinct", "top x --prefixes", "--prefixes cannot apply"),
        ("distinct", "top x --intervals probable", "only one kind of interval"),
        ("prefixes", "query x k --intervals probable", "only one kind of interval"),
        ("prefixes", "unmatched x x", "built with --prefixes"),
        ("prefixes", "top x --exact", "is a stored sketch"),
        ("prefixes", "build x --summary -o y", "--summary cannot apply"),
    ],
)
def test_what_a_stored_sketch_cannot_do_is_refused(run, kind, words, message):
    build(run, kind, "a", "-o", "x")
    assert message in run(*words.split()).error


def test_logs_are_not_counted_by_a_stored_key_that_ends_elsewhere(run):
    run("build", "a", "--key", "ip,status", "--distinct", "path", "-o", "stored")
    error = run("top", "stored", "b", "--key", "ip", "--distinct", "status,path").error
    assert "different numbers of fields as the key" in error
