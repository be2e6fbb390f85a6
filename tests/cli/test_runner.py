from pathlib import Path

import pytest

from tests.cli.shell import request, shell


@pytest.fixture(autouse=True)
def _logs(run):
    filler = b"".join(request(n % 180, f"/{n}") for n in range(3000))
    Path("a").write_bytes(filler + request(0) * 900 + b"junk\n" + request(70, "/b") * 500)
    Path("b").write_bytes(filler + request(0) * 100 + request(130, "/b") * 500)


@pytest.mark.slow_unless(words=["top a b --key path", "diff a b --key path --memory 16KiB -k1 --json"])
@pytest.mark.parametrize(
    "words",
    [
        "top a b --key path",
        "top a --key ip,path --weight bytes --where path~^/[ab] --window 1m --csv",
        "top a --key path --exact --memory 16KiB -k2 --json",
        "diff a b --key path --memory 16KiB -k1 --json",
        "diff a --key path --memory 16KiB --window 1m -k1 --json",
        "diff a b --key path --reversible --memory 64KiB -k1 --json",
        "diff a b --key path --at 2020-03-03T00:01 --memory 16KiB -k1 --json",
        "unmatched a b --key path --json",
    ],
)
def test_a_runner_prints_what_this_process_does(run, words):
    local = run(*words.split())
    assert local.status == 0 and local.out
    assert run(*words.split(), "--runner", "FnApiRunner") == local


def test_a_runner_builds_the_same_sketch(run):
    run("build", "a", "--key", "path", "-o", "local")
    run("build", "a", "--key", "path", "-o", "beam", "--runner", "FnApiRunner")
    assert run("unmatched", "local", "beam", "--json").counts == []
    assert run("top", "beam", "--json") == run("top", "local", "--json")


@pytest.mark.slow
def test_beams_own_options_pass_through_wherever_they_stand():
    words = ["top", "--job_name", "x", "a", "--key", "path", "-k1", "--json"]
    result = shell(*words, "--runner=DirectRunner", "--prism_location=no-prism")
    assert result.counts == [("/a", 900)]
    assert result.err.splitlines()[1:] == ["  a, line 3901, did not parse: junk"]


@pytest.mark.parametrize(
    ("words", "message"),
    [
        ("top a --runner FnApiRunner --wher status=500", "--wher"),
        ("top a --runner FnApiRunner --key stauts", "did you mean 'status'?"),
        ("top a --runner FnApiRunner --key ip --weight path", "a, line 1"),
        ("top a --runner NoSuchRunner", "NoSuchRunner"),
        ("top - --runner FnApiRunner", "cannot read standard input"),
    ],
)
def test_a_mistake_is_an_error_on_a_runner_too(run, words, message):
    assert message in run(*words.split()).error


def test_a_runner_makes_the_second_pass_over_the_side_that_has_logs(run):
    Path("c").write_bytes(Path("a").read_bytes() + request(0, "/light") * 9)
    run("build", "a", "--key", "path", "--memory", "16KiB", "-o", "a.sketch")
    words = ["diff", "a.sketch", "c", "--key", "path", "--json", "--runner", "FnApiRunner"]
    assert run(*words).counts == [("/light", 9)]
