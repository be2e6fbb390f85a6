import gzip
import io

import pyarrow as pa
import pyarrow.parquet as pq
import pytest

from beam_sketch.sources.files.description import describe_log
from beam_sketch.sources.files.finding import find_logs
from tests.sources.counting import count, hit, written


def described(path):
    return describe_log(find_logs([path])[0][0])


def test_a_description_has_the_format_the_packing_and_the_commonest_values(tmp_path):
    log = described(
        written(tmp_path, gzip.compress((hit("/b") + hit("/a") * 2 + "noise\n").encode("utf-16")))
    )
    assert (log.format, log.compression, log.encoding) == ("access", "gzip", "utf-16-le")
    assert (log.key, log.time_field, log.records, log.unparsed, log.complete) == ("path", "time", 3, 1, True)
    assert ("path", ("/a", "/b"), 2, 3) in log.fields


@pytest.mark.parametrize(
    ("text", "format", "key"),
    [
        ("Mar  3 10:00:00 h a: x\nMar  3 10:00:00 h b: x\n", "syslog", "program"),
        ("2026-03-03 10:00:00 INFO x\n", "app", "template"),
        ("id,colour\n1,red\n2,red\n3,blue\n4,red\n", "csv", "colour"),
        ("1\tred\n2\tred\n3\tblue\n4\tred\n", "tsv", "2"),
        ("a\nb\n", "lines", None),
    ],
)
def test_the_suggested_key_and_every_listed_field_can_be_counted(tmp_path, text, format, key):
    log = described(path := written(tmp_path, text))
    assert (log.format, log.key) == (format, key)
    for field in log.fields:
        assert set(field.values) <= set(count(path, key=field.name).keys)


def test_a_stream_an_empty_file_and_parquet_are_described(tmp_path):
    assert describe_log(io.BytesIO(b"a=1 b=2\n")).format == "logfmt"
    assert described(written(tmp_path, "")).format == "empty"
    pq.write_table(pa.table({"n": [1, 1, 2, 1]}), tmp_path / "t")
    assert described(tmp_path / "t").fields == (("n", ("1", "2"), 2, 4),)


def test_pairs_after_a_bare_timestamp_are_shown_as_fields(tmp_path):
    log = described(written(tmp_path, "2026-03-03T10:00:00+00:00 heroku[router]: at=info path=/a\n"))
    assert (log.format, [each.name for each in log.fields]) == ("logfmt", ["time", "at", "path", "template"])


@pytest.mark.parametrize("prefix", ["", "web-1  | "])
@pytest.mark.parametrize(
    "line", ["{}0303 10:00:00.100200 1 sync.go:42] job {}", "03-03 10:00:00.100  12  13 {} Shop: job {}"]
)
def test_a_programs_log_is_best_counted_by_its_messages(tmp_path, line, prefix):
    text = "".join(prefix + line.format(level, job) + "\n" for job, level in enumerate("IIWIWI"))
    assert described(written(tmp_path, text)).key == "template"


def test_requests_among_a_proxys_other_messages_in_syslog_are_pointed_out(tmp_path):
    request = "192.0.2.1:5000 [03/Mar/2026:10:00:00.100] web shop/s1 0/1/10 17 -- 1/1/0/0/0 0/0"
    messages = ["Proxy web started.", *[request] * 3]
    log = described(
        written(tmp_path, "".join(f"Mar  3 10:00:00 lb haproxy[7]: {each}\n" for each in messages))
    )
    assert (log.format, log.sources) == ("syslog", (("program=haproxy", "haproxy"),))
