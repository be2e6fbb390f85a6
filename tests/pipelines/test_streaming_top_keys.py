import json

import apache_beam as beam
import pytest
from apache_beam.io.gcp import pubsub

import beam_sketch as bs
from pipelines import _streaming
from pipelines import streaming_top_keys as job
from tests.extras import need_extra
from tests.transforms.running import counts, pipeline
from tests.transforms.test_read_logs import request, write
from tests.transforms.test_streaming import stream

FN_API = ["--runner", "FnApiRunner"]


def rankings(output):
    found = [json.loads(path.read_text()) for path in sorted(output.glob("rankings/*"))]
    return {each["window_start"][11:16]: {row["key"]: row["count"] for row in each["rows"]} for each in found}


def merged(output):
    total = bs.FrequencySketch()
    for path in output.glob("sketches/*.sketch"):
        total.merge(bs.from_bytes(path.read_bytes()))
    return total


def dead_letters(output):
    return [
        json.loads(line)["text"]
        for path in output.glob("dead-letters/*")
        for line in path.read_text().splitlines()
    ]


@pytest.mark.slow_unless(retries=1)
@pytest.mark.parametrize("retries", [0, 1])
def test_a_watched_folder_gives_each_window_once_however_often_bundles_are_retried(tmp_path, retries):
    folder, output = tmp_path / "in", tmp_path / "out"
    write(folder, request("/a", 10), request("/b", 70), "noise\n", name="one.log")
    write(folder, request("/a", 20), name="deep/two.log")
    write(folder, request("/unfinished", 20), name=".three.log")
    (folder / "corrupt.gz").write_bytes(b"\x1f\x8b" + bytes(range(99)))
    flags = [
        "--input",
        str(folder),
        "--key",
        "path",
        "--output",
        str(output),
        "--poll",
        "1",
        "--stop_after",
        "2",
    ]
    job.main([*flags, *FN_API, f"--direct_runner_bundle_repeat={retries}"])
    *_, arrival = sorted(output.glob("rankings/*"))
    assert json.loads(arrival.read_text())["records"]["unparsed"] == 1
    arrival.unlink()
    assert rankings(output) == {"00:00": {"/a": 2}, "00:01": {"/b": 1}}
    assert merged(output).records == bs.Records(counted=3, unparsed=2)
    corrupt, noise = sorted(set(dead_letters(output)))
    assert noise == "noise" and "corrupt.gz: the gzip data is corrupt" in corrupt


@pytest.mark.slow
@pytest.mark.parametrize("clock", [[], ["--time", "time"]])
def test_a_late_pane_replaces_its_windows_files_so_merging_counts_nothing_twice(tmp_path, monkeypatch, clock):
    def messages(*events):
        return [(second, (b"", request(path, second).encode())) for second, path in events]

    events = stream(
        messages((10, "/a"), (20, "/a")), 70, messages((30, "/late"), (75, "/b")), 80, [(81, (b"", b"noise"))]
    )
    monkeypatch.setattr(_streaming, "read_kafka", lambda p, args: p | events)
    flags = ["--kafka_topic", "logs", "--key", "path", "--output", str(tmp_path), *clock]
    job.main([*flags, "--runner", "BundleBasedDirectRunner"])
    assert rankings(tmp_path) == {"00:00": {"/a": 2, "/late": 1}, "00:01": {"/b": 1}}
    assert counts(merged(tmp_path).top()) == {"/a": 2, "/late": 1, "/b": 1}
    assert dead_letters(tmp_path) == ["noise"]


def build(*flags):
    graph = pipeline("--streaming")
    job.build(graph, job.parser().parse_args(["--output", "out", *flags]))
    return graph


def test_pubsub_is_read_through_beams_own_connector():
    need_extra("gcp")
    graph = build("--pubsub_subscription", "projects/example-project/subscriptions/logs")
    assert isinstance(graph.transforms_stack[0].parts[0].transform, beam.io.ReadFromPubSub)


def test_a_missing_extra_says_what_to_install(monkeypatch):
    monkeypatch.setattr(pubsub, "pubsub", None)
    with pytest.raises(bs.SketchError, match=r"pip install 'apache-beam\[gcp\]'"):
        build("--pubsub_subscription", "projects/example-project/subscriptions/logs")


def test_a_missing_java_or_jar_says_what_to_install(monkeypatch):
    monkeypatch.setattr(_streaming.shutil, "which", lambda *_, **__: None)
    with pytest.raises(bs.SketchError, match="Install a JDK"):
        build("--kafka_topic", "logs", "--expansion_service", "absent.jar")
    monkeypatch.setattr(_streaming.shutil, "which", lambda *_, **__: "java")
    with pytest.raises(bs.SketchError, match="beam-sdks-java-io-expansion-service"):
        build("--kafka_topic", "logs", "--expansion_service", "absent.jar")


@pytest.mark.slow_unless(watched="in/")
@pytest.mark.parametrize(
    ("watched", "output"),
    [("in/", "./in/out"), ("out/sketches", "out"), ("out/rankings", "out/"), ("*/dead-letters/*", "out")],
)
def test_the_job_does_not_watch_its_own_output(watched, output):
    with pytest.raises(bs.SketchError, match="inside the watched folder"):
        build("--input", watched, "--output", output)


def test_a_runner_that_would_never_write_a_window_is_refused():
    with pytest.raises(bs.SketchError, match="cannot watch for ever"):
        job.main(["--input", "logs", "--output", "out", *FN_API])


@pytest.mark.slow
def test_a_record_from_before_1970_stays_in_its_window(tmp_path):
    write(tmp_path, request("/a", 10).replace("+0000", "+0100"), name="in/clock.log")
    job.main([f"--input={tmp_path}/in", "--key=path", f"--output={tmp_path}/out", "--stop_after=1", *FN_API])
    assert rankings(tmp_path / "out") == {"23:00": {"/a": 1}}
