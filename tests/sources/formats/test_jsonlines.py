import json
from collections import Counter

import pytest

from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from tests.sources.formats.tallies import tally


@pytest.fixture
def log(tmp_path):
    return tmp_path / "log"


def test_null_is_missing_but_its_name_and_the_empty_string_are_keys(data):
    found = tally(data / "cases/nulls.jsonl", key="user")
    assert found == ({"k": 2, "7": 2, "null": 1, "": 1}, Records(counted=6, missing=2, unparsed=1))


def test_a_path_finds_nested_and_dotted_keys_and_nothing_that_only_looks_like_them(log):
    lines = (
        *('{"org":{"login":"a"}}', '{"org.login":"a"}', '{"\\u006frg" : {"login" : "a"}}'),
        *('{"org":{"login":"b","login":"a"}}', '{"x":{"org":{"login":"b"}}}', '{"org":"login"}'),
        *('{"note":"\\"org.login\\":\\"b\\""}', '{"org":[{"login":"b"}]}'),
    )
    assert tally(log, "\n".join(lines), key="ORG.Login") == ({"a": 4}, Records(counted=4, missing=4))
    assert tally(log, key="org.0.login")[0] == {"b": 1}


@pytest.mark.parametrize(
    ("written", "key"),
    [
        *(("1.50", "1.50"), ("1e3", "1e3"), ("9" * 5000, "9" * 5000), ("true", "true"), ("NaN", "NaN")),
        *(
            ('"\\ud83d\\ude00 \\u00e9\\n\\/"', "😀 é\n/"),
            ('"caf\udce9"', "caf\udce9"),
            ('"caf\\udce9"', "caf\udce9"),
        ),
        ('[ 1.0, {"a b" : "\\u00e9\\""}, null ]', '[1.0,{"a b":"é\\""},null]'),
    ],
    ids=lambda text: ascii(text[:20]),
)
def test_a_value_becomes_its_text(log, written, key):
    assert tally(log, f'{{"k": {written}}}\n', key="k")[0] == {key: 1}


@pytest.mark.parametrize(
    "line",
    ['{"k":"b"', '{"k":"b"}{"k":"b"}', '{"k":"b",}', '{"k":"b","n":01}', "{'k':'b'}", '["b"]', "null", "b"],
)
def test_a_line_is_unparsed_unless_all_of_it_is_one_object(log, line):
    totals, records = tally(log, f'{{"k":"a"}}\r\n \r\n{line}\r\n\ufeff{{"k":"a"}}', key="k")
    assert (totals, records) == ({"a": 2}, Records(counted=2, unparsed=1))
    assert (records.examples[0].line, records.examples[0].text) == (3, line)


def test_a_field_may_first_appear_long_after_the_sample(log):
    assert tally(log, '{"a":1}\n' * 20_000 + '{"late":{"k":"x"}}\n', key="late.k")[0] == {"x": 1}
    with pytest.raises(SketchError, match="no field 'never'"):
        tally(log, key="never")


@pytest.mark.parametrize("step", [1, 37, None])
def test_any_split_gives_the_exact_weights_in_each_window(log, step):
    rows = [{"@timestamp": 1_772_496_000_000 + i * 7000, "k": f"é{i % 3}", "n": 2**53 + i} for i in range(30)]
    expected = Counter()
    for row in rows:
        expected[row["@timestamp"] // 60_000 * 60, row["k"]] += row["n"]
    text = "\n".join(map(json.dumps, rows))
    assert tally(log, text, step, key="k", weight="n", window="1m")[0] == expected


def test_a_time_is_found_by_its_value_under_any_name_but_an_id_is_not_one(log):
    text = '{"id":1772496000,"time":12,"t":{"$date":"1970-01-01T00:01:00Z"},"k":"a"}\n'
    assert tally(log, text, key="k", window="1m")[0] == {(60, "a"): 1}


def test_more_fields_than_one_scan_takes_are_all_read(log):
    record = {f"f{i}": str(i) for i in range(70)}
    assert tally(log, json.dumps(record), key=list(record))[0] == {tuple(record.values()): 1}


@pytest.mark.parametrize("text", ['[\n {"k":"a"},\n {"k":"a"}\n]\n', '[{"k":"a"},\n{"k":"a"}]'])
def test_an_array_with_an_object_a_line_is_read(log, text):
    assert tally(log, text, key="k") == ({"a": 2}, Records(counted=2))


def test_nesting_is_read_up_to_the_limit_and_refused_past_it(log):
    def nested(depth):
        return '{"k":' + "[" * (depth - 1) + "]" * (depth - 1) + "}\n"

    assert tally(log, nested(256), key="k")[1] == Records(counted=1)
    for depth in (257, 100_000):
        with pytest.raises(SketchError, match=r"log, line 2\b.*deeper than the limit of 256"):
            tally(log, nested(2) + nested(depth), key="k")
