"""Whether a job that watches a folder would come to read what it writes."""

from __future__ import annotations

import glob
import os
import posixpath
import time
from collections.abc import Iterator, Sequence
from fnmatch import fnmatchcase

import apache_beam as beam

from beam_sketch.model.errors import SketchError
from beam_sketch.transforms.lineage import facts_upstream


def check_not_watched(pcoll: beam.PCollection, folder: str, suffix: str) -> None:
    """Refuses a folder in which a watch that leads to `pcoll` would find files that end in `suffix`."""
    for pattern in sorted(pattern for each in facts_upstream(pcoll) for pattern in each.watched):
        if would_find(pattern, folder, suffix):
            raise SketchError(
                f"The output {folder} lies inside the watched folder {pattern}, so the job would read "
                "its own files. Write them elsewhere."
            )


def would_find(pattern: str, folder: str, suffix: str) -> bool:
    """Whether the name, pattern or folder covers such files, by any spelling and through any link."""
    files = [[*_parts(folder), time.strftime(day + "T%H%M%SZ") + suffix] for day in ("%Y%m%d", "%Y-%m-%d")]
    return any(
        file[: len(root)] == root and _covers(rest, file[len(root) :], suffix)
        for root, rest in _roots(pattern)
        for file in files
    )


def _parts(path: str) -> list[str]:
    scheme, found, rest = path.partition("://")
    if found:
        return [f"{scheme.lower()}:", *filter(None, posixpath.normpath(f"/{rest}").split("/"))]
    return ["", *filter(None, os.path.realpath(os.path.expanduser(path)).split(os.sep))]


def _roots(pattern: str) -> Iterator[tuple[list[str], list[str]]]:
    """Each way to read the pattern as a real folder, and the parts that are matched below it."""
    if "://" in pattern:
        parts = _parts(pattern)
        yield from ((parts[:cut], parts[cut:]) for cut in range(2, len(parts) + 1))
        return
    parts = [part for part in os.path.join(os.getcwd(), os.path.expanduser(pattern)).split(os.sep) if part]
    for cut in range(len(parts) + 1):
        head = os.sep.join(parts[:cut]) if os.name == "nt" else os.sep + os.sep.join(parts[:cut])
        # A wildcard follows a link to a folder, though a walk through a folder does not.
        for root in [head, *(glob.glob(head + os.sep, recursive=True) if glob.has_magic(head) else ())]:
            yield _parts(root), [part for part in parts[cut:] if part != "."]


def _covers(pattern: Sequence[str], file: Sequence[str], suffix: str) -> bool:
    if not pattern:  # What matched is the file, or a folder that stands for all in it that is not hidden.
        return not any(part.startswith(".") for part in file)
    if not file:
        return False
    part, hidden = pattern[0], file[0].startswith(".")
    if part == "**":
        return _covers(pattern[1:], file, suffix) or (not hidden and _covers(pattern, file[1:], suffix))
    alike = len(file) == 1 and glob.has_magic(part) and part.endswith(suffix)
    matches = (alike or fnmatchcase(file[0], part)) and (part.startswith(".") or not hidden)
    return matches and _covers(pattern[1:], file[1:], suffix)
