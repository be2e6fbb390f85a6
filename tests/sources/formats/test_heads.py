import random

import pytest

from beam_sketch import kernels
from beam_sketch.kernels.twin import layouts as twin
from tests.kernels.hostile_text import damaged
from tests.sources.counting import count, written

MARKS = (*(bytes([each]) for each in b' :|-[]"\\.09a\t\r\0\xff'), b"\x1b[0m", b"\xc2\xa0", b"ERROR", b"info")
LOGS = {
    "syslog": (
        ("time", "host", "program", "pid", "message", "severity", "data"),
        b"Mar  3 10:00:00 web sshd[12]: a b",
        b"<190>Mar 13 10:00:00 su:x",
        b"2026-03-03T10:00:00Z ::1 A b[5]",
        b'<34>1 2026-03-03T10:00:00.5Z h a - m [a b="\\]"] \xef\xbb\xbfx',
    ),
    "app": (
        ("time", "level", "message"),
        b"2026-03-03 10:00:00,123 [main] INFO  Foo - x",
        b"[2026-03-03T10:00:00][warn ] y",
        b"2026-03-03 10:00:00 +0000 - db - error - z",
        b"2026-03-03 10:00:00",
    ),
}


@pytest.mark.parametrize("format", LOGS)
def test_the_kernel_reads_damaged_heads_as_pythons_re_does(tmp_path, monkeypatch, format):
    rng = random.Random(format)
    fields, *lines = LOGS[format]
    some = [damaged(rng, rng.choice(lines), MARKS) + rng.choice((b"\n", b"\r\n")) for _ in range(2000)]
    path = written(tmp_path, b"".join([lines[0], b"\n", *some]))
    found = {field: count(path, key=field, format=format) for field in fields}
    load = kernels.load
    monkeypatch.setattr(kernels, "load", lambda name: twin if name == "layouts" else load(name))
    for field, ours in found.items():
        theirs = count(path, key=field, format=format)
        assert (ours.keys, ours.records) == (theirs.keys, theirs.records)
        assert ours.records.counted > 100


def test_a_large_block_with_no_heads_is_all_unparsed(tmp_path):
    assert (
        count(written(tmp_path, "noise\n" * 5000), key="host,message", format="syslog").records.unparsed
        == 5000
    )
