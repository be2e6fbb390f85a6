"""Naming what changed from stored sketches, pipes, and one side's log."""

from pathlib import Path

import pytest

import beam_sketch as bs
from tests.streams import audit, changed


@pytest.fixture(scope="module")
def streams():
    return audit(0, 0)


@pytest.fixture
def lost(run, streams):
    for name, keys in zip(("source", "sink"), streams, strict=False):
        Path(name).write_text("\n".join(keys) + "\n")
    return {key: count for key, count in changed(*streams[:2]).items() if count}


def test_two_reversible_sketches_of_the_real_log_name_the_lost_clients(run, data, lost_clients):
    copy, gone = lost_clients
    run("build", data / "access.log", "--key", "ip", "--reversible", "-o", "sent")
    run("build", copy, "--key", "ip", "--reversible", "-o", "kept")
    result = run("diff", "sent", "kept", "--json")
    assert dict(result.counts) == gone and result.answer["exact"]
    assert "Exact." in run("diff", "sent", "kept", "--reversible").out


@pytest.mark.slow
def test_a_pipe_takes_the_flag_or_the_stored_sketchs_kind(run, lost):
    run("build", "source", "--reversible", "--memory", "64KiB", "--seed", "5", "-o", "stored")
    stored, piped = bs.from_bytes(Path("stored").read_bytes()), Path("sink").read_bytes()
    assert (type(stored), stored.memory, stored.seed) == (bs.ReversibleSketch, 65536, 5)
    for words in (["source", "-", "--reversible"], ["stored", "-"], ["stored", "-", "--memory", "32KiB"]):
        assert dict(run("diff", *words, "-k", "99", "--json", stdin=piped).counts) == lost


def test_a_log_against_a_default_sketch_is_read_again_for_its_names(run, lost):
    for name in ("source", "sink"):
        run("build", name, "--memory", "64KiB", "-o", f"{name}.sketch")
    alone = run("diff", "source.sketch", "sink.sketch", "-k", "99", "--json")
    assert len(alone.counts) < 10 and alone.answer["residual"] > 200
    certain, probable = (
        run("diff", "source", "sink.sketch", "-k", "99", "--json", "--intervals", each)
        for each in ("certain", "probable")
    )
    assert dict(certain.counts) == dict(probable.counts) == lost and certain.answer["stands_out"]
    assert all(
        row["certain"] and row["lower"] <= row["count"] < row["upper"] for row in certain.answer["rows"]
    )
    assert all(not row["certain"] and row["lower"] == row["upper"] for row in probable.answer["rows"])
    assert all(row["before"] == -row["count"] for row in certain.answer["rows"])
    piped = run(
        "diff", "-", "source", "--memory", "64KiB", "-k", "99", "--json", stdin=Path("sink").read_bytes()
    )
    assert dict(piped.counts) == {key: -count for key, count in lost.items()}


def test_top_and_query_give_probable_intervals_and_say_so(run, lost):
    run("build", "source", "--memory", "64KiB", "-o", "stored")
    key = min(lost)
    wide, narrow = (
        run("query", "stored", key, "--json", "--intervals", each).answer["rows"][0]
        for each in ("certain", "probable")
    )
    assert wide["lower"] <= narrow["lower"] <= -lost[key] <= narrow["upper"] <= wide["upper"]
    assert wide["certain"] and not narrow["certain"]
    assert "Probably no other key" in run("top", "stored", "--intervals", "probable").out
    assert "No other key" in run("top", "stored").out


def test_every_output_tells_of_a_key_that_could_not_be_spelt(run):
    Path("a").write_text("kept\n")
    Path("b").write_text("kept\nnew\n" + ("x" * 300 + "\n") * 7)
    for name in "ab":
        run("build", name, "--reversible", "-o", f"{name}.sketch")
    sentence, words = "1 key could be located but not spelt: +7.", ["diff", "a.sketch", "b.sketch"]
    assert sentence in run(*words, "--html", "page").out and sentence in Path("page").read_text()
    assert sentence in run(*words, "--csv").err
    answer = run(*words, "--json").answer
    assert answer["unnamed"] == [{"key": None, "count": 7, "lower": 7, "upper": 7, "certain": True}]
    assert (answer["exact"], answer["unlisted"]) == (False, 7)
    assert run("diff", "a.sketch", "b", "--json").counts == [("x" * 300, 7), ("new", 1)]


def test_an_overflow_of_unmatched_points_to_the_reversible_sketch(run, lost):
    Path("empty").write_text("one\n")
    assert "diff --reversible" in run("unmatched", "source", "empty", "--memory", "32KiB").error


@pytest.mark.parametrize(
    ("words", "cause"),
    [
        ("build log --reversible --sparse -o x", "--sparse and --reversible do not go together"),
        ("build log --reversible --datasketches -o x", "do not go together"),
        ("build log --reversible --memory 4KiB -o x", "from 16KiB to 64MiB"),
        ("diff plain plain --reversible", "--reversible cannot apply"),
        ("diff plain log --reversible", "different classes"),
        ("top log --intervals wide", "--intervals takes certain or probable"),
        ("unmatched log log --reversible", "does not apply to unmatched"),
    ],
)
def test_flags_that_cannot_apply_are_refused(run, words, cause):
    Path("log").write_text("a\n")
    run("build", "log", "-o", "plain")
    assert cause in run(*words.split()).error


def test_two_logs_are_counted_exactly_however_full_their_reversible_sketches(run, streams):
    days = streams[0][:50_000], streams[0][-30_000:]
    for name, keys in zip("ab", days, strict=True):
        Path(name).write_text("\n".join(keys) + "\n")
    counts, result = (
        changed(*days),
        run("diff", "a", "b", "--reversible", "--memory", "16KiB", "--exact", "--json"),
    )
    assert result.counts == [
        (key, counts[key]) for key in sorted(counts, key=lambda key: -abs(counts[key]))[:10]
    ]
    assert not result.answer["exact"] and result.answer["unlisted_certain"] is False


def test_inspect_and_unmatched_call_only_what_is_exact_exact(run):
    Path("a").write_text("".join(f"{number}\n" for number in range(1000)))
    Path("b").write_text(Path("a").read_text() + "more\n")
    Path("c").write_text("one\n")
    for name in "abc":
        run("build", name, "--reversible", "--memory", "256KiB", "-o", f"{name}.sketch")
    assert "is exact" in run("inspect", "c.sketch").out and "is exact" not in run("inspect", "a.sketch").out
    assert run("unmatched", "a.sketch", "b.sketch", "--json").counts == [("more", -1)]
    assert "cannot name every unmatched key" in run("unmatched", "a.sketch", "c.sketch").error
