import gzip

import pytest

import beam_sketch as bs
from beam_sketch.cli import main
from beam_sketch.engine import census
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.plan import plan_logs
from beam_sketch.sources.request import Request
from tests.sources.counting import written


def seconds(first, count, each=1):
    return "".join(
        f'{{"ts":{1_700_000_000 + n},"k":"a{n % 2}"}}\n' * each for n in range(first, first + count)
    )


def check(folder, **query):
    census.check_windows(plan_logs(find_logs([folder])[0], Request.of(key="k", window="1s", **query)), 10**6)


def test_too_many_windows_are_refused_before_any_has_a_sketch(tmp_path, monkeypatch, capsys):
    written(tmp_path, seconds(0, 60_000), "a")
    written(tmp_path, gzip.compress(seconds(60_000, 40_100).encode(), 1), "b")
    monkeypatch.setattr("beam_sketch.engine.cells.Cells.add", lambda *_: pytest.fail("the pass began"))
    assert main(["top", str(tmp_path), "--key", "k", "--window", "1s"]) == 2
    assert "more than 100,000 windows, which is the limit. Take a longer --window" in capsys.readouterr().err


def test_the_limit_itself_is_allowed_and_a_window_counts_once(tmp_path):
    written(tmp_path, seconds(0, 100_000) + seconds(0, 500))
    check(tmp_path)
    written(tmp_path, seconds(100_000, 1), "with-one-more")
    check(tmp_path, until="2023-11-15")
    with pytest.raises(bs.SketchError, match="100,000 windows"):
        check(tmp_path)


def test_a_log_with_few_windows_is_barely_read(tmp_path, monkeypatch):
    written(tmp_path, seconds(0, 100, each=1000))
    read, chunks = [], census._chunks
    monkeypatch.setattr(
        census, "_chunks", lambda plans: (read.append(each[0].nbytes) or each for each in chunks(plans))
    )
    check(tmp_path)
    assert sum(read) == 64 << 10
