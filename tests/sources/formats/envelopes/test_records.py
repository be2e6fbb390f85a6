import io
import json
import random
from collections import Counter

import pytest

from beam_sketch.sources.files import blocks
from beam_sketch.sources.files.streams import read_stream
from beam_sketch.sources.request import Request
from tests.sources.counting import Count, count, written

T = "Mar  3 10:00:00 web "


@pytest.mark.parametrize(
    ("prefix", "key"), [("", "level"), ("web-1  | ", "message"), ("web-1  | ", "program")]
)
def test_a_repeat_at_the_end_of_a_block_keeps_the_line_that_it_repeats(tmp_path, monkeypatch, prefix, key):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 64)
    rng, lines, truth = random.Random(1), [], Counter()
    for _ in range(700):
        level, repeats = rng.choice(["INFO", "WARN"]), rng.randrange(4)
        message = f"2026-03-03 10:00:00,123 {level} done"
        lines += [f"{T}{level.lower()}d[3]: {message}", *[f"{T}last message repeated 2 times"] * repeats]
        truth[{"level": level, "message": message, "program": f"{level.lower()}d"}[key]] += 1 + 2 * repeats
    found = count(written(tmp_path, "".join(f"{prefix}{line}\n" for line in lines)), key=key)
    assert (found.keys, found.records.read) == (truth, truth.total())


def test_records_whose_fields_are_on_later_lines_survive_other_sources_and_blocks(tmp_path, monkeypatch):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 64)
    entry = [
        "# Time: 2026-03-03T10:00:00.000100Z",
        "# User@Host: ann[ann] @ localhost []  Id: 1",
        "# Query_time: 1.5  Lock_time: 0.0 Rows_sent: 1  Rows_examined: 90",
        "SET timestamp=1772532000;",
        "SELECT 1;",
    ]
    text = "".join(f"db-{number}  | {line}\n" for line in entry * 300 for number in (1, 2))
    found = count(written(tmp_path, text), key="user,template", weight="rows_examined")
    assert (found.keys, found.records.unparsed) == ({("ann", "SELECT <*>;"): 600 * 90}, 0)


def test_a_pipe_waits_past_a_banner_for_the_format_inside():
    lines = [b"web-1  | starting up\n", *[b'web-1  | {"msg":"paid 5"}\n'] * 20]

    class Dribble(io.RawIOBase):
        def readinto(self, view):
            line = lines.pop(0) if lines else b""
            view[: len(line)] = line
            return len(line)

    found = Count().add(read_stream(Dribble(), Request.of("template"), "pipe"))
    assert found.keys == {"starting up": 1, "paid <*>": 20}


def test_docker_s_file_declared_as_json_masks_its_own_log_field(tmp_path):
    line = json.dumps({"log": '{"msg":"paid 5"}\n', "stream": "stdout", "time": "2026-03-03T10:00:00Z"})
    path = written(tmp_path, f"{line}\n" * 3)
    assert count(path, key="template").keys == {"paid <*>": 3}
    assert count(path, key="template", format="jsonl").keys == count(path, key="template(log)").keys
