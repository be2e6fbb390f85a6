import json
import random
from collections import Counter, defaultdict

import pytest

from beam_sketch.kernels.keys import key_list
from beam_sketch.model.records import Records
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.files.reader import open_log
from beam_sketch.sources.request import Hints, Request

START = 1_772_496_000


@pytest.mark.parametrize("spread", [0, 200, 10**7])
@pytest.mark.parametrize("shuffled", [False, True])
@pytest.mark.parametrize("gaps", [0, 0.3])
def test_each_window_gets_its_own_rows_account_and_span(tmp_path, spread, shuffled, gaps):
    rng = random.Random(0)
    seconds = sorted(START + rng.randint(0, spread) for _ in range(200))
    if shuffled:
        rng.shuffle(seconds)
    rows, accounts = defaultdict(list), defaultdict(Counter)
    with open(tmp_path / "a.jsonl", "w") as log:
        for number, second in enumerate(seconds):
            whole = {"time": second, "key": f"k{number}", "size": number, "wanted": "yes"}
            record = {name: value for name, value in whole.items() if rng.random() >= gaps or not number}
            log.write(json.dumps(record or {"other": 1}) + "\n")
            start = second // 10 * 10**7 if "time" in record else None
            outcome = "counted" if record == whole else "missing" if "wanted" in record else "filtered"
            accounts[start].update(["read", outcome])
            rows[start] += [(whole["key"], number, second * 10**6)] * (record == whole)
    request = Request.of(key="key", weight="size", where="wanted=yes", window=10)
    (plan,) = plan_logs(find_logs([str(tmp_path / "a.jsonl")])[0], request)
    with open_log(plan) as log:
        batches = {start: batch for chunk in log.read() for _, start, batch in chunk.parts}
    assert {start: +Counter(batch.records.to_dict()) for start, batch in batches.items()} == accounts
    for start, batch in batches.items():
        assert list(zip(key_list(batch.keys), batch.weights, strict=True)) == [row[:2] for row in rows[start]]
        times = [row[2] for row in rows[start]]
        assert batch.span == ((min(times), max(times)) if times else None)


def test_a_bad_time_that_is_left_out_takes_no_neighbour_from_its_window(tmp_path):
    rows = [(START, "a"), (START, "b"), ("never", "b"), (START, "b"), (START, "a")]
    (tmp_path / "a.csv").write_text("time,key\n" + "".join(f"{time},{key}\n" for time, key in rows))
    request = Request.of(key="key", where="key=a", window=10)._replace(hints=Hints(time="time"))
    (plan,) = plan_logs(find_logs([str(tmp_path / "a.csv")])[0], request)
    with open_log(plan) as log:
        accounts = {start: batch.records for chunk in log.read() for _, start, batch in chunk.parts}
    assert accounts == {START * 10**6: Records(2, filtered=2), None: Records(filtered=1)}
