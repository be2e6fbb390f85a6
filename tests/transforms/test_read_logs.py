import gzip
import os
from collections import Counter

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.io.filesystem import FileMetadata
from apache_beam.metrics import MetricsFilter
from apache_beam.transforms.window import FixedWindows, Sessions, SlidingWindows

import beam_sketch as bs
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.files.reader import open_log
from beam_sketch.sources.request import Request
from beam_sketch.transforms.read import pieces, source
from tests.transforms.running import WORKERS, counts, only, panes, run_for_result, values

DAY = 86_400
MAY_17 = 1_431_820_800


def request(path, second=0, status=200):
    time = f"01/Jan/1970:00:{second // 60:02}:{second % 60:02} +0000"
    return f'192.0.2.1 - - [{time}] "GET {path} HTTP/1.1" {status} 5 "-" "agent"\n'


def write(folder, *lines, name="access.log"):
    path = folder / name
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes("".join(lines).encode("utf-8", "surrogateescape"))
    return path


def top(*arguments, flags=(), **question):
    return only(lambda p: p | bs.ReadLogs(*arguments, **question) | bs.TopK.Globally(10**6), *flags)


REAL = [
    ("access.log", {"key": "ip"}, ("198.19.137.34", 482)),
    ("access.log", {"key": "ip,path"}, (("198.18.4.235", "/blog/tags/puppet"), 364)),
    ("access.log", {"key": "ip", "weight": "bytes"}, ("198.18.58.214", 168_132_893)),
    ("access.log", {"key": "status", "where": "status>=400"}, ("404", 213)),
    ("kafka", {"key": "level"}, ("INFO", 3146)),
    ("kafka", {"key": "template"}, None),
    ("messages", {"key": "program"}, ("kernel", 961)),
    ("ReportingEvents.log", {"field": 4}, ("167 [AGENT_DOWNLOAD_STARTED]", 52)),
    ("word-counts.txt", {"field": 1, "weight": 2}, ("the", 23_135_851_162)),
    ("cases/odd-access.log", {"key": "path"}, ("/a", 4)),
    ("cases/nulls.jsonl", {"key": "user"}, ("7", 2)),
    ("cases/two-members.gz", {}, ("first", 3)),
    ("cases/rotated.log.1", {}, ("inside", 4)),
    ("cases/not-really.gz", {}, ("plain", 4)),
    ("cases/bom.txt", {}, ("café", 2)),
    ("cases/mixed-bytes.txt", {}, None),
    ("cases/big-weights.csv", {"key": "host", "weight": "bytes"}, ("b", 9_007_199_254_740_993)),
]


@pytest.mark.slow_unless(name=["messages", "cases/two-members.gz"])
@pytest.mark.parametrize(("name", "question", "leader"), REAL)
def test_the_real_files_give_the_local_readers_sketch(data, name, question, leader):
    local = bs.FrequencySketch()
    for plan in plan_logs(find_logs([data / name])[0], Request.of(**question)):
        with open_log(plan) as log:
            for chunk in log.read():
                for _, _, batch in chunk.parts:
                    local.update_many(batch)
    logs = bs.ReadLogs(data / name, split_size="48KiB", **question)
    merged = only(lambda p: p | logs | beam.CombineGlobally(bs.SketchFn()))
    assert np.array_equal(merged.table, local.table)
    assert (merged.total, merged.records, merged.definition) == (local.total, local.records, local.definition)
    assert leader is None or merged.top(1)[0][:2] == leader


@pytest.mark.slow_unless(name="cases/cut-short.gz")
@pytest.mark.parametrize(
    ("name", "question", "message"),
    [
        ("cases/cut-short.gz", {}, "cut-short.gz.*truncated"),
        ("cases/overflow.csv", {"key": "host", "weight": "bytes"}, "[Oo]verflow"),
        ("access.log", {"key": "stauts"}, "did you mean 'status'"),
        ("cases/nulls.jsonl", {"key": "usr"}, "did you mean 'user'"),
        ("access.log", {"key": "ip", "weight": "path"}, "access.log, line 1: the weight"),
        ("nothing*.log", {}, "no file matches"),
    ],
)
def test_bad_input_fails_the_job_with_its_cause(data, name, question, message):
    with pytest.raises(bs.SketchError, match=message):
        top(data / name, **question)


@pytest.mark.slow_unless(split_size=1024)
@pytest.mark.parametrize("split_size", [1000, 1024, 4099, 10**6])
def test_every_way_of_splitting_gives_each_line_once(tmp_path, split_size):
    lines = [f"{number} " + "x" * (2500 if number % 97 == 0 else number % 29) for number in range(600)]
    log = write(tmp_path, "\r\n".join(lines))
    assert counts(top(log, split_size=split_size, flags=WORKERS)) == Counter(lines)


@pytest.mark.parametrize("fraction", [0, 0.5])
def test_a_runner_may_split_a_piece_while_it_is_being_read(tmp_path, monkeypatch, fraction):
    lines = [f"line {number}" for number in range(300)]
    log = write(tmp_path, "\n".join(lines))
    monkeypatch.setattr(pieces, "_BLOCK_BYTES", 64)
    residuals = []
    try_claim = source.OffsetRestrictionTracker.try_claim

    def splitting(tracker, block):
        claimed = try_claim(tracker, block)
        if claimed and block % 3 == 1 and (split := tracker.try_split(fraction)):
            residuals.append(split[1])
        return claimed

    monkeypatch.setattr(source.OffsetRestrictionTracker, "try_claim", splitting)
    (piece,) = pieces.cut_files([find_logs([log])[0]], Request.of())
    residuals.append(source._Blocks().initial_restriction(piece))
    seen, parts = [], 0
    while residuals:
        tracker = source._Blocks().create_tracker(residuals.pop())
        for reading in source.ReadBlocks().process(piece, tracker):
            seen += [key for *_, batch in reading.chunk.parts for key in batch.keys.to_pylist()]
        tracker.check_done()
        parts += 1
    assert parts > 5
    assert sorted(seen) == sorted(lines)


def test_a_retried_bundle_of_a_file_counts_once(tmp_path):
    logs = bs.ReadLogs(write(tmp_path, "a\n" * 3000), split_size=1000)
    rankings = values(lambda p: p | logs | bs.TopK.Globally(1), "--direct_runner_bundle_repeat=1")
    assert {(each.total, each.records.read) for each in rankings} == {(3000, 3000)}


def test_names_are_literal_folders_are_walked_and_a_file_is_read_once(tmp_path):
    odd = write(tmp_path, "odd\n", name="web [1] *.log")
    write(tmp_path, "other\n", name="web 1 x.log")
    write(tmp_path, "deep\n", name="old/deep/a.log")
    (tmp_path / "old/b.gz").write_bytes(gzip.compress(b"packed\n"))
    ranking = top([odd, str(odd), tmp_path / "old", tmp_path / "old/*.gz"])
    assert counts(ranking) == {"odd": 1, "deep": 1, "packed": 1}


def test_names_may_come_as_a_pcollection(tmp_path):
    first, second = (str(write(tmp_path, f"{name}\n", name=name)) for name in "ab")
    names = [first, FileMetadata(second, 2), f"{tmp_path}/*"]
    assert counts(only(lambda p: p | beam.Create(names) | bs.ReadLogs() | bs.TopK.Globally(5))) == {
        "a": 1,
        "b": 1,
    }
    with pytest.raises(bs.SketchError, match="give just one"):
        top()


def test_a_field_is_known_if_any_of_the_files_has_it(tmp_path):
    write(tmp_path, '{"user": "k"}\n', name="a.jsonl")
    write(tmp_path, '{"event": "boot"}\n', name="b.jsonl")
    assert top(tmp_path, key="user").records == bs.Records(counted=1, missing=1)


def test_an_empty_file_gives_an_empty_ranking(tmp_path):
    assert top(write(tmp_path), key="path").total == 0


def test_a_pipe_is_refused(tmp_path):
    os.mkfifo(tmp_path / "pipe")
    with pytest.raises(bs.SketchError, match="is a pipe"):
        top(tmp_path / "pipe")


def test_unparsed_lines_reach_the_account_the_dead_letters_and_the_counters(tmp_path):
    log = write(tmp_path, request("/a"), "noise \udcff\n", request("/a"), request("/b", status=500))

    def build(p):
        batches, letters = p | bs.ReadLogs(log, key="path", where="status<500").with_dead_letters()
        return batches | bs.TopK.Globally(5), letters

    result, ((ranking,), (letter,)) = run_for_result(build)
    assert ranking.value.records == bs.Records(counted=2, filtered=1, unparsed=1)
    assert tuple(letter.value) == (str(log), len(request("/a")), 2, "noise \udcff")
    found = result.metrics().query(MetricsFilter().with_namespace("beam_sketch"))["counters"]
    assert {each.key.metric.name: each.result for each in found} == {
        "bytes_read": log.stat().st_size,
        "records_read": 4,
        "records_counted": 2,
        "records_filtered": 1,
        "records_unparsed": 1,
    }


@pytest.mark.slow
def test_the_rule_of_half_unparsed_is_about_the_whole_file_and_not_a_split(tmp_path):
    good, noise = [request("/a")] * 300, ["some noise that fills several splits\n"] * 299
    question = {"key": "path", "format": "access", "split_size": 1000}
    assert top(write(tmp_path, *good, *noise), **question).records == bs.Records(counted=300, unparsed=299)
    write(tmp_path, *good * 5, name="fine.log")
    write(tmp_path, *good, *noise, *noise)
    with pytest.raises(bs.SketchError, match=r"access\.log: 598 of 898 lines did not parse"):
        top(tmp_path, **question)


@pytest.mark.slow_unless(question={})
@pytest.mark.parametrize(
    ("question", "record"),
    [
        ({}, "/caf\udce9"),
        ({"weight": "bytes"}, ("/caf\udce9", 5)),
        ({"group": "path"}, ("/caf\udce9", "/caf\udce9")),
        ({"group": "status,path", "weight": "bytes"}, (("200", "/caf\udce9"), ("/caf\udce9", 5))),
    ],
)
def test_single_records_with_invalid_bytes_survive_a_users_own_steps(tmp_path, question, record):
    logs = bs.ReadLogs(write(tmp_path, request("/caf\udce9") * 2), key="path", batched=False, **question)
    assert values(lambda p: p | logs | beam.Reshuffle() | beam.combiners.Count.PerElement()) == [(record, 2)]


@pytest.mark.slow_unless(batched=True)
@pytest.mark.parametrize("batched", [True, False])
def test_groups_and_keys_with_invalid_bytes_survive_a_shuffle(tmp_path, batched):
    log = write(tmp_path, request("/\udcff") * 2, request("/\udcfe"), request("/é"))
    logs = bs.ReadLogs(log, key="path", group="path", batched=batched)
    rankings = values(lambda p: p | logs | bs.TopK.PerKey(5) | beam.Reshuffle(), *WORKERS)
    assert {group: counts(each) for group, each in rankings} == {
        path: {path: count} for path, count in (("/\udcff", 2), ("/\udcfe", 1), ("/é", 1))
    }


def test_groups_of_the_real_log_equal_an_exact_count(data):
    lines = (data / "access.log").read_text().splitlines()
    expected = Counter((line.split('"')[2].split()[0], line.split()[0]) for line in lines)
    logs = bs.ReadLogs(data / "access.log", key="ip", group="status")
    rankings = values(lambda p: p | logs | bs.TopK.PerKey(10**4))
    assert {(group, row.key): row.count for group, ranking in rankings for row in ranking} == expected


@pytest.mark.slow_unless(flags=[[]])
@pytest.mark.parametrize("flags", [[], ["--runner=BundleBasedDirectRunner"]])
def test_days_of_the_real_log_lose_no_record_as_late(data, flags):
    logs = bs.ReadLogs(data / "access.log", key="ip", window="1d", split_size="512KiB")
    found = sorted(panes(lambda p: p | logs | bs.TopK.Globally(1), *flags), key=lambda pane: pane.start)
    assert [pane.start for pane in found] == [MAY_17 + day * DAY for day in range(4)]
    assert [pane.value.records.read for pane in found] == [1632, 2893, 2896, 2579]
    assert [pane.value[0].count for pane in found] == [78, 197, 174, 183]


@pytest.mark.slow_unless(split_size=1000)
@pytest.mark.parametrize("split_size", [1000, 10**6])
def test_records_without_a_time_are_accounted_in_the_files_first_window(tmp_path, split_size):
    log = write(tmp_path, request("/a", 70) * 30, request("/b", 130) * 30, "noise\n")
    logs = bs.ReadLogs(log, key="path", window=60, split_size=split_size)
    assert {pane.start: pane.value.records for pane in panes(lambda p: p | logs | bs.TopK.Globally(1))} == {
        60: bs.Records(counted=30, unparsed=1),
        120: bs.Records(counted=30),
    }


@pytest.fixture
def timed_log(tmp_path):
    return write(tmp_path, request("/a", 10), request("/b", 40), request("/a", 70))


def totals(log, rest, **question):
    found = panes(lambda p: p | bs.ReadLogs(log, key="path", **question) | rest)
    return {pane.start: pane.value.total for pane in found}


@pytest.mark.slow
def test_batches_may_enter_any_windows_that_their_cut_divides(timed_log):
    sliding = SlidingWindows(60, 30)
    expected = {-30: 1, 0: 2, 30: 2, 60: 1}
    assert totals(timed_log, beam.WindowInto(sliding) | bs.TopK.Globally(1), window="10s") == expected
    assert totals(timed_log, bs.TopK.Globally(1, sliding=sliding), window="30s") == expected


def test_single_records_keep_their_own_times_for_sessions(timed_log):
    rest = beam.WindowInto(Sessions(20)) | bs.TopK.Globally(1)
    assert totals(timed_log, rest, window="1h", batched=False) == {10: 1, 40: 1, 70: 1}


def rankers():
    return [bs.TopK.Globally(1), beam.CombineGlobally(bs.SketchFn()).without_defaults() | bs.Decode(1)]


@pytest.mark.parametrize("rank", rankers())
def test_untimed_batches_are_refused_in_windows(timed_log, rank):
    with pytest.raises(bs.SketchError, match="no timestamps"):
        totals(timed_log, beam.WindowInto(FixedWindows(60)) | rank)


@pytest.mark.slow_unless(windows=FixedWindows(30))
@pytest.mark.parametrize("rank", rankers())
@pytest.mark.parametrize(
    "windows", [FixedWindows(30), FixedWindows(60, 20), SlidingWindows(60, 30), Sessions(5)]
)
def test_batches_are_refused_in_windows_that_their_cut_does_not_fit(timed_log, windows, rank):
    with pytest.raises(bs.SketchError, match="do not all belong"):
        totals(timed_log, beam.WindowInto(windows) | rank, window="1m")


@pytest.mark.slow
def test_windows_and_dead_letters_pass_runtime_type_checks(tmp_path):
    lines = [request("/a", 5), request("/a", 65), request("/a", 66), "junk\n"]
    log = write(tmp_path, *lines)

    def build(p):
        read = p | bs.ReadLogs(log, key="path", window="1m").with_dead_letters()
        messages = p | beam.Create(lines * 3000)  # Enough for a batch to leave before the bundle ends.
        parsed = messages | bs.ParseLogs(key="path", window="1m").with_dead_letters()
        assert read[0].element_type is parsed[0].element_type is bs.Batch
        return read[0] | bs.Changes(1), read[1], parsed[0] | bs.TopK.Globally(1), parsed[1]

    changes, letters, tops, more_letters = panes(build, "--runtime_type_check")
    assert {pane.start: counts(pane.value) for pane in changes} == {0: {"/a": 1}, 60: {"/a": 1}}
    assert {pane.start: counts(pane.value) for pane in tops} == {0: {"/a": 3000}, 60: {"/a": 6000}}
    assert (len(letters), len(more_letters)) == (1, 3000)
