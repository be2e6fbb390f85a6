"""Names, folders and patterns among an object store's keys, with the meaning and order that they have on a disk."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from contextlib import suppress
from fnmatch import fnmatchcase
from glob import has_magic

from beam_sketch.sources.files.buckets.service import Listing
from beam_sketch.sources.files.storage import Forbidden, LogFile

_HADOOP_MARKER = "_$folder$"

# What the pattern matched, which is the file or a folder above it, and the file.
_Match = tuple[str, LogFile]


def find(listing: Listing, pattern: str) -> list[LogFile]:
    """The object of that name, or else the objects in that folder or matching that pattern."""
    named, refusal = None, None
    try:
        named = None if pattern.endswith("/") else listing.describe(pattern)
    except Forbidden as error:  # S3 says this of an absent key to those who may list only some folders.
        refusal = error
    if named and named.size:
        return [named]
    try:
        found = _below(listing, pattern)
    except Forbidden:
        if named is None:
            raise
        found = None
    if found is not None:  # An empty object that has others below it stands for their folder.
        return found
    if named:
        return [named]
    if has_magic(pattern):
        return _matching(listing, pattern)
    if refusal:
        raise refusal
    return []


def names(listing: Listing, folder: str, prefix: str) -> list[str]:
    """The names directly in a folder that start with `prefix`. A folder's ends in "/"."""
    path, folder = folder, _as_folder(folder)
    try:
        entries = list(listing.starting(folder + prefix, deep=False))
    except Forbidden:  # One may be allowed to read a file, and to list nothing.
        with suppress(Forbidden):
            if path != folder and listing.describe(path):
                return []
        raise
    found = set()
    for entry in entries:
        name, slash, _ = _path(entry)[len(folder) :].partition("/")
        if name and name.startswith(prefix):
            found.add(name + slash)
    # An empty object beside a folder of its name is that folder's marker.
    return sorted(name for name in found if f"{name}/" not in found or _has_bytes(listing, folder + name))


def _has_bytes(listing: Listing, path: str) -> bool:
    file = listing.describe(path)
    return bool(file and file.size)


def _as_folder(path: str) -> str:
    scheme, separator, rest = path.partition("://")
    return scheme + separator + (rest and rest.rstrip("/") + "/")


def _path(entry: LogFile | str) -> str:
    """A marker goes by its folder's path."""
    if isinstance(entry, str):
        return entry
    if not entry.size and entry.path.endswith(_HADOOP_MARKER):
        return entry.path.removesuffix(_HADOOP_MARKER) + "/"
    return entry.path


def _files(entries: Sequence[LogFile | str]) -> list[LogFile]:
    """Without the objects that consoles and tools make to stand for folders."""
    folders = set()
    for entry in entries:
        folder = _path(entry)
        while (folder := folder.rpartition("/")[0]) and folder not in folders:
            folders.add(folder)
    return [
        each
        for each in entries
        if isinstance(each, LogFile)
        and not _path(each).endswith("/")
        and (each.size or each.path not in folders)
    ]


def _below(listing: Listing, folder: str) -> list[LogFile] | None:
    """Every file in or below a folder but for hidden ones, or None if there is no such folder."""
    folder = _as_folder(folder)
    entries = list(listing.starting(folder, deep=True))
    shown = (file for file in _files(entries) if _all_shown(file.path[len(folder) :].split("/")))
    return sorted(shown, key=lambda file: file.path.split("/")) if entries else None


def _matching(listing: Listing, pattern: str) -> list[LogFile]:
    """Matches below the deepest folder that exists by name, so that `logs [old]/*.gz` works."""
    folder = pattern[: pattern.rstrip("/").rindex("/") + 1]
    while has_magic(folder) and next(listing.starting(folder, deep=False), None) is None:
        folder = folder[: folder.rstrip("/").rindex("/") + 1]
    parts = re.split("/+", pattern[len(folder) :])
    matches = sorted(_search(listing, folder, parts), key=lambda match: (match[0], match[1].path.split("/")))
    return list(dict.fromkeys(file for _, file in matches))


def _search(listing: Listing, folder: str, parts: list[str]) -> Iterator[_Match]:
    """Goes down a folder at a time for as long as that saves listing what cannot match."""
    part, *rest = parts
    prefix = folder + re.split(r"[*?[]", part, maxsplit=1)[0]
    if part == "**" or not any(rest):
        for file in _files(list(listing.starting(prefix, deep=True))):
            steps = file.path[len(folder) :].split("/")
            depths = [depth for depth in _depths(parts, steps, 0) if _all_shown(steps[depth:])]
            if depths:
                matched = "".join(f"{step}/" for step in steps[: min(depths)])
                yield folder + (matched if parts[-1] in ("", "**") else matched[:-1]), file
    elif not has_magic(part):
        yield from _search(listing, f"{folder}{part}/", rest)
    else:
        for name in names(listing, folder, prefix[len(folder) :]):
            if name.endswith("/") and _fits(name[:-1], part):
                yield from _search(listing, folder + name, rest)


def _depths(parts: Sequence[str], steps: Sequence[str], depth: int) -> Iterator[int]:
    """Each number of a path's steps that the parts can match, given that `depth` are matched already."""
    if not parts:
        yield depth
    elif parts[0] == "":  # The pattern ends in "/", so it matches only folders.
        yield from [depth] if depth < len(steps) else []
    elif depth == len(steps):
        return
    elif parts[0] == "**":
        yield from _depths(parts[1:], steps, depth)
        if _all_shown(steps[depth : depth + 1]):
            yield from _depths(parts, steps, depth + 1)
    elif _fits(steps[depth], parts[0]):
        yield from _depths(parts[1:], steps, depth + 1)


def _fits(name: str, part: str) -> bool:
    return fnmatchcase(name, part) and (part.startswith(".") or not name.startswith("."))


def _all_shown(steps: Sequence[str]) -> bool:
    return not any(step.startswith(".") for step in steps)
