"""The paths that a name, a folder or a pattern stands for on this machine.

`glob` cannot serve: it passes over a folder that it cannot read, and goes round a loop of links.
"""

from __future__ import annotations

import errno
import fnmatch
import glob
import os
from collections import deque
from collections.abc import Callable, Iterator

_Entry = os.DirEntry[str]
Unreadable = Callable[[str, OSError], None]
_ABSENT = (errno.ENOENT, errno.ENOTDIR, errno.ELOOP, errno.ENAMETOOLONG)


def paths_of(pattern: str, unreadable: Unreadable) -> list[str]:
    """Each path once. `unreadable` hears of every folder that could hold a match and cannot be searched."""
    if not os.path.lexists(pattern):
        pattern = os.path.expanduser(pattern)  # A quoted pattern keeps its ~ from the shell.
    search = _Search(unreadable)
    names = [pattern] if os.path.lexists(pattern) else search.matches(pattern)
    paths = (path for name in names for path in (search.files(name) if os.path.isdir(name) else [name]))
    return list(dict.fromkeys(paths))


class _Search:
    def __init__(self, unreadable: Unreadable) -> None:
        self._unreadable = unreadable

    def matches(self, pattern: str) -> list[str]:
        """Matches below the deepest folder that exists by name, so that `logs [old]/*.gz` works."""
        folder = os.path.dirname(pattern)
        while folder and not os.path.isdir(folder) and folder != os.path.dirname(folder):
            folder = os.path.dirname(folder)
        parts = pattern[len(folder) :].replace(os.sep, "/").lstrip("/").split("/")
        while parts[-2:] == ["**", "*"] or parts[-2:] == ["**", ""]:  # A folder stands for all below it.
            parts.pop()
        paths = [folder]
        for place, part in enumerate(parts, 1):
            found = (match for path in paths for match in self._step(path, part, place == len(parts)))
            paths = list(dict.fromkeys(found))
        return sorted(filter(None, paths))

    def files(self, folder: str) -> list[str]:
        """The regular files in or below a folder, in the order of a listing."""
        paths = [
            os.path.join(path, each.name)
            for path, entries in self._tree(folder)
            for each in entries
            if self._is(each.is_file, each)
        ]
        return sorted(paths, key=lambda path: path.split(os.sep))

    def _step(self, folder: str, part: str, last: bool) -> list[str]:
        if part == "**" and last and os.path.isdir(folder):
            return [os.path.join(folder, "")]  # With its slash it sorts as it does in a bucket.
        if part == "**":
            return self.files(folder) if last else [path for path, _ in self._tree(folder)]
        if glob.has_magic(part):
            entries = self._entries(folder, hidden=part.startswith("."))
            return [os.path.join(folder, each.name) for each in entries if fnmatch.fnmatch(each.name, part)]
        try:
            os.lstat(path := os.path.join(folder, part))
        except OSError as error:
            self._report(folder, error)
            return []
        except ValueError:  # No name holds a zero byte.
            return []
        return [path]

    def _tree(self, top: str) -> Iterator[tuple[str, list[_Entry]]]:
        """Each folder once, under its own name where it has one here. A link to a folder above is a loop."""
        seen, waiting = set(), deque([top])
        above = os.path.realpath(top)
        while above != (above := os.path.dirname(above)):
            seen.add(self._identity(above))
        while waiting:
            if (identity := self._identity(folder := waiting.popleft())) is None or identity in seen:
                continue
            seen.add(identity)
            yield folder, (entries := self._entries(folder))
            for entry in entries:
                if self._is(entry.is_dir, entry):
                    (waiting.append if entry.is_symlink() else waiting.appendleft)(
                        os.path.join(folder, entry.name)
                    )

    def _entries(self, folder: str, hidden: bool = False) -> list[_Entry]:
        try:
            with os.scandir(folder or os.curdir) as listing:
                shown = [each for each in listing if hidden or each.name[0] != "."]
        except OSError as error:
            self._report(folder, error)
            return []
        return sorted(shown, key=lambda each: each.name)

    def _identity(self, folder: str) -> tuple[int, int] | None:
        try:
            status = os.stat(folder or os.curdir)
        except OSError as error:
            self._report(folder, error)
            return None
        return status.st_dev, status.st_ino

    def _is(self, test: Callable[[], bool], entry: _Entry) -> bool:
        try:
            return test()
        except OSError as error:
            self._report(entry.path, error)
            return False

    def _report(self, path: str, error: OSError) -> None:
        if error.errno not in _ABSENT:
            self._unreadable(path or os.curdir, error)
