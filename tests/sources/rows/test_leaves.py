import dataclasses
import datetime
import random
from decimal import Decimal
from types import SimpleNamespace
from typing import NamedTuple

import pandas as pd
import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch.columns.query import Query
from tests.sources.test_whole import TEN, read
from tests.sources.whole import keeping

WHEN = datetime.datetime.fromtimestamp(TEN, datetime.UTC)
ROWS = [
    {"time": WHEN, "ok": True, "n": 7, "x": 0.1, "raw": b"\xff", "org": {"id": "a"}, "tags": [1]},
    {"time": None, "ok": False, "n": 8, "x": 2.0, "raw": None, "org": None, "tags": []},
]
FIELDS = [
    {"ok": "true", "n": "7", "x": "0.1", "raw": "\udcff", "org.id": "a"},
    {"ok": "false", "n": "8", "x": "2"},
]
Named = NamedTuple("Named", [(name, object) for name in ROWS[0]])
Data = dataclasses.make_dataclass("Data", list(ROWS[0]))
SHAPES = {
    "dicts": lambda: ROWS,
    "named tuples": lambda: [Named(**row) for row in ROWS],
    "dataclasses": lambda: [Data(**row) for row in ROWS],
    "objects": lambda: [SimpleNamespace(**row) for row in ROWS],
    "arrow": lambda: pa.Table.from_pylist(ROWS),
    "pandas": lambda: pd.DataFrame(ROWS),
    "polars": lambda: pytest.importorskip("polars").DataFrame(ROWS),
}


@pytest.mark.parametrize("shape", SHAPES.values(), ids=SHAPES)
def test_every_shape_gives_its_single_values_as_where_spells_them(shape):
    kept = read(shape(), None, "ok=true")
    assert (kept.fields, kept.times, kept.focus) == (FIELDS, [TEN, None], [True, False])
    for fields in FIELDS:
        for name, value in fields.items():
            for condition in (f"{name}={value}", f'{name}="{value}"'):
                assert read(shape(), where=condition).fields == [fields]
    assert read(shape(), "org.id,lower(ok)").fields == [
        {"org.id": "a", "lower(ok)": "true"},
        {"lower(ok)": "false"},
    ]


def test_fields_of_mixed_and_odd_values_spoil_no_row_and_split_no_block():
    spelt = [(1, "1"), (1.5, "1.5"), ("a", "a"), (b"b", "b"), (True, "true"), (Decimal("2.50"), "2.5")]
    odd = [(each, None) for each in (None, [1], {2}, object(), 2**70, float("nan"), "\ud800", {1: 2})]
    rng = random.Random(0)
    rows = [{f"f{n}": rng.choice(spelt + odd) for n in range(12)} for _ in range(500)]
    kept = read([{name: value for name, (value, _) in row.items()} for row in rows])
    assert kept.fields == [{name: text for name, (_, text) in row.items() if text} for row in rows]
    assert kept.batches == 1
    named = read([{name: rng.choice(spelt)[0] for name in rows[0]} for _ in rows], list(rows[0]))
    assert (named.batches, len(named.rows)) == (1, 500)


def test_a_list_in_a_named_field_and_a_row_with_no_fields_are_bad():
    with pytest.warns(UserWarning, match="1 of 2 rows"):
        assert read([{"a": [1]}, {"a": 2}], "a").fields == [{"a": "2"}]
    with pytest.warns(UserWarning, match="is a str, which has no fields"):
        assert read(["text", {"a": 2}, (3, "b")]).fields == [{"a": "2"}, {"1": "3", "2": "b"}]


def test_a_late_field_is_there_and_ids_as_keys_are_not():
    rows = [{"a": 1, "by": {f"u{at}": {"n": 1}}} for at in range(2000)] + [{"error": {"code": 5}}]
    kept = read(rows)
    assert kept.crowded and kept.fields == [{"a": "1"}] * 2000 + [{"error.code": "5"}]


def test_a_row_that_holds_itself_is_cut_short():
    row = {"a": 1}
    row["left"] = row["right"] = row
    kept = read([row])
    assert kept.crowded and kept.fields[0]["a"] == kept.fields[0]["left.a"] == "1"


def test_a_column_with_no_name_of_its_own_goes_by_its_number():
    table = pa.Table.from_arrays([pa.array([n]) for n in (5, 6, 7, 8)], ["a", "a", "", "b"])
    for source in (table, pd.DataFrame([[5, 6, 7, 8]], columns=table.column_names)):
        assert read(source, where="2=6").fields == [{"1": "5", "2": "6", "3": "7", "b": "8"}]


def test_a_key_with_a_dot_wins_over_a_path():
    assert read([{"a.b": 1, "a": {"b": 2}}, {"a": {"b": 3}}]).fields == [{"a.b": "1"}, {"a.b": "3"}]


def test_a_time_is_optional_for_whole_records_and_the_weight_is_no_field():
    rows = [{"at": each, "time": "12ms", "n": 1} for each in (WHEN, "soon", [1], TEN)]
    kept = read(rows, time="at", weight="n")
    assert (kept.times, kept.fields) == ([TEN, None, None, TEN], [{"time": "12ms"}] * 4)
    assert read(rows).fields[1] == {"at": "soon", "time": "12ms", "n": "1"}


def test_a_timed_query_needs_a_time():
    timed = {"timed": keeping(Query(("a",), timed="timeline"))}
    with pytest.raises(bs.SketchError, match="Name it with `time=`"):
        bs.ask([{"a": "x"}], timed)
    with pytest.warns(UserWarning, match="not a date"):
        kept = bs.ask([{"a": "x", "at": each} for each in (WHEN, "soon", None)], timed, time="at")["timed"]
    assert (kept.times, kept.records.missing, kept.records.unparsed) == ([TEN], 1, 1)


@pytest.mark.parametrize(("focus", "message"), [("nn=7", "did you mean 'n'"), ("time>noon", "nor a date")])
def test_a_focus_is_checked_as_a_filter_is(focus, message):
    with pytest.raises(bs.SketchError, match=message):
        read(ROWS, None, focus)
    assert read(ROWS, None, "time>=2026-03-03").focus == [True, False]
