import json
from collections import Counter

import apache_beam as beam
import pytest

from pipelines import skewed_groups
from tests.transforms.running import values

PAIRS = [("bot", f"/{n % 7}") for n in range(4000)] + [(f"user{n % 400}", f"/{n % 3}") for n in range(2000)]


@pytest.mark.slow
def test_no_group_is_large_and_only_the_hot_key_is_split():
    def build(p):
        groups = skewed_groups.spread_groups(p | beam.Create(PAIRS), share=0.01, shards=32)
        return groups | beam.MapTuple(lambda salted, group: (salted[0], len(list(group))))

    sizes = values(build)
    # A shard expects 125 records, and 250 is eleven standard deviations more.
    assert max(size for _, size in sizes) < 250
    assert Counter(key for key, _ in sizes) == {"bot": 32} | {f"user{n}": 1 for n in range(400)}


def test_the_answer_is_that_of_a_plain_grouping(tmp_path):
    log, output = tmp_path / "log.jsonl", tmp_path / "groups.jsonl"
    log.write_text("".join(json.dumps({"user": user, "path": path}) + "\n" for user, path in PAIRS))
    skewed_groups.main(
        [f"--input={log}", "--key=user", "--of=path", f"--output={output}", "--runner=FnApiRunner"]
    )
    found = sorted(tuple(json.loads(line).values()) for line in output.read_text().splitlines())
    records, distinct = (Counter(user for user, _ in pairs) for pairs in (PAIRS, set(PAIRS)))
    assert found == sorted((user, records[user], distinct[user]) for user in records)
