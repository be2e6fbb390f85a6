"""Names, patterns and folders to a list of files, on whichever storage their scheme names."""

from __future__ import annotations

import glob
import os
from collections.abc import Hashable, Iterable
from typing import BinaryIO

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.local import LOCAL
from beam_sketch.sources.files.storage import LogFile, Storage, scheme_of

__all__ = ["LOCAL", "STORAGE", "AnyStorage", "LogFile", "Storage", "find_logs"]


class AnyStorage:
    """Passes each call to the storage that serves the path's scheme. It holds nothing, so it can be pickled."""

    def serving(self, path: str) -> Storage:
        """The storage of one path."""
        if scheme_of(path) is None:
            return LOCAL
        from beam_sketch.sources.files.buckets.connecting import bucket_storage

        return bucket_storage(path)

    def find(self, pattern: str) -> list[LogFile]:
        return self.serving(pattern).find(pattern)

    def open(self, file: LogFile) -> BinaryIO:
        return self.serving(file.path).open(file)

    def names(self, folder: str, prefix: str = "") -> list[str]:
        return self.serving(folder).names(folder, prefix)

    def read(self, path: str) -> bytes:
        return self.serving(path).read(path)

    def write(self, path: str, data: bytes) -> None:
        self.serving(path).write(path, data)

    def delete(self, path: str) -> None:
        self.serving(path).delete(path)


STORAGE = AnyStorage()


def find_logs(patterns: Iterable[str], storage: Storage = STORAGE) -> tuple[list[LogFile], list[str]]:
    """The files that `patterns` name, each once and in order, and a note for those named again."""
    files: dict[Hashable, LogFile] = {}
    repeats: dict[str, None] = {}
    for pattern in map(os.fspath, patterns):
        found = storage.find(pattern)
        if not found:
            raise SketchError(f"{pattern}: {_why_none(pattern, storage)}.")
        for file in found:
            identity = file.path if file.identity is None else file.identity
            if identity not in files:
                files[identity] = file
            elif files[identity].path == file.path:
                repeats[f"{file.path} is named more than once, and is read once."] = None
            else:
                repeats[f"{file.path} is the same file as {files[identity].path}, and is read once."] = None
    notes = list(repeats)
    if len(notes) > 4:
        notes[3:] = [f"{len(notes) - 3:,} more files are named more than once, and each is read once."]
    return list(files.values()), notes


def _why_none(pattern: str, storage: Storage) -> str:
    if scheme_of(pattern) is None:
        is_folder = os.path.isdir(pattern)
    else:
        parent, _, name = pattern.rstrip("/").rpartition("/")
        is_folder = scheme_of(parent) is None or f"{name}/" in storage.names(parent, name)
    if is_folder:
        return "the folder holds no files. A hidden one is read only if it is named"
    return "no file matches this pattern" if glob.has_magic(pattern) else "no such file or folder"
