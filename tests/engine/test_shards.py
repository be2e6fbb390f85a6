import gzip
import random
import re
import threading
from collections import Counter

import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.engine import scan, shards
from beam_sketch.engine.cells import WHOLE
from beam_sketch.engine.stopping import Stop
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.request import Request
from tests.cli.shell import request

THREADS = (1, 2, 5)


@pytest.fixture(autouse=True)
def _small_shards(monkeypatch):
    monkeypatch.setattr(scan, "RANGE_BYTES", 4099)
    monkeypatch.setattr(shards, "LEAST_SHARD_BYTES", 10_000)


def planned(folder, **query):
    asked = Request.of(**query)
    return plan_logs(find_logs([str(folder)])[0], asked), asked


def count(folder, threads, empty=None, stop=None, advance=lambda nbytes: None, **query):
    plans, asked = planned(folder, **query)
    empties = [empty or bs.FrequencySketch()]
    assert len(shards.shards_of(scan.ranges_of(plans), asked, empties)) > 3
    return shards.count_files(plans, asked, empties, threads, advance, stop)[0].summaries[WHOLE]


def test_any_number_of_threads_gives_the_same_sketch_and_true_intervals(tmp_path):
    rng = random.Random(0)
    paths = [f"/{int(5000 ** rng.random())}" for _ in range(3000)]
    text = b"".join(request(0, path) for path in paths)
    for name, data in zip("abcd", (text, gzip.compress(text * 3, 1), b"", text), strict=True):
        (tmp_path / name).write_bytes(data)
    first, *others = (count(tmp_path, threads, bs.FrequencySketch("8KiB"), key="path") for threads in THREADS)
    assert not first.exact and {each.to_bytes() for each in others} == {first.to_bytes()}
    assert first.records == bs.Records(5 * len(paths))
    exact = Counter(paths)
    assert all(row.lower <= 5 * exact[row.key] <= row.upper for row in first.estimate_many(list(exact)))
    whole = bs.FrequencySketch("8KiB")
    whole.update_many(paths * 5)
    assert (first.table == whole.table).all()


@pytest.mark.parametrize("threads", THREADS)
@pytest.mark.parametrize("bad", [(2, 700, 701, 1500, 2000), (1999,), range(1200, 2000, 100)])
def test_unparsed_lines_have_their_numbers_in_every_shard(tmp_path, threads, bad):
    (tmp_path / "a").write_bytes(request(0) * 333)
    (tmp_path / "b").write_bytes(
        b"".join(b"noise\n" if line in bad else request(0) for line in range(1, 2001))
    )
    records = count(tmp_path, threads, key="ip").records
    assert records == bs.Records(2333 - len(bad), unparsed=len(bad))
    assert [(each.source, each.line) for each in records.examples] == [
        (str(tmp_path / "b"), n) for n in bad[:5]
    ]


@pytest.mark.parametrize("threads", THREADS)
def test_a_file_is_judged_by_all_of_its_shards_together(tmp_path, threads):
    noise = b"x" * 70 + b"\n"
    (tmp_path / "a").write_bytes(request(0) * 1001 + noise * 1000)
    assert count(tmp_path, threads, key="ip").records == bs.Records(1001, unparsed=1000)
    (tmp_path / "b").write_bytes(request(0) * 1000 + noise * 1001)
    (tmp_path / "c").write_bytes(request(0) * 10 + noise * 11)
    with pytest.raises(
        bs.SketchError, match=r"b: 1,001 of 2,001 lines did not parse. The first, on line 1001,"
    ):
        count(tmp_path, threads, key="ip")


@pytest.mark.parametrize("threads", THREADS)
def test_the_first_error_is_the_one_raised_and_no_thread_outlives_it(tmp_path, threads):
    rows = (
        b'{"k": "a", "w": %s}\n' % (b'"many"' if line in (6000, 9000) else b"1") for line in range(1, 10_001)
    )
    (tmp_path / "a").write_bytes(b"".join(rows))
    before = threading.active_count()
    with pytest.raises(bs.SketchError, match="line 6000"):
        count(tmp_path, threads, key="k", weight="w")
    assert threading.active_count() == before


def test_an_overflow_that_only_a_merge_shows_names_the_file(tmp_path):
    (tmp_path / "a").write_bytes(b'{"k": "a", "w": 1000000000000000}\n' * 10_000)
    with pytest.raises(bs.SketchError, match=re.escape(f"{tmp_path / 'a'}, by byte ") + r"\d+: Overflow"):
        count(tmp_path, 2, key="k", weight="w")


@pytest.mark.parametrize("threads", THREADS)
def test_a_stopped_count_is_of_the_start_of_the_input(tmp_path, threads):
    (tmp_path / "a").write_bytes(b"".join(request(0, f"/{line}") for line in range(5000)))
    stop, calls = Stop(), []

    def advance(nbytes):
        calls.append(nbytes)
        stop.asked = len(calls) >= 20

    sketch = count(tmp_path, threads, stop=stop, advance=advance, key="path")
    assert 0 < sketch.total < 5000
    assert {row.key for row in sketch.top(5000).rows} == {f"/{line}" for line in range(sketch.total)}


def test_every_kind_of_question_gives_in_shards_what_it_gives_whole(tmp_path, monkeypatch):
    rng = random.Random(1)
    lines = [request(line, f"/{rng.randrange(9)}/{rng.randrange(4)}") for line in range(4000)]
    lines[3500] = b"noise\n"
    (tmp_path / "a").write_bytes(b"".join(lines))
    asked = {"top": q.Top("path"), "spread": q.Distinct(key="path", of="ip"), "tree": q.Prefixes("path")}
    asked["all"] = q.Summary()
    merges, merge = [], shards._Shard.extend
    monkeypatch.setattr(shards._Shard, "extend", lambda *both: merges.append(merge(*both)))
    monkeypatch.setattr(shards, "LEAST_SHARD_BYTES", 2000)
    sharded = bs.ask(tmp_path, asked, threads=2)
    assert merges
    monkeypatch.setattr(shards, "LEAST_SHARD_BYTES", 1 << 30)
    for name, answer in bs.ask(tmp_path, asked, threads=2).items():
        assert sharded[name].to_dict() == answer.to_dict()
        assert [each.line for each in sharded[name].records.examples] == [3501]


@pytest.mark.parametrize(
    ("query", "memory"), [({"window": "1h"}, "4MiB"), ({"group": "status"}, "4MiB"), ({}, "128MiB")]
)
def test_what_would_take_much_memory_in_each_thread_makes_one_shard(tmp_path, monkeypatch, query, memory):
    monkeypatch.setattr(shards, "LEAST_SHARD_BYTES", 10)
    (tmp_path / "a").write_bytes(request(0) * 500)
    monkeypatch.setattr(shards._Shard, "extend", None)
    options = {"key": "path", **query}
    answer = bs.ask(tmp_path, {"top": q.Top(sketch=bs.FrequencySketch(memory))}, **options)["top"]
    assert answer.records.counted == 500
