import pyarrow as pa
import pytest

import beam_sketch as bs
from beam_sketch.columns.times import Clock
from beam_sketch.columns.values import BadValue
from tests.sources.counting import count, written


@pytest.mark.parametrize(
    "value",
    [
        *("9999-12-31 23:59:59", "31/Dec/9999:00:00:00 +0000", "12/31/9999", "0500-01-01"),
        pa.scalar(253_402_300_799, pa.timestamp("s")),
    ],
    ids=repr,
)
def test_a_far_year_is_out_of_range(value):
    with pytest.raises(BadValue) as caught:
        Clock().parse(pa.array([value]))
    assert "out of range" in caught.value.reason


def test_a_date_that_no_year_has_is_still_no_date():
    with pytest.raises(BadValue) as caught:
        Clock().parse(pa.array(["9999-02-30"]))
    assert "not a date" in caught.value.reason


def test_the_way_out_that_the_refusal_names_works(tmp_path):
    path = written(tmp_path, "time,k\n2026-03-03 10:00:00,a\n9999-12-31 23:59:59,b\n")
    with pytest.raises(bs.SketchError, match=r"line 3.*out of range.*`where=` and `!~`"):
        count(path, key="k", window="1h")
    assert count(path, key="k", window="1h", where="time!~9999").keys == {"a": 1}
    with pytest.raises(bs.SketchError, match="out of range"):
        Clock(year=9999)
