import errno
import glob
import os

import pytest

from beam_sketch import SketchError
from beam_sketch.sources.files.finding import find_logs
from beam_sketch.sources.files.local import survey


@pytest.fixture(autouse=True)
def tree(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    for name in ("logs/a.log", "logs/z/b.log", "logs/z/y/c.txt", "logs/.h/d.log", "away/e.log", "beside.log"):
        os.makedirs(os.path.dirname(name) or ".", exist_ok=True)
        (tmp_path / name).write_text("x\n")


def paths(pattern):
    files, notes = find_logs([pattern])
    assert not notes
    return [file.path for file in files]


@pytest.mark.parametrize(
    "pattern",
    ["**/*.log", "*/*/*.log", "logs/**/y/*", "l*/.h/*", "*/.*/*", "./**/[ab].log", "**/**/c.txt", "*/../b*"],
)
def test_a_pattern_matches_what_glob_does(pattern):
    expected = {os.path.realpath(path) for path in glob.glob(pattern, recursive=True)}
    assert {os.path.realpath(file.path) for file in find_logs([pattern])[0]} == expected


@pytest.mark.parametrize("pattern", ["logs", "logs/**", "logs/**/*", "logs/**/*.*"])
def test_a_linked_folder_is_read_once_and_a_loop_is_not_followed(pattern):
    links = {
        "linked": "../away",
        "twice": "../away",
        "current": "z",
        "z/back": "..",
        "up": "..",
        "self": "self",
    }
    for name, target in links.items():
        os.symlink(target, f"logs/{name}")
    os.symlink("../logs", "away/home")
    assert paths(pattern) == ["logs/a.log", "logs/linked/e.log", "logs/z/b.log", "logs/z/y/c.txt"]


@pytest.fixture
def locked(monkeypatch):
    """Modes do not bind root, so the refusal is staged."""

    def scandir(path, real=os.scandir):
        if path == "logs/z":
            raise PermissionError(errno.EACCES, "Permission denied", path)
        return real(path)

    monkeypatch.setattr(os, "scandir", scandir)


@pytest.mark.parametrize("pattern", ["logs", "logs/**", "**/*.log", "logs/**/a.log", "logs/*/*.log"])
def test_an_unreadable_folder_is_an_error(locked, pattern):
    with pytest.raises(SketchError, match=r"logs/z: cannot read it \(Permission denied\).*name only"):
        find_logs([pattern])
    assert paths("logs/*.log") == ["logs/a.log"]


def test_an_unreadable_folder_does_not_hide_the_rest_from_a_stream(locked):
    files, unreadable = survey("logs/**/*.log")
    assert ([file.path for file in files], list(unreadable)) == (["logs/a.log"], ["logs/z"])
