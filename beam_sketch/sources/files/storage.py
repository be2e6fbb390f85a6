"""What every place that keeps files offers, be it a disk or a bucket."""

from __future__ import annotations

import re
from collections.abc import Callable, Hashable, Iterable, Sequence
from dataclasses import dataclass
from typing import BinaryIO, Protocol, TypeVar

from beam_sketch.model.errors import SketchError

_SCHEME = re.compile(r"([A-Za-z][A-Za-z0-9+.-]+)://")
_WAITERS = 10  # Google's client keeps this many connections.
_T = TypeVar("_T")


class Unavailable(SketchError):
    """The storage is out of reach or shuts us out. That says nothing of the file, so a later try may succeed."""


class Forbidden(Unavailable):
    """The storage does not allow this request. It may allow others."""


@dataclass(frozen=True, slots=True)
class LogFile:
    """A file as it was when it was found. Every pass reads these bytes, however it grows meanwhile.

    Attributes:
        path: The name to open and to show.
        size: Its length in bytes, or None for a pipe, which can be read only once.
        identity: Equal for two names of one file. None means that the path is the identity.
        modified: When it was last written, in seconds since 1970, or None where that is unknown.
        version: An object's ETag or generation, which changes whenever it is written. None on a disk.
    """

    path: str
    size: int | None
    identity: Hashable = None
    modified: float | None = None
    version: str | None = None


class Storage(Protocol):
    """Where files are kept. Paths join with "/", and a failure is a `SketchError` unless a method says otherwise."""

    def find(self, pattern: str) -> list[LogFile]:
        """The file of that name, or else the files in that folder or matching that pattern."""

    def open(self, file: LogFile) -> BinaryIO:
        """The file's bytes, seekable unless it is a pipe. It never gives those of a file that is not the one pinned."""

    def names(self, folder: str, prefix: str = "") -> list[str]:
        """The names directly in a folder that start with `prefix`, sorted, or none if there is no such folder.

        Hidden names are listed too, and a folder's ends in "/". No file is opened or examined.
        """

    def read(self, path: str) -> bytes:
        """All of a file. Raises `FileNotFoundError` if it is absent."""

    def write(self, path: str, data: bytes) -> None:
        """Makes or replaces a file, whole or not at all, and makes its folders as needed."""

    def delete(self, path: str) -> None:
        """Removes a file, if it is there."""


def scheme_of(path: str) -> str | None:
    """The "s3" of "s3://bucket/key", or None for a path on this machine."""
    match = _SCHEME.match(path)
    return match[1] if match else None


def shrank(name: str) -> SketchError:
    """The error for a file that ends before its pinned length."""
    return SketchError(
        f"{name}: the file shrank while it was being read, as rotation does. Run again, or count a copy."
    )


def vanished(name: str) -> SketchError:
    """The error for a file that was found, and is there no more."""
    return SketchError(f"{name}: the file vanished while it was being read. Run again, or count a copy.")


def changed(name: str) -> SketchError:
    """The error for an object that was written again after it was found."""
    return SketchError(f"{name}: the file changed while it was being read. Run again.")


def concurrently(work: Callable[[LogFile], _T], files: Sequence[LogFile]) -> Iterable[_T]:
    """As `map`. Files that are not on this machine are worked on several at a time, since that is mostly waiting."""
    if len(files) < 2 or not any(scheme_of(file.path) for file in files):
        return map(work, files)
    from concurrent.futures import ThreadPoolExecutor

    pool = ThreadPoolExecutor(_WAITERS)
    try:
        return list(pool.map(work, files))
    finally:
        pool.shutdown(cancel_futures=True)
