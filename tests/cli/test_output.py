from pathlib import Path

import pytest

import beam_sketch as bs
from beam_sketch.cli.arguments import parse
from beam_sketch.cli.output import subject_of
from beam_sketch.sketches.distinct import DistinctSketch
from beam_sketch.sketches.prefixes import PrefixSketch
from tests.cli.shell import request
from tests.views.test_markdown import HOSTILE, LIVE, Rendered


@pytest.mark.parametrize(
    ("words", "sample", "fields", "distinct"),
    [
        (["--key", "a,b", "--distinct", "c"], None, ("a", "b"), ("c",)),
        (["--distinct", "b,c"], None, ("a",), ("b", "c")),
        ([], DistinctSketch(key_fields=2), ("a", "b"), ("c",)),
        ([], bs.FrequencySketch(), ("a", "b", "c"), ()),
    ],
)
def test_a_subject_tells_the_key_from_the_field_of_distinct_values(words, sample, fields, distinct):
    subject = subject_of(parse(["top", "x", *words]), {"key": ["a", "b", "c"]}, sample)
    assert (subject.fields, subject.distinct) == (fields, distinct)


def test_a_stored_sketch_of_prefixes_gives_a_tree_to_top_and_plain_counts_to_query():
    commands = parse(["top", "x"]), parse(["query", "x", "a"])
    assert [subject_of(args, None, PrefixSketch()).prefixes for args in commands] == [True, False]


@pytest.mark.parametrize(
    "words",
    [
        ("top", "@all.txt", "-k", "99", "--format", "lines"),
        ("diff", "none.txt", "@all.txt", "-k", "99", "--format", "lines"),
        ("unmatched", "@all.txt", "none.txt", "--format", "lines"),
        ("query", "all.sketch", "--", *HOSTILE),
    ],
    ids=lambda words: words[0],
)
def test_markdown_has_a_heading_the_command_every_key_and_the_account(run, words):
    Path("@all.txt").write_text("\n".join(HOSTILE) + "\n", "utf-8")
    Path("none.txt").write_text("other\n")
    assert run("build", "@all.txt", "--format", "lines", "-o", "all.sketch").status == 0
    result = run(words[0], "--markdown", *words[1:])
    rendered = Rendered(result.out)
    assert result.out.startswith("## ") and rendered.texts[1].startswith(f"beam-sketch {words[0]} --markdown")
    assert set(filter(str.strip, HOSTILE)) <= set(rendered.texts)  # A blank line is no record.
    assert not any(map(LIVE.search, rendered.prose))
    assert rendered.texts[-1] == result.err.splitlines()[-1] + "."


def test_markdown_of_a_live_stream_has_one_heading_and_one_account(run):
    result = run("top", "-", "--key", "ip", "--window", "1m", "--markdown", stdin=request(0) + request(600))
    assert [line[:4] for line in result.out.splitlines() if line.startswith("#")] == ["## T", "### ", "### "]
    assert result.out.count("records read") == 1 and "2 records read" in result.out.splitlines()[-1]
