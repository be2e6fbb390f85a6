import pytest

import beam_sketch as bs
from beam_sketch.engine import cells


def add(held, *starts):
    for start in starts:
        held.add(start, bs.Batch(["a"]))


def test_the_limit_counts_open_windows_only(monkeypatch):
    monkeypatch.setattr(cells, "MAX_CELLS", 2)
    held = cells.Cells(bs.FrequencySketch())
    add(held, None, 0, 10)
    assert held.close({0})[0][cells.Cell(0)].total == 1
    add(held, 20)
    assert {cell.start for cell in held.summaries} == {None, 10, 20}
    with pytest.raises(bs.SketchError, match="more than 2 windows"):
        add(held, 30)


def test_windows_that_would_fill_the_machine_are_refused(monkeypatch):
    monkeypatch.setattr(cells, "_most_bytes", lambda: 1 << 20)
    held = cells.Cells(bs.SparseSketch.for_memory("256KiB"))
    add(held, 0, 10, 20)
    with pytest.raises(bs.SketchError, match="half of this machine's memory"):
        add(held, *range(30, 130, 10))
