import gzip
import io
import json
from collections import Counter

import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.description import describe_log
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.streams import read_stream
from beam_sketch.sources.messages import MessageParser
from beam_sketch.sources.request import Request
from tests.sources.counting import Count, count, written

HOUR = 3_600_000_000
START = 1_772_532_000  # 2026-03-03T10:00:00Z


def events(number):
    return [
        {"k": f"v{each * each % 7}", "n": each, "note": 'a "]}" \\', "time": START + each % 2 * 3600}
        for each in range(number)
    ]


def batches(records, size=5):
    return [records[start : start + size] for start in range(0, len(records), size)]


def attributes(**values):
    return [{"key": key, "value": {"stringValue": value}} for key, value in values.items()]


def otlp(records):
    logs = [
        {"timeUnixNano": f"{each['time']}000000000", "attributes": attributes(k=each["k"])}
        for each in records
    ]
    scopes = [{"scope": {"name": "web"}, "logRecords": logs}]
    return {"resourceLogs": [{"resource": {"attributes": attributes(host="ash")}, "scopeLogs": scopes}]}


def firehose(records):
    return {
        "messageType": "DATA_MESSAGE",
        "logGroup": "g",
        "subscriptionFilters": ["f"],
        "logEvents": records,
    }


def each_of(values, between="", **options):
    return "".join(json.dumps(value, **options) + between for value in values)


LAYOUTS = {
    "pretty array": lambda all: json.dumps(all, indent=2),
    "pretty array with CRLF": lambda all: json.dumps(all, indent=2).replace("\n", "\r\n"),
    "array on a line": json.dumps,
    "arrays, a line each": lambda all: each_of(batches(all), "\n"),
    "pretty objects": lambda all: each_of(all, "\n", indent=2),
    "joined objects": each_of,
    "CloudTrail": lambda all: json.dumps({"Records": all}),
    "CloudTrail, a record a line": lambda all: '{"Records":[\n' + each_of(all, ",\n")[:-2] + "\n]}\n",
    "Azure, a line each": lambda all: each_of(({"records": each} for each in batches(all)), "\n"),
    "Firehose": lambda all: each_of(map(firehose, batches(all))),
    "CloudWatch": lambda all: json.dumps({"events": all, "nextForwardToken": "f/1"}, indent=4),
    "Elasticsearch": lambda all: json.dumps({"took": 1, "hits": {"total": {"value": 9}, "hits": all}}),
    "kubectl": lambda all: json.dumps({"apiVersion": "v1", "items": all, "kind": "List"}, indent=4),
    "any name": lambda all: json.dumps({"account": "a", "rows": all}, indent=1),
    "OTLP, a line each": lambda all: each_of(map(otlp, batches(all)), "\n"),
    "OTLP, pretty and sorted": lambda all: json.dumps(otlp(all), indent=1, sort_keys=True),
}


class Trickle(io.RawIOBase):
    def __init__(self, data, size):
        self.data, self.size, self.at = data, size, 0

    def readinto(self, buffer):
        piece = self.data[self.at : self.at + min(self.size, len(buffer))]
        buffer[: len(piece)] = piece
        self.at += len(piece)
        return len(piece)


def piped(text, size, **query):
    return Count().add(read_stream(Trickle(text.encode(), size), Request.of(**query), "pipe"))


@pytest.mark.slow_unless(number=12)
@pytest.mark.parametrize("number", [12, 2000])
@pytest.mark.parametrize("layout", LAYOUTS)
def test_every_layout_gives_its_records_from_any_source(tmp_path, layout, number):
    text, truth = LAYOUTS[layout](events(number)), Counter(each["k"] for each in events(number))
    path = written(tmp_path, text)
    for found in (
        count(path, key="k", cuts=(100, 5000)),
        count(written(tmp_path, gzip.compress(text.encode("utf-16"), 1), "wide.gz"), key="k"),
        piped(text, 7 if number < 100 else 9000, key="k"),
    ):
        assert (found.keys, found.records.read) == (truth, number)
    windows = count(path, key="k", window="1h").windows
    assert {start: keys.total() for start, keys in windows.items()} == {
        START * 10**6: number // 2,
        START * 10**6 + HOUR: number // 2,
    }
    described = describe_log(find_logs([path])[0][0])
    assert (described.format, described.unparsed) == ("json", 0)
    assert "k" in [field.name for field in described.fields]


@pytest.mark.parametrize(
    "layout", ["array on a line", "joined objects", "CloudTrail", "Elasticsearch", "any name"]
)
def test_a_document_may_be_longer_than_the_limit_on_a_line(tmp_path, layout):
    text = LAYOUTS[layout]([{"k": "a", "pad": "x" * 20_000}] * 900)
    assert count(written(tmp_path, text), key="k").keys == {"a": 900}


def test_a_record_over_the_limit_is_refused_at_its_place(tmp_path):
    text = json.dumps([{"k": "a"}, {"k": "b"}, {"k": "x" * (17 << 20)}], indent=1)
    with pytest.raises(SketchError, match=r"line 8 \(byte 39\): the record is longer"):
        count(written(tmp_path, text), key="k")


@pytest.mark.parametrize("layout", LAYOUTS)
def test_a_document_cut_anywhere_is_never_short_in_silence(tmp_path, layout):
    text = LAYOUTS[layout](events(12)).rstrip()
    for end in range(len(text) // 2, len(text), 23):
        try:
            found = count(written(tmp_path, text[:end]), key="k")
        except SketchError as error:
            assert "cut short" in str(error), text[:end]
        else:  # It was cut between two whole documents.
            assert text[:end].count("[") - text[:end].count("]") + text[:end].count('\\"]') == 0
            assert found.records.unparsed or text[:end].rstrip()[-1] in "]}"


def test_a_bad_record_is_unparsed_and_a_broken_document_is_refused_by_line(tmp_path):
    text = json.dumps([{"k": "a"}, {"k": "b"}, 7, {"k": "c"}], indent=1)
    found = count(written(tmp_path, text.replace('"b"', "oops")), key="k")
    assert found.keys == {"a": 1, "c": 1}
    assert [(each.line, each.text) for each in found.rejects] == [(5, '{\n  "k": oops\n }'), (8, "7")]
    with pytest.raises(SketchError, match=r"line 6 .*string is not closed"):
        count(written(tmp_path, text.replace('"b"', '"b')), key="k")
    with pytest.raises(SketchError, match=r"line 13 .*'Killed"):
        count(written(tmp_path, text + "\nKilled\n"), key="k")


def test_an_object_without_the_array_is_accounted_for(tmp_path):
    text = each_of([{"Records": events(3)}, {"Records": []}], "\n") * 2000 + '{"error": "denied"}\n'
    found = count(written(tmp_path, text), key="k")
    assert (found.records.counted, [each.line for each in found.rejects]) == (6000, [4001])


@pytest.mark.parametrize("empty", ["[]", "[\n]\n", '{"Records":[]}'])
def test_a_document_with_no_records_stops_no_question(tmp_path, empty):
    paths = written(tmp_path, empty, "none"), written(tmp_path, json.dumps(events(4)))
    assert count(*paths, key="k", window="1h").records.read == 4


@pytest.mark.parametrize("indent", [None, 2])
def test_records_that_merely_hold_an_array_stay_records(tmp_path, indent):
    orders = [{"items": [{"id": "x", "sku": "s"}] * 2, "id": "order"}] * 3
    path = written(tmp_path, each_of(orders, "\n", indent=indent))
    assert count(path, key="id").keys == {"order": 3}
    with pytest.raises(SketchError, match="no field 'sku'"):
        count(path, key="sku")
    assert count(written(tmp_path, json.dumps(orders[0], indent=indent)), key="id").keys == {"order": 1}


def test_questions_about_the_outer_objects_keep_their_answers(tmp_path):
    path = written(tmp_path, each_of(map(firehose, batches(events(10))), "\n"))
    assert count(path, key="logEvents.0.n").keys == {"0": 1, "5": 1}
    assert count(path, key="logGroup").keys == {"g": 2}
    assert count(path, key="logGroup", where="n<7").keys == {"g": 7}


def test_a_question_about_lines_sees_raw_lines_beside_one_about_records(tmp_path):
    text = json.dumps(events(9000), indent=8)
    path, words = written(tmp_path, text), Counter(line.split()[0] for line in text.splitlines())
    assert count(path, field=1, spanned=True).keys == words
    answers = bs.ask(str(path), {"words": q.Top(1), "keys": q.Top("k")})
    assert (answers["words"].total, answers["keys"].total) == (words.total(), 9000)


def test_otlp_records_have_their_attributes_body_and_time(tmp_path):
    nested = {
        "kvlistValue": {"values": [{"key": "ids", "value": {"arrayValue": {"values": [{"intValue": 4}]}}}]}
    }
    document = otlp([])
    document["resourceLogs"][0]["scopeLogs"][0]["logRecords"] = [
        {"timeUnixNano": "0", "observedTimeUnixNano": f"{START}000000000", "body": {"stringValue": "job 1"}},
        {
            "timeUnixNano": f"{START + 3600}000000000",
            "observedTimeUnixNano": f"{START}000000000",
            "body": {"stringValue": "job 2"},
            "attributes": [*attributes(host="elm"), {"value": nested, "key": "user"}],
        },
    ]
    path = written(tmp_path, json.dumps(document, sort_keys=True))
    found = count(path, key=["host", "scope.name", "template"], window="1h")
    assert found.windows == {
        START * 10**6: {("ash", "web", "job <*>"): 1},
        START * 10**6 + HOUR: {("elm", "web", "job <*>"): 1},
    }
    assert count(path, key="user.ids").keys == {"[4]": 1}


def test_a_live_pipe_gives_records_before_its_line_ends():
    pipe = Trickle(each_of(events(50)).encode(), 200)
    assert next(read_stream(pipe, Request.of(key="k"), "pipe")).records.counted
    assert pipe.at == 200


def test_a_message_may_be_a_document_and_a_broken_one_spoils_no_other():
    good = json.dumps({"records": events(3)})
    parser = MessageParser(Request.of(key="k"), "topic")
    found = Count().add([parser.parse([good, good[:-2], good, json.dumps(json.loads(good), indent=1)])])
    assert (found.records.counted, [each.text for each in found.rejects]) == (9, [good[:-2]])


def test_hex_escapes_are_the_bytes_that_they_stand_for(tmp_path):
    path = written(
        tmp_path, '{"k":"caf\\xC3\\xA9 \\x22"}\n{"k":"café \\""}\n{"k":"\\\\x41"}\n{"k":"\\xZZ"}\n'
    )
    found = count(path, key="k")
    assert (found.keys, found.records.unparsed) == ({'café "': 2, "\\x41": 1}, 1)


def test_cloud_loggings_message_is_either_payload(tmp_path):
    entries = [{"textPayload": "job 1"}] * 4000 + [{"jsonPayload": {"message": "job 2"}}, {"insertId": "a"}]
    assert count(written(tmp_path, each_of(entries, "\n")), key="template").keys == {"job <*>": 4001}


@pytest.mark.parametrize(
    "name, time", [("eventTime", "2026-03-03T10:00:00Z"), ("__REALTIME_TIMESTAMP", f"{START}000000")]
)
def test_cloudtrail_and_the_journal_are_dated_by_their_own_fields(tmp_path, name, time):
    entry = {"session": {"creationDate": "2020-01-01T00:00:00Z"}, name: time, "MESSAGE": "job 1"}
    found = count(written(tmp_path, each_of([entry], "\n")), key="template", window="1h")
    assert found.windows == {START * 10**6: {"job <*>": 1}}


@pytest.mark.parametrize("layout", ["pretty objects", "OTLP, a line each"])
def test_a_document_may_be_inside_an_envelope(tmp_path, layout):
    lines = LAYOUTS[layout](events(20)).splitlines()
    path = written(tmp_path, "".join(f"2026-03-03T10:00:00.1Z stdout F {line}\n" for line in lines))
    assert count(path, key="k", cuts=(500,)).keys == Counter(each["k"] for each in events(20))


def test_json_lines_whose_first_line_is_cut_short_stay_json_lines(tmp_path):
    found = count(written(tmp_path, '{"items": [\n' + '{"items": [{"k": "z"}], "k": "a"}\n' * 3), key="k")
    assert (found.keys, found.records.unparsed) == ({"a": 3}, 1)
