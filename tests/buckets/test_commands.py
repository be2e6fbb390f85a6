"""The shell, `ask` and `ReadLogs` on buckets."""

import gzip

import pytest

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.cli import targets
from beam_sketch.sources.files.finding import STORAGE
from tests.buckets.servers import PASSWORD, USER
from tests.cli.shell import after, request
from tests.extras import need_extra
from tests.transforms.running import counts, only

pytestmark = pytest.mark.buckets

COUNTS = {"/a": 40, "/b": 3}


@pytest.fixture
def logs(bucket):
    bucket.fill(
        {
            "in/": b"",
            "in/a.log": b"".join(request(5 * number) for number in range(40)),
            "in/old/b.log.gz": gzip.compress(request(0, "/b") * 3),
            "in/empty.log": b"",
            "in/.staging/c.log": request(0, "/c"),
        }
    )
    return f"{bucket.url}/in"


def test_the_shell_needs_no_beam(logs):
    result = after("sys.modules['apache_beam'] = None", "top", logs, "--key", "path", "--exact", "--json")
    assert dict(result.counts) == COUNTS


def test_ask_and_read_logs_count_the_same(logs):
    assert counts(bs.ask(logs, {"top": q.Top("path")})["top"]) == COUNTS
    assert (
        counts(only(lambda p: p | bs.ReadLogs(logs, key="path", split_size=1000) | bs.TopK.Globally(9)))
        == COUNTS
    )


def test_sketches_and_pages_go_to_a_bucket_and_come_back(bucket, logs, run):
    one, two = f"{bucket.url}/out/one.sketch", f"{bucket.url}/out/two.sketch"
    assert run("build", logs, "--key", "path", "-o", one).status == 0
    assert run("merge", one, "-o", two).status == 0
    assert dict(run("top", two, "--json", "--html", f"{bucket.url}/top.html").counts) == COUNTS
    assert b"/b" in STORAGE.read(f"{bucket.url}/top.html")
    assert run("inspect", two, logs).status == 0


def test_a_store_lives_in_a_bucket(bucket, logs, run):
    for _ in range(2):
        assert (
            run("build", logs, "--key", "path", "--window", "1m", "--append", "-o", f"{bucket.url}/s").status
            == 0
        )
    assert dict(run("top", f"{bucket.url}/s", "--json").counts) == COUNTS


def test_a_bad_output_is_refused_before_any_work(bucket, logs, run):
    for output, reason in [
        (f"{logs}/a.log", "also an input"),
        (logs, "is a folder"),
        (bucket.url, "is a folder"),
    ]:
        assert reason in run("build", logs, "-o", output).error
    assert "no bucket named" in run("build", logs, "--key", "misspelt", "-o", f"{bucket.url}x/a").error
    for output in (logs, f"{logs}/a.log"):
        assert "new or empty folder" in run("build", logs, "--window", "1m", "-o", output).error


def test_a_folder_that_cannot_be_finished_is_taken_back(gcs):
    files = [("a", b"1"), ("b", b"2"), ("c", b"3")]
    gcs.server.faults = [None, None, 400]
    with pytest.raises(bs.SketchError, match="out/c: cannot write it"):
        targets.write_folder(f"{gcs.url}/out", files)
    assert gcs.keys() == []
    targets.write_folder(f"{gcs.url}/out/", files)
    assert gcs.keys() == ["out/a", "out/b", "out/c"]


def test_beam_s_own_options_choose_the_server_and_the_account(s3, monkeypatch):
    s3.put("a.log", b"one\n")
    monkeypatch.setenv("AWS_ENDPOINT_URL", "http://127.0.0.1:0")
    monkeypatch.delenv("AWS_ACCESS_KEY_ID")
    monkeypatch.delenv("AWS_SECRET_ACCESS_KEY")
    flags = [
        f"--s3_endpoint_url={s3.meter.url}",
        f"--s3_access_key_id={USER}",
        f"--s3_secret_access_key={PASSWORD}",
    ]
    assert counts(only(lambda p: p | bs.ReadLogs(s3.url) | bs.TopK.Globally(9), *flags)) == {"one": 1}


def test_beam_s_own_client_signs_in_to_cloud_storage(gcs, monkeypatch):
    need_extra("gcp")
    from apache_beam.internal.gcp import auth
    from google.oauth2.credentials import Credentials

    gcs.put("a.log", b"one\n")
    gcs.server.token = "the-scope-of-the-options"
    monkeypatch.delenv("STORAGE_EMULATOR_HOST")
    monkeypatch.setenv("API_ENDPOINT_OVERRIDE", gcs.meter.url)
    monkeypatch.setattr("google.auth.default", lambda scopes=("other",): (Credentials(scopes[-1]), None))
    monkeypatch.setattr(auth._Credentials, "_credentials_init", False)
    monkeypatch.setattr(auth._Credentials, "_credentials", None)
    flag = f"--gcp_oauth_scopes={gcs.server.token}"
    assert counts(only(lambda p: p | bs.ReadLogs(gcs.url) | bs.TopK.Globally(9), flag)) == {"one": 1}
