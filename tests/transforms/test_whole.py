import json

import apache_beam as beam
import pytest

import beam_sketch as bs
from beam_sketch.columns.query import Query
from beam_sketch.transforms.coders import BatchCoder
from tests.sources.counting import written
from tests.sources.test_whole import TEN
from tests.sources.whole import Kept, keeping, whole
from tests.transforms.running import panes, values

ROWS = [{"at": TEN + 20 * n, "ip": f"10.0.{n}.1", "g": "ab"[n % 2]} for n in range(6)]
EXPECTED = [
    ({"ip": row["ip"], "subnet(ip)": f"10.0.{n}.0/24", "g": row["g"]}, n == 4, row["at"])
    for n, row in enumerate(ROWS)
]
ASKED = {"whole": whole(None, "ip=10.0.4.1", derived=True)}


def in_order(answers):
    rows = [row for kept in answers for row in zip(kept.fields, kept.focus, kept.times, strict=True)]
    return sorted(rows, key=lambda row: row[2])


def test_beam_rows_keep_their_fields_and_times_by_group():
    rows = [beam.Row(at=row["at"], g=row["g"], net=beam.Row(ip=row["ip"])) for row in ROWS]
    ask = bs.Ask({"whole": whole()}, time="at", group="g")
    groups = dict(values(lambda job: (job | beam.Create(rows) | ask)["whole"]))
    assert in_order([groups["b"]]) == [
        ({"g": "b", "net.ip": row["ip"]}, True, row["at"]) for row in ROWS[1::2]
    ]


def test_a_row_with_a_bad_time_is_a_dead_letter_only_for_a_timed_question():
    rows, asked = (
        [*ROWS, {"at": "soon", "g": "a"}],
        {**ASKED, "timed": keeping(Query(("g",), timed="timeline"))},
    )

    def build(job):
        answers, dead = job | beam.Create(rows) | bs.Ask(asked, time="at").with_dead_letters()
        return answers["whole"], answers["timed"], dead

    (wide,), (timed,), (dead,) = ([pane.value for pane in each] for each in panes(build))
    assert len(wide.rows) == 7 and all(row in wide.rows for row in EXPECTED)
    assert (sorted(timed.times), timed.records.unparsed) == ([row["at"] for row in ROWS], 1)
    assert dead.row == rows[-1]


def test_a_time_that_the_schema_lacks_is_refused_as_the_pipeline_is_built():
    with pytest.raises(bs.SketchError, match="no field 'when'"):
        values(lambda job: job | beam.Create([0]) | beam.Select(ip=str) | bs.Ask(ASKED, time="when"))


def test_logs_give_whole_records_in_windows(tmp_path):
    path = written(tmp_path, "".join(json.dumps(row) + "\n" for row in ROWS))
    windows = panes(lambda job: (job | bs.Ask(ASKED, str(path), window="1m", time="at", fanout=2))["whole"])
    found = {pane.start: in_order([pane.value]) for pane in windows}
    assert found == {TEN: EXPECTED[:3], TEN + 60: EXPECTED[3:]}


def test_a_windows_stretch_of_a_block_crosses_the_wire_alone():
    class Sending(Kept):
        def empty(self):
            return Sending()

        def update_many(self, batch):
            sizes.append(len(sent := BatchCoder().encode(batch)))
            super().update_many(BatchCoder().decode(sent))

    sizes, asked = [], whole(None, "ip=10.0.4.1", derived=True)
    asked._question.summary = Sending
    many = ROWS + [{**ROWS[0], "at": TEN + 600}] * 5000
    first, second, _ = bs.ask(many, {"whole": asked}, time="at", window="1m")["whole"].values()
    assert in_order([first, second]) == EXPECTED
    assert sizes[0] * 50 < sizes[2]
