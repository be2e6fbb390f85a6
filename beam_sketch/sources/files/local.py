"""This machine's files, each pinned by its inode, its length, and its first and last bytes."""

from __future__ import annotations

import errno
import io
import os
import stat
import zlib
from contextlib import closing
from dataclasses import dataclass, field
from typing import Any, BinaryIO

from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.atomic import write_atomically
from beam_sketch.sources.files.storage import LogFile, Storage, shrank, vanished
from beam_sketch.sources.files.walking import paths_of

_FINGERPRINT_BYTES = 1024
_SIGNATURE_BYTES = 8
_READING = os.O_RDONLY | getattr(os, "O_BINARY", 0)


@dataclass(frozen=True, slots=True)
class _Inode:
    """A local file, with checksums of its first and last bytes to show that it was emptied and written again."""

    device: int
    number: int
    head: int = field(compare=False)
    tail: int = field(compare=False)
    start: bytes = field(compare=False)  # The first few bytes, which tell a log from a sketch.


class _Watched(io.FileIO):
    """A pinned file. It is checked after each read, so no byte of a later version is ever handed on."""

    def __init__(self, file: LogFile) -> None:
        super().__init__(file.path)
        self._file = file

    def read(self, size: int | None = -1) -> bytes:
        data = super().read(size)
        self.check()
        return data

    def readinto(self, buffer: Any) -> int:
        count = super().readinto(buffer)
        self.check()
        return count

    def check(self) -> None:
        """Refuses a file that no longer holds what was pinned. It may have grown."""
        place = self.tell()
        ends = _ends(self.fileno(), self._file.size or 0)
        self.seek(place)
        _check(self._file, os.fstat(self.fileno()), *ends)


class LocalStorage:
    """This machine's files.

    A folder stands for every regular file in or below it, but for hidden ones (`.name`). Links are
    followed, but into no folder twice. In a pattern, `**` crosses folders.
    """

    def find(self, pattern: str) -> list[LogFile]:
        """The file of that name, or else the files in that folder or matching that pattern."""
        try:
            return [_pin(path) for path in paths_of(pattern, _refuse_folder)]
        except OSError as error:
            raise _unreadable(error.filename or pattern, error) from error

    def open(self, file: LogFile) -> BinaryIO:
        """The file's bytes, unbuffered. Refuses a file that has gone, and at each read one that was rewritten."""
        try:
            raw = io.FileIO(file.path) if file.size is None else _Watched(file)
        except FileNotFoundError as error:
            raise vanished(file.path) from error
        except OSError as error:
            raise _unreadable(file.path, error) from error
        try:
            if isinstance(raw, _Watched):
                raw.check()
        except BaseException:
            raw.close()
            raise
        return raw

    def names(self, folder: str, prefix: str = "") -> list[str]:
        """The names directly in a folder that start with `prefix`. A folder's ends in "/"."""
        try:
            with os.scandir(folder or os.curdir) as listing:
                return sorted(
                    each.name + "/" * each.is_dir() for each in listing if each.name.startswith(prefix)
                )
        except (FileNotFoundError, NotADirectoryError):
            return []
        except OSError as error:
            raise _unreadable(folder, error) from error

    def read(self, path: str) -> bytes:
        """All of a file. Raises `FileNotFoundError` if it is absent."""
        try:
            with open(path, "rb") as file:
                return file.read()
        except (FileNotFoundError, NotADirectoryError):
            raise FileNotFoundError(errno.ENOENT, os.strerror(errno.ENOENT), path) from None
        except OSError as error:
            raise _unreadable(path, error) from error

    def write(self, path: str, data: bytes) -> None:
        """Makes or replaces a file, whole or not at all, and makes its folders as needed."""
        write_atomically(path, data, make_folders=True)

    def delete(self, path: str) -> None:
        """Removes a file, if it is there."""
        try:
            os.unlink(path)
        except (FileNotFoundError, NotADirectoryError):
            pass
        except OSError as error:
            raise SketchError(f"{path}: cannot delete it ({error.strerror or error}).") from error


LOCAL = LocalStorage()


def whole(file: LogFile) -> bytes:
    """All that was pinned of a small file, in one read. Refuses it as `open` does."""
    try:
        handle = os.open(file.path, _READING)
        try:
            data, status = os.read(handle, file.size or 0), os.fstat(handle)
        finally:
            os.close(handle)
    except FileNotFoundError as error:
        raise vanished(file.path) from error
    except OSError as error:
        raise _unreadable(file.path, error) from error
    if len(data) != file.size:
        raise shrank(file.path)
    _check(file, status, data[:_FINGERPRINT_BYTES], data[-_FINGERPRINT_BYTES:])
    return data


def signature(file: LogFile, storage: Storage) -> bytes:
    """A file's first 8 bytes. A local one's were read as it was pinned."""
    if isinstance(file.identity, _Inode):
        return file.identity.start
    with closing(storage.open(file)) as raw:
        return raw.read(_SIGNATURE_BYTES)


def _pin(path: str) -> LogFile:
    status = os.stat(path)
    if path != "/dev/stdin" and stat.S_ISREG(status.st_mode):
        handle = os.open(path, _READING)
        try:
            status = os.fstat(handle)
            # Under /proc, files claim to be empty.
            if status.st_size or not os.read(handle, 1):
                head, tail = _ends(handle, status.st_size)
                sums = zlib.crc32(head), zlib.crc32(tail)
                inode = _Inode(status.st_dev, status.st_ino, *sums, head[:_SIGNATURE_BYTES])
                return LogFile(path, status.st_size, inode, status.st_mtime)
        finally:
            os.close(handle)
    return LogFile(path, None, (status.st_dev, status.st_ino))


def _ends(handle: int, size: int) -> tuple[bytes, bytes]:
    """The first and the last bytes. It moves the file's position."""
    length = min(size, _FINGERPRINT_BYTES)
    os.lseek(handle, 0, os.SEEK_SET)
    head = os.read(handle, length)
    os.lseek(handle, size - length, os.SEEK_SET)
    return head, os.read(handle, length)


def _check(file: LogFile, status: os.stat_result, head: bytes, tail: bytes) -> None:
    if status.st_size < (file.size or 0):
        raise shrank(file.path)
    # The device is left out, because each machine numbers a shared mount in its own way.
    then, now = file.identity, (status.st_ino, zlib.crc32(head), zlib.crc32(tail))
    if isinstance(then, _Inode) and (then.number, then.head, then.tail) != now:
        raise SketchError(
            f"{file.path}: the file was replaced while it was being read, as rotation does. "
            "Run again, or count a copy."
        )


def _refuse_folder(path: str, error: OSError) -> None:
    raise SketchError(
        f"{path}: cannot read it ({error.strerror or error}), so logs in it would go uncounted. "
        "Get the right to read it, or name only what can be read."
    ) from error


def _unreadable(path: str, error: OSError) -> SketchError:
    way_out = " Get the right to read it, or name only what can be read." * isinstance(error, PermissionError)
    return SketchError(f"{path}: cannot read it ({error.strerror or error}).{way_out}")


def survey(pattern: str) -> tuple[list[LogFile], dict[str, SketchError]]:
    """What `LOCAL.find` gives, for a folder that is in use: what cannot be read comes second, by name."""
    files, unreadable = [], {}

    def note_folder(path: str, error: OSError) -> None:
        if path == pattern or not isinstance(error, PermissionError):
            _refuse_folder(path, error)
        unreadable[path] = _unreadable(path, error)

    try:
        for path in paths_of(pattern, note_folder):
            try:
                files.append(_pin(path))
            except (FileNotFoundError, PermissionError) as error:
                unreadable[path] = _unreadable(path, error)
    except OSError as error:
        raise _unreadable(error.filename or pattern, error) from error
    return files, unreadable


def inode_of(file: LogFile) -> tuple[int, int] | None:
    """A local file's number and the checksum of its first bytes, on which all machines agree."""
    return (file.identity.number, file.identity.head) if isinstance(file.identity, _Inode) else None
