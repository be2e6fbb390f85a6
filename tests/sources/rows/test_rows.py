import datetime as dt
import enum
import ipaddress
import sqlite3
import uuid
from decimal import Decimal

import numpy as np
import pandas as pd
import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch.questions import Top
from tests.sources.rows.examples import SHAPES, Order, counts, expected, orders

pytestmark = pytest.mark.filterwarnings("ignore:.*rows could not be counted")


def top(rows, *key, **options):
    return bs.ask(rows, {"top": Top(*key, k=1000, **options)})["top"]


def column(*values):
    return [{"x": value} for value in values]


@pytest.mark.parametrize("shape", SHAPES)
def test_every_shape_of_rows_gives_the_plain_counts(shape):
    rows = orders()
    answers = bs.ask(
        iter(SHAPES[shape](rows)),
        {
            "pairs": Top(["user", "status"], 99),
            "money": Top("user", weight="amount", where="status!=5xx"),
            "groups": Top("user", group="tenant", where="amount>0.1"),
        },
    )
    assert counts(answers["pairs"]) == expected(rows, ["user", "status"])[None]
    assert {type(status) for _, status in counts(answers["pairs"])} == {int}
    assert (
        counts(answers["money"])
        == expected(rows, ["user"], "amount", keep=lambda r: r["status"] != 503)[None]
    )
    by_tenant = expected(rows, ["user"], group="tenant", keep=lambda row: (row["amount"] or 0) > 0.1)
    assert {tenant: counts(each) for tenant, each in answers["groups"].items()} == by_tenant
    assert [(each.records.read, each.records.unparsed) for each in answers.values()] == [(len(rows), 0)] * 3
    assert answers["money"].records.filtered == sum(row["status"] == 503 for row in rows)


def test_a_table_or_a_frame_is_a_source_by_itself():
    table, right = pa.Table.from_pylist(orders()), expected(orders(), ["user"])[None]
    for source in (table, table.to_batches()[0], table.to_reader(), table.to_pandas().set_index("user")):
        assert counts(top(source, "user")) == right


def test_a_polars_frame_is_read_through_arrow():
    frame = (
        pytest.importorskip("polars")
        .DataFrame(orders())
        .cast({"tenant": pytest.importorskip("polars").Categorical})
    )
    found = {
        tenant: counts(each) for tenant, each in top(frame, "user", weight="amount", group="tenant").items()
    }
    assert found == expected(orders(), ["user"], "amount", "tenant")


class Colour(enum.Enum):
    RED = 1


PARIS = dt.timezone(dt.timedelta(hours=1))
KEYS = [
    (True, "true"),
    (dt.date(2026, 3, 4), "2026-03-04"),
    (dt.datetime(2026, 3, 4, 10, 0), "2026-03-04T10:00:00"),
    (dt.datetime(2026, 3, 4, 10, 0, 0, 250_000, PARIS), "2026-03-04T09:00:00.25Z"),
    (dt.time(10, 30), "10:30:00"),
    (Decimal("10.50"), "10.5"),
    (Decimal("100"), "100"),
    (Decimal("0E-9"), "0"),
    (Decimal("1.00E-8"), "0.00000001"),
    (dt.timedelta(seconds=2, milliseconds=500), "2.5"),
    (7.0, 7),
    (np.int8(7), 7),
    (b"\xff", b"\xff"),
]


@pytest.mark.parametrize(("value", "key"), KEYS, ids=repr)
def test_a_value_is_the_same_key_in_every_shape(value, key):
    rows = column(value, None, value)
    for source in (rows, pa.Table.from_pylist(rows), pd.DataFrame(rows)):
        ranking = top(source, "x")
        assert (counts(ranking), ranking.records) == ({key: 2}, bs.Records(2, missing=1))


def test_other_values_with_one_spelling_are_keys():
    rows = column(Colour.RED, uuid.UUID(int=1), ipaddress.ip_address("::1"), "\udcff", np.bool_(False))
    assert set(counts(top(rows, "x"))) == {"RED", str(uuid.UUID(int=1)), "::1", "\udcff", "false"}


@pytest.mark.parametrize(
    "kind", [pa.large_string(), pa.string_view(), pa.dictionary(pa.int8(), pa.string())], ids=str
)
def test_every_kind_of_arrow_text_is_read_from_a_slice(kind):
    table = pa.table({"x": pa.array(["skipped", "A", None, "a"], kind)}).slice(1)
    assert counts(top(table, "lower(x)")) == {"a": 2}


def test_a_number_and_its_text_are_different_keys_however_the_rows_are_batched():
    assert counts(top(column(7, "7", 7.0, b"7", float("nan"), pd.NA), "x")) == {7: 2, "7": 1, b"7": 1}


def test_a_nested_field_is_named_by_its_path():
    rows = [{"org": {"login": "a"}}, {"org": None}, {"org": {"login": None}}]
    for source in (rows, pa.Table.from_pylist(rows)):
        assert top(source, "org.login").records == bs.Records(1, missing=2)
    assert counts(top([*rows, {"org.login": "a"}, {"org": Order("a", 1, 2, 3)}], "org.login")) == {"a": 2}


def test_a_real_field_wins_over_a_function_and_a_number_names_a_column():
    assert counts(top([{"lower(x)": "real", "x": "A"}], "lower(x)")) == {"real": 1}
    assert counts(top([("a", 2), ("a", 3)], 1, weight=2)) == {"a": 5}


@pytest.mark.parametrize(
    "bad", [1.5, [1], {"a": 1}, 2**64, "\ud800", "x" * (1 << 20) + "x", object()], ids=type
)
def test_a_row_with_a_bad_key_is_accounted_and_the_rest_are_counted(bad):
    with pytest.warns(match="1 of 4 rows could not be counted. The first is at position 2"):
        ranking = top(column("a", 1, bad, "a"), "x")
    assert (counts(ranking), ranking.records) == ({"a": 2, 1: 1}, bs.Records(3, unparsed=1))


@pytest.mark.parametrize("bad", ["oops", True, float("inf"), 1e30, [1], dt.date(2026, 1, 1)], ids=repr)
def test_a_bad_weight_spoils_only_its_own_row_and_question(bad):
    rows = [{"k": "a", "w": weight} for weight in [1, 2.5, "0.25", Decimal("0.001"), bad] * 20]
    rows.append({"k": "left out", "w": bad})
    answers = bs.ask(rows, {"sum": Top("k", weight="w"), "count": Top("k")}, where="k=a")
    assert (answers["sum"].total, answers["sum"].records) == (
        Decimal("75.02"),
        bs.Records(80, 1, unparsed=20),
    )
    assert answers["count"].records == bs.Records(100, 1)


def test_rows_that_are_all_bad_are_an_error():
    with pytest.raises(bs.SketchError, match=r"2 of 2 rows.*x: 0.5 is a float"):
        top(pa.table({"x": [0.5, 1.5]}), "x")
    with pytest.raises(bs.SketchError, match="the row is a bytes"):
        top([b"a"], "x")


@pytest.mark.parametrize("shape", SHAPES)
@pytest.mark.parametrize("options", [{"key": "usr"}, {"key": "status", "where": "lower(usr)!=a"}])
def test_a_field_that_no_row_has_is_an_error(shape, options):
    with pytest.raises(bs.SketchError, match=r"no field 'usr' \(did you mean 'user'\?\)"):
        top(SHAPES[shape](orders()), **options)


def test_a_method_is_no_field_and_a_list_column_is_no_key():
    with pytest.raises(bs.SketchError, match="no field 'count'"):
        top([Order("a", "b", 1, 2)], "count")
    with pytest.raises(bs.SketchError, match="must hold single values"):
        top(pa.table({"x": [[1]]}), "x")


def test_rows_are_cut_by_their_own_times():
    start = dt.datetime(2026, 3, 4, 10, tzinfo=dt.UTC)
    rows = [{"k": "a", "time": start + dt.timedelta(minutes=minute)} for minute in (0, 1, 1, 7)] + [
        {"k": "a"}
    ]
    for source in (rows, pa.Table.from_pylist(rows), pd.DataFrame(rows)):
        found = bs.ask(source, {"top": Top("k")}, window="1m", until="2026-03-04 10:07")["top"]
        assert {when: each.total for when, each in found.items()} == {start: 1, rows[1]["time"]: 2}
        assert found.records == bs.Records(3, filtered=1, missing=1)


@pytest.mark.parametrize("unit", ["s", "ms", "us", "ns"])
def test_a_duration_is_seconds_whatever_its_unit(unit):
    frame = pd.DataFrame({"k": ["a", "b"], "d": pd.to_timedelta(["2s", "5s"]).as_unit(unit)})
    for source in (frame, frame.to_dict("records")):
        assert counts(top(source, "k", weight="d", where="d>3")) == {"b": 5}


def test_a_condition_may_spell_a_value_as_python_does():
    rows = [{"k": "a", "b": True, "t": dt.datetime(2020, 1, 1, 10)}, {"k": "b", "b": False, "t": None}]
    for condition, key in (
        ("b=True", "a"),
        ("b!=True", "b"),
        ("b=false", "b"),
        ("t=2020-01-01 10:00:00", "a"),
    ):
        assert counts(top(rows, "k", where=condition)) == {key: 1}


def test_objects_in_a_polars_frame_are_read_by_value():
    frame = pytest.importorskip("polars").DataFrame({"k": [uuid.UUID(int=1), uuid.UUID(int=1)]})
    assert counts(top(frame, "k")) == {str(uuid.UUID(int=1)): 2}


def test_a_databases_rows_are_read_by_their_keys():
    database = sqlite3.connect(":memory:")
    database.row_factory = sqlite3.Row
    assert counts(top(database.execute("select 'a' as k, 2 as w"), "k", weight="w")) == {"a": 2}
    database.close()


def test_a_time_of_day_loses_the_zeros_of_its_fraction_and_not_those_of_its_zone():
    noon = dt.time(12, 0, 0, 500_000, dt.timezone(dt.timedelta(hours=10)))
    assert [row.key for row in top([{"at": noon}], "at")] == ["12:00:00.5+10:00"]
