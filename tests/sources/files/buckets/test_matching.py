"""Keys are matched as files on a disk are."""

import tempfile
from pathlib import Path

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from beam_sketch.sources.files.buckets import matching
from beam_sketch.sources.files.finding import LOCAL, LogFile

ROOT = "s3://bucket/"
FOLDERS = st.lists(st.sampled_from(["a", "a-1", "b.gz", ".h", "[a]"]), max_size=3)
FILES = st.sampled_from(["c", "a.gz", ".c.gz", "[c]", "a-"])
PARTS = st.sampled_from(
    ["*", "*", "**", "**", "a", "a*", "*.gz", ".*", ".h", "[a]", "[c]", "?", "[!a]*", "a**"]
)


class Keys:
    def __init__(self, sizes):
        self.files = {ROOT + key: LogFile(ROOT + key, size) for key, size in sorted(sizes.items())}
        self.listed = 0

    def describe(self, path):
        return self.files.get(path)

    def starting(self, prefix, deep):
        entries = {}
        for path in (path for path in self.files if path.startswith(prefix)):
            step, slash, _ = path[len(prefix) :].partition("/")
            entries[prefix + step + slash if slash and not deep else self.files[path]] = None
        self.listed += len(entries)
        return iter(entries)

    def find(self, pattern):
        return [file.path.removeprefix(ROOT) for file in matching.find(self, ROOT + pattern)]


@pytest.mark.slow
@settings(max_examples=200)
@given(
    files=st.lists(
        st.tuples(FOLDERS, FILES, st.sampled_from([None, "/", "", "_$folder$"])), min_size=3, max_size=15
    ),
    patterns=st.lists(
        st.tuples(st.lists(PARTS, min_size=1, max_size=4), st.booleans()), min_size=5, max_size=10
    ),
)
def test_any_pattern_finds_what_it_finds_on_a_disk_whatever_marks_the_folders(files, patterns):
    sizes = {"/".join([*folder, name]): 1 for folder, name, _ in files}
    markers = {"/".join(folder) + mark: 0 for folder, _, mark in files if folder and mark is not None}
    keys = Keys(sizes | markers)
    with tempfile.TemporaryDirectory() as root:
        for key in sizes:
            Path(root, key).parent.mkdir(parents=True, exist_ok=True)
            Path(root, key).write_bytes(b"x")
        for pattern in ("/".join(parts) + "/" * slash for parts, slash in patterns):
            on_disk = [file.path.removeprefix(f"{root}/") for file in LOCAL.find(f"{root}/{pattern}")]
            assert keys.find(pattern) == on_disk, pattern
        for folder in ("", "a", "a/a", "[a]"):
            assert matching.names(keys, ROOT + folder, "") == LOCAL.names(f"{root}/{folder}")


def test_an_empty_object_is_a_file_unless_it_marks_a_folder():
    assert Keys({"logs": 0}).find("logs") == ["logs"]
    assert Keys({"logs": 0, "logs/a": 1}).find("logs") == ["logs/a"]
    assert Keys({"logs": 5, "logs/a": 1}).find("logs") == ["logs"]


def test_a_pattern_lists_no_folder_that_it_cannot_match():
    keys = Keys({f"{host}/{day:03}/a.log": 1 for host in "xyz" for day in range(100)})
    assert keys.find("*/007/*.log") == [f"{host}/007/a.log" for host in "xyz"]
    assert keys.listed == 6
