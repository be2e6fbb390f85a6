import pytest

from beam_sketch.model.errors import SketchError
from tests.sources.counting import count, hit, written


@pytest.mark.parametrize(
    ("early", "late", "where"),
    [
        ("db-1   | ", "web-1  | ", "service=web"),
        ("Mar  3 10:00:00 h db[1]: ", "Mar  3 10:00:00 h web[2]: ", "program=web"),
    ],
)
@pytest.mark.parametrize("chatter", ["checkpoint done", '{"path":"/other"}'])
def test_a_source_that_first_writes_after_the_sample_is_read_in_its_own_format(
    tmp_path, early, late, where, chatter
):
    path = written(tmp_path, f"{early}{chatter}\n" * 5000 + (late + hit("/a")) * 3)
    found = count(path, key="path", where=where, cuts=[70_000])
    assert (found.keys, found.records.filtered, found.records.unparsed) == ({"/a": 3}, 5000, 0)


def test_a_source_that_never_writes_leaves_the_field_unknown(tmp_path):
    with pytest.raises(SketchError, match="no field 'path'"):
        count(written(tmp_path, "db-1   | checkpoint done\n" * 5000), key="path", where="service=web")
