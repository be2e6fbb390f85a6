import random
from collections import Counter

import pytest

from beam_sketch.sources.files import blocks
from tests.sources.counting import count, written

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


def test_a_note_before_a_source_s_first_record_is_not_unparsed(tmp_path):
    entry = [
        "# Time: 2026-03-03T10:00:00.000100Z",
        "# User@Host: ann[ann] @ localhost []  Id: 1",
        "# Query_time: 1.5  Lock_time: 0.0 Rows_sent: 1  Rows_examined: 90",
        "SET timestamp=1772532000;",
        "SELECT 1;",
    ]
    text = "".join(f"db-{number}  | {line}\n" for line in entry * 2 for number in (1, 2))
    found = count(written(tmp_path, text), key="user")
    assert (found.keys, found.records.unparsed) == ({"ann": 4}, 0)
