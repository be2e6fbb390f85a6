import json
from dataclasses import dataclass, field
from decimal import Decimal
from pathlib import Path
from types import SimpleNamespace

import pytest

import beam_sketch as bs
from beam_sketch.cli import reports, top
from beam_sketch.cli.job import Job
from beam_sketch.engine.answers import answers_to, side_by_side
from beam_sketch.model.report import Report
from beam_sketch.views.document import Bar, Column, Command, Figure, Panel, Paragraph, Table, View
from beam_sketch.views.notebook import html_of
from beam_sketch.views.report import PARTIAL
from tests.cli.shell import request
from tests.views.markup import Markup

HOSTILE = "=<script>x</script>"


@dataclass(frozen=True)
class Volume(Report):
    count: int
    records: bs.Records = field(default_factory=bs.Records)

    def _shape(self):
        return {"count": self.count, "half": Decimal(self.count) / 2, "records": self.records.to_dict()}


def blocks(volume):
    columns = [Column("count", [str(volume.count)], "count"), Column("name", [HOSTILE], "key")]
    inside = [Table(columns, [Bar(volume.count)], essential=True), Paragraph("Mind this.", "caution")]
    return [Panel(HOSTILE, inside), Figure("<svg></svg>", ["/\\"]), Command(f"echo '{HOSTILE}'")]


VIEW = View("Volume", blocks, ["name", "count", "none"], lambda volume: [[HOSTILE, volume.count, None]])


@pytest.fixture
def volume(run, monkeypatch):
    """Runs `top` as a command that answers with a `Volume`."""

    def volume(*words, partial=False):
        def command(args):
            job = Job(args, [args.operands])
            sides = job.count()
            lineup = side_by_side([sides[0].sketches], job.cut_up)
            question = SimpleNamespace(
                summary=bs.FrequencySketch, answer=lambda sketch: Volume(sketch.total), second_pass=None
            )
            job.question, job.partial = question, partial
            reports.show(args, job, sides, lineup, answers_to(question, lineup), VIEW)

        monkeypatch.setattr(top, "run", command)
        Path("a.log").write_bytes(request(0) + request(1, "/b") + request(130))
        return run("top", "a.log", "--key", "ip", *words)

    return volume


def test_text_sets_panels_apart_and_a_pipe_gets_essential_bars(volume):
    result = volume()
    assert result.out.splitlines() == [
        HOSTILE,
        f"count  {' ' * 24}  name",
        f"    3  {'█' * 24}  {HOSTILE}",
        "Mind this.",
        "",
        "/\\",
        f"  echo '{HOSTILE}'",
    ]
    assert "3 records read" in result.err


def test_json_has_a_line_for_each_window_and_group(volume):
    objects = volume("--json", "--window", "1m", "--group", "path").objects
    assert [(each["window_start"][14:16], each["group"], each["half"]) for each in objects] == [
        ("00", "/a", 0.5),
        ("00", "/b", 0.5),
        ("02", "/a", 0.5),
    ]
    assert not any("partial" in each for each in objects)


def test_csv_guards_text_and_sends_cautions_to_standard_error(volume):
    result = volume("--csv", "--group", "path")
    assert result.out == f"group,name,count,none\n/a,'{HOSTILE},2,\n/b,'{HOSTILE},1,\n"
    assert result.err.count("Mind this.") == 1


def test_where_nothing_was_counted_the_empty_answer_holds_the_account(volume):
    answer = volume("--json", "--window", "1m", "--where", "status=500").answer
    assert (answer["window_start"], answer["count"], answer["records"]["filtered"]) == (None, 0, 3)


@pytest.mark.parametrize("cut", [(), ("--window", "1m")])
def test_every_form_says_that_an_answer_is_partial(volume, cut):
    assert PARTIAL in volume(*cut, "--html", "a.html", partial=True).out
    assert PARTIAL in Markup(Path("a.html").read_text("utf-8")).texts
    assert PARTIAL in volume(*cut, "--markdown", partial=True).out
    assert PARTIAL in volume(*cut, "--csv", partial=True).err
    assert all(json.loads(line)["partial"] for line in volume(*cut, "--json", partial=True).out.splitlines())


def test_the_page_and_a_notebook_keep_text_as_text(volume):
    volume("--html", "a.html")
    page, notebook = Markup(Path("a.html").read_text("utf-8")), Markup(html_of(Volume(3), VIEW))
    for markup in (page, notebook):
        assert not markup.all("script") and markup.texts.count(HOSTILE) == 2
    assert page.all("section") == [{"class": "card"}] and page.all("figure") and "/\\" in notebook.texts
