import json
from dataclasses import dataclass
from decimal import Decimal

import apache_beam as beam
import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.model.report import Report
from tests.questions.test_changes_at import AT, log_in, sides
from tests.sketches.test_shifts import AFTER, BEFORE, NEW, SMALL, answer, events
from tests.transforms.running import only, panes, stamped, values

OLD, NOW = events(leapt=2, drifted=96, rest=300), events(leapt=40, drifted=140, rest=420)


def both(p, before, after):
    return p | "Before" >> beam.Create(before), p | "After" >> beam.Create(after)


def test_each_group_is_ranked_against_its_own_totals():
    before, after = (
        [("x", key) for key in x] + [("y", key) for key in y] for x, y in ((OLD, NOW), (NOW, OLD))
    )
    found = dict(values(lambda p: both(p, before, after) | bs.Changes.PerKey(10, rank="share")))
    assert found == {"x": answer(OLD, NOW), "y": answer(NOW, OLD)} and found["x"][0].key == "leapt"


@pytest.mark.slow
def test_the_second_pass_finds_shifts_and_new_keys_that_no_sketch_named():
    def build(p):
        inputs = both(p, *([bs.Batch(side[0::2]), bs.Batch(side[1::2])] for side in (BEFORE, AFTER)))
        return (
            inputs | "Share" >> bs.Changes(3, SMALL, exact=True, rank="share"),
            inputs | "New" >> bs.Changes(1, SMALL, exact=True, only="new"),
        )

    (shifts,), (new,) = panes(build)
    assert shifts.value.rows == answer(BEFORE, AFTER, 3).rows and sides(new.value) == [(NEW, 0, 50)]


def test_successive_windows_become_rows_with_their_surprise():
    def build(p):
        windows = stamped(p, [(0, bs.Batch(OLD)), (60, bs.Batch(NOW))]) | beam.WindowInto(
            beam.window.FixedWindows(60)
        )
        return windows | bs.Changes(1, rank="share") | bs.ToRows()

    first, second = sorted(values(build), key=lambda row: row.window_start)
    assert (first.key, first.status, first.surprise) == ("rest", "new", 0)
    assert (second.key, second.expected, second.surprise) == ("leapt", *answer(OLD, NOW)[0][-2:])


@pytest.mark.slow
def test_each_answer_of_ask_gets_the_columns_of_its_own_rows(tmp_path):
    asked = {"share": q.Changes("path", 1, at=AT, rank="share", group="host"), "top": q.Top("path", 1)}

    def build(p):
        answers = p | bs.Ask(asked, source=log_in(tmp_path))
        tree = p | beam.Create([{"ip": f"10.0.0.{i}", "n": 0.5} for i in range(200)])
        answers |= tree | "Tree" >> bs.Ask({"tree": q.Prefixes("ip", share=0.9, weight="n")})
        return tuple(each | name >> bs.ToRows() for name, each in answers.items())

    share, top, tree = ([pane.value for pane in each] for each in panes(build))
    assert sides(share) == [("leapt", 1, 30)] * 2 and share[0].surprise > 5
    assert top[0]._fields[-1] == "status"
    assert [(row.key, row.own, row.depth) for row in tree] == [("10.0.0.0/24", Decimal(100), 0)]


def test_a_bad_ranking_is_refused_as_the_pipeline_is_built():
    with pytest.raises(bs.SketchError, match="`rank=`"):
        bs.Changes(3, rank="surprise")


@dataclass(frozen=True)
class Spent(Report):
    amount: Decimal
    records: bs.Records

    def _shape(self):
        return {"total": self.amount}


def test_any_answer_is_written_with_every_digit(tmp_path):
    long = Decimal("1234567890123.456789")

    def build(p):
        answers = stamped(p, [(0, bs.Ranking(total=long)), (60, Spent(long, bs.Records()))])
        windows = answers | beam.WindowInto(beam.window.FixedWindows(60))
        _ = windows | bs.WriteRankings(tmp_path)
        return windows | beam.Filter(lambda each: isinstance(each, Report))

    only(build)
    written = [json.loads(file.read_text(), parse_float=Decimal) for file in sorted(tmp_path.glob("*.json"))]
    assert [each["total"] for each in written] == [long, long]
    assert written[1] == {
        "total": long,
        "window_start": "1970-01-01T00:01:00Z",
        "window_end": "1970-01-01T00:02:00Z",
    }
