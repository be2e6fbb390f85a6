import json

import pytest

import beam_sketch as bs
from beam_sketch import questions as q

AT = "2026-03-04 10:00"
COUNTS = {
    "09:59:59": {"leapt": 2, "drifted": 966, "rest": 3000, "left": 3},
    "10:00:00": {"leapt": 60, "drifted": 1030, "rest": 3200},
}
ROWS = [
    {"time": f"2026-03-04T{time}Z", "path": path, "host": "ab"[i % 2]}
    for time, counts in COUNTS.items()
    for path, count in counts.items()
    for i in range(count)
] + [{"path": "undated", "host": "a"}]


def log_in(folder):
    (path := folder / "log.jsonl").write_text("".join(json.dumps(row) + "\n" for row in ROWS))
    return str(path)


def sides(ranking):
    return [(row.key, row.before, row.after) for row in ranking]


def test_one_pass_compares_what_came_from_a_time_on_with_what_came_before(tmp_path):
    asked = {
        "change": q.Changes("path", 1, at=AT),
        "share": q.Changes("path", 1, at=AT, rank="share"),
        "gone": q.Changes("path", at=AT, only="gone"),
        "hosts": q.Changes("path", 1, at=AT, rank="share", group="host"),
    }
    found = bs.ask(log_in(tmp_path), asked)
    assert sides(found["change"]) == [("rest", 3000, 3200)] and sides(found["gone"]) == [("left", 3, 0)]
    assert sides(found["share"]) == [("leapt", 2, 60)] and found["share"].stands_out
    assert [sides(each) for each in found["hosts"].values()] == [[("leapt", 1, 30)]] * 2
    records = found["share"].records
    assert (records.read, records.counted) == (len(ROWS), len(ROWS) - 1)


def test_a_stored_sketch_answers_any_ranking_of_its_own_time(tmp_path):
    stored = bs.ask(log_in(tmp_path), {"kept": q.Changes("path", at=AT).sketch()})["kept"].to_bytes()
    assert sides(q.Changes(k=1, at=AT, rank="share").answer(bs.from_bytes(stored))) == [("leapt", 2, 60)]
    with pytest.raises(bs.SketchError, match="split at 2026-03-04T10:00:00Z"):
        q.Changes(at="2026-03-05").answer(bs.from_bytes(stored))


def test_a_bad_time_or_a_log_without_times_is_refused(tmp_path):
    with pytest.raises(bs.SketchError, match="`at=` takes a date"):
        q.Changes("path", at="noonish")
    (tmp_path / "log.csv").write_text("path,n\na,1\nb,2\n")
    with pytest.raises(bs.SketchError, match="`at=`"):
        bs.ask(str(tmp_path / "log.csv"), {"moved": q.Changes("path", at=AT)})


@pytest.mark.parametrize("asking", [q.Changes, q.Explain, lambda at: q.Changes(at=at).sketch()])
def test_a_date_with_no_zone_is_refused_for_logs_of_another_zone(tmp_path, asking):
    logs = bs.Logs(log_in(tmp_path), timezone="Europe/Paris")
    for driver in (lambda asked: bs.ask(logs, asked), lambda asked: bs.Ask(asked, source=logs)):
        with pytest.raises(bs.SketchError, match="give the zone: '2026-03-04 10:00:00\\+01:00'"):
            driver({"moved": asking(at=AT)})


@pytest.mark.parametrize(("zone", "at"), [("Europe/Paris", "2026-03-04 11:00+01:00"), ("UTC", AT)])
def test_a_time_that_means_the_same_in_the_zone_of_the_logs_is_taken(tmp_path, zone, at):
    asked = {"moved": q.Changes("path", 1, at=at), "lately": q.Changes("path", at="6h")}
    assert sides(bs.ask(bs.Logs(log_in(tmp_path), timezone=zone), asked)["moved"]) == [("rest", 3000, 3200)]
