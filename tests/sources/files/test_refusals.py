import json

import pytest

import beam_sketch as bs
from beam_sketch.engine.scan import scan
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files import blocks
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.formats import entries, repeats
from beam_sketch.sources.formats.layouts import reading
from beam_sketch.sources.request import Request
from tests.sources.counting import count, hit, written

T = "Mar  3 10:00:00 web "


@pytest.mark.parametrize(
    ("head", "prefix", "key"),
    [
        ("2026-03-03 10:00:00,123 ERROR failed", "", "level"),
        ("2026-03-03 10:00:00,123 ERROR failed", "2026-03-03T10:00:00.123456789Z ", "level"),
        (T + "a[1]: failed", "", "program"),
    ],
)
def test_an_endless_trace_is_blamed_on_its_first_line(tmp_path, monkeypatch, head, prefix, key):
    monkeypatch.setattr(blocks, "BLOCK_BYTES", 4096)
    for module in (reading, entries):
        monkeypatch.setattr(module, "MAX_RECORD_BYTES", 200_000)
    path = written(tmp_path, f"{prefix}{head}\n" * 3000 + f"{prefix}\tat a.b.C(C.java:1)\n" * 20_000)
    with pytest.raises(SketchError, match=r"line 3000\b.*longer than"):
        count(path, key=key)


@pytest.mark.parametrize("cuts", [[], [100_000, 110_000]])
@pytest.mark.parametrize("key", ["program", "message", "path"])
def test_many_repeats_count_however_the_file_is_split(tmp_path, monkeypatch, cuts, key):
    monkeypatch.setattr(repeats, "MAX_REPEATED_BYTES", 20_000)
    line = f"{T}a[1]: {hit()}"
    path = written(tmp_path, line * 1000 + f"{line}{T}last message repeated 50 times\n" * 100)
    assert [*count(path, key=key, cuts=cuts).keys.values()] == [6100]


def test_a_log_that_is_mostly_other_services_suggests_choosing_one(tmp_path):
    path = written(tmp_path, "db-1   | checkpoint done\n" * 5 + ("web-1  | " + hit()) * 3)
    with pytest.raises(SketchError, match=r"5 of 8.*`where=` on container"):
        list(scan(plan_logs(find_logs([path])[0], Request.of("path")), 1))


def test_a_banner_before_a_document_is_pointed_out(tmp_path):
    path = written(tmp_path, "Fetching events\ndone\n" + json.dumps([{"user": "ann"}] * 3, indent=2))
    with pytest.raises(SketchError, match=r"no field 'user'.*tail -n \+3"):
        count(path, key="user")


def test_a_timeline_of_a_log_with_no_times_blames_no_option(tmp_path):
    with pytest.raises(SketchError, match="a timeline needs each record's time"):
        bs.ask(str(written(tmp_path, "a\nb\n")), {"when": bs.questions.Timeline()})
