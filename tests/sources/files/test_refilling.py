"""A file that is emptied and written again, past its old length, while it is counted."""

import gzip
import random

import pytest

from beam_sketch import SketchError
from beam_sketch.engine import scan as scanning
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.files.reader import open_log
from beam_sketch.sources.request import Request
from tests.sources.counting import Count, written

BANNER = "the same first lines\n" * 200
REFUSAL = r"test\.log.*replaced while it was being read"


def planned(path):
    return plan_logs(find_logs([path])[0], Request.of())[0]


@pytest.mark.parametrize("threads", [1, 3])
@pytest.mark.parametrize("banner", ["", BANNER], ids=["bare", "banner"])
@pytest.mark.parametrize("grows", [False, True])
def test_in_mid_read_it_is_an_error_but_growth_is_not(tmp_path, monkeypatch, threads, banner, grows):
    monkeypatch.setattr(scanning, "RANGE_BYTES", 4096)
    path = written(tmp_path, banner + "old\n" * 50_000)
    chunks = (chunk for chunk, _ in scanning.scan([planned(path)], threads))
    total = Count().add([next(chunks)])
    with path.open("a" if grows else "w") as writer:
        writer.write(banner + "new\n" * 60_000)
    if grows:
        assert (total.add(chunks).keys["old"], total.keys["new"]) == (50_000, 0)
    else:
        with pytest.raises(SketchError, match=r"test\.log.*(replaced|shrank) while"):
            total.add(chunks)
        assert "new" not in total.keys


def test_between_two_passes_it_is_an_error_though_it_starts_alike(tmp_path):
    files = find_logs([path := written(tmp_path, BANNER + "old\n" * 10)])[0]
    path.write_text(BANNER + "new\n" * 20)
    with pytest.raises(SketchError, match=REFUSAL):
        plan_logs(files, Request.of())


@pytest.mark.parametrize("packed", [False, True])
def test_a_beam_worker_notices_too(tmp_path, packed):
    from beam_sketch.transforms.read.storage import BEAM

    def text(seed, size):
        lines = random.Random(seed).randbytes(size).hex("\n", 20).encode()
        return gzip.compress(lines, 1) if packed else lines

    plan = planned(path := written(tmp_path, text(1, 3_000_000)))
    with open_log(plan, BEAM) as log:
        chunks = log.read()
        next(chunks)
        path.write_bytes(text(2, 3_100_000))
        with pytest.raises(SketchError, match=REFUSAL):
            list(chunks)
