import csv
import json
from decimal import Decimal

import pytest

import beam_sketch as bs
from beam_sketch.views import exports
from beam_sketch.views.rankings import ranking_view
from beam_sketch.views.report import Section, Subject


def of_rankings(export):
    return lambda *given: export(*given, ranking_view(given[-1]))


csv_header, csv_rows, json_line = map(of_rankings, (exports.csv_header, exports.csv_rows, exports.json_line))


def section(*keys, window=None):
    return Section(bs.Ranking(tuple(bs.Estimate(key, -4, -5, -3, False) for key in keys)), window)


def test_json_has_exactly_the_documented_shape():
    records = bs.Records(counted=7, missing=3, unparsed=1)
    ranking = bs.Ranking(
        (bs.Estimate("/a", 4, 4, 4, True),), total=7, unlisted=2, stands_out=True, records=records
    )
    assert json_line(Section(ranking), Subject()) == (
        '{"rows": [{"key": "/a", "count": 4, "lower": 4, "upper": 4, "certain": true}], "total": 7, '
        '"exact": true, "unlisted": 2, "stands_out": true, "records": {"read": 11, "counted": 7, '
        '"filtered": 0, "missing": 3, "unparsed": 1, "late": 0}}\n'
    )
    assert ranking.to_dict() == json.loads(json_line(Section(ranking), Subject()))


def test_json_is_printable_ascii_that_gives_the_keys_back():
    keys = ["\x1b[2J\x7f\x9b", "caf\udce9", "\u202e😀"]
    line = json_line(section(*keys), Subject())
    assert line.isascii() and line[:-1].isprintable()
    assert [row["key"] for row in json.loads(line)["rows"]] == keys


def test_an_empty_diff_still_has_a_residual():
    assert json.loads(json_line(section(), Subject("diff")))["residual"] == 0


@pytest.mark.parametrize("key", ["=1+2", "+1", "-1+2", "@SUM(A1)", "  =1", "＝1", "'=1"])
def test_a_key_like_a_formula_gets_an_apostrophe_but_a_negative_count_does_not(key):
    assert next(csv.reader([csv_rows(section(key), Subject())])) == ["'" + key, "-4", "-5", "-3", "false"]


def test_csv_keeps_one_line_a_row_and_quotes_every_separator():
    text = csv_rows(section('a,"b"', "x;=1", "\t=1\n"), Subject())
    assert [row[0] for row in csv.reader(text.splitlines())] == ['a,"b"', "x;=1", "\\t=1\\n"]
    assert '"x;=1"' in text


def test_csv_has_a_column_for_each_field_and_the_window():
    subject = Subject("top", ("ip", "=path"), windowed=True)
    assert csv_header(subject) == "window_start,window_end,ip,'=path,count,lower,upper,certain\n"
    assert csv_rows(section(("a", "b"), window=(0, 60_000_000)), subject) == (
        "1970-01-01T00:00:00Z,1970-01-01T00:01:00Z,a,b,-4,-5,-3,false\n"
    )


def test_a_field_called_count_does_not_repeat_a_heading():
    assert csv_header(Subject("top", ("host", "count"))).startswith("key_1,key_2,count,")


def test_a_group_comes_after_the_window_and_before_the_key():
    grouped = section("a", window=(0, 60_000_000))._replace(group=("eu", 7))
    subject = Subject("top", ("ip",), windowed=True, groups=("region", "shard"))
    assert csv_header(subject).startswith("window_start,window_end,region,shard,key,count,")
    assert csv_rows(grouped, subject).endswith("00:01:00Z,eu,7,a,-4,-5,-3,false\n")
    assert json.loads(json_line(grouped, subject))["group"] == ["eu", "7"]
    assert json.loads(json_line(section()._replace(group="eu"), Subject(groups=("region",))))["group"] == "eu"


@pytest.mark.parametrize(
    ("fields", "groups", "start"),
    [
        (("ip",), ("region",), "group,key,count"),
        (("group", "ip"), ("region",), "group_1,group,ip,count"),
        (("ip", "path"), ("ip", "host"), "group_1,group_2,ip,path,count"),
        (("group", "group_1"), ("region",), "group__1,group,group_1,count"),
    ],
)
def test_no_two_headings_are_the_same(fields, groups, start):
    assert csv_header(Subject("top", fields, groups=groups)).startswith(start)


def test_a_decimal_keeps_every_digit_in_json_csv_and_arrow():
    sketch, long = bs.FrequencySketch(), Decimal("1234567890123.000001")
    sketch.update_many(["a", "b"], [long, 0.000001])
    ranking = sketch.top(2)
    assert ranking.to_json() + "\n" == json_line(Section(ranking), Subject())
    assert (
        '"count": 1234567890123.000001, ' in ranking.to_json() and '"count": 0.000001, ' in ranking.to_json()
    )
    assert [row["count"] for row in json.loads(json.dumps(ranking.to_dict()))["rows"]] == [str(long), 1e-6]
    assert csv_rows(Section(ranking), Subject()).startswith(f"a,{long},{long},{long},true\nb,0.000001,")
    assert (
        ranking.to_arrow()["count"].to_pylist()
        == ranking.to_pandas()["count"].tolist()
        == [long, Decimal("1e-6")]
    )
    assert (sketch - sketch).top(2).to_arrow().schema == ranking.to_arrow().schema
