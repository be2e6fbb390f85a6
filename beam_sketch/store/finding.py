"""Which of the names that a user gave are stores, or files of one."""

from __future__ import annotations

import os
from collections.abc import Iterable

from beam_sketch.sources.files.finding import LogFile, Storage
from beam_sketch.store.listing import Listing
from beam_sketch.store.parts import part_named

# What the streaming job writes: its store is the first.
_JOB_FOLDERS = ("sketches/", "rankings/", "dead-letters/")


def store_in(path: str, storage: Storage) -> tuple[str, Storage, list[str]]:
    """The folder of the store at a path, with its storage and the names in it that are not hidden."""
    names = [name for name in storage.names(path) if not name.startswith(".")]
    if _JOB_FOLDERS[0] in names and set(names) <= set(_JOB_FOLDERS):
        return store_in(f"{path.rstrip('/')}/{_JOB_FOLDERS[0][:-1]}", storage)
    return path, storage, names


class Stores:
    """Gathers the files of each store once, however they are named. No file is opened."""

    def __init__(self, storage: Storage) -> None:
        self._storage = storage
        self._folders: dict[str, tuple[str, set[str]]] = {}
        self._whole: set[str] = set()
        self.repeated: str | None = None

    def take_folder(self, path: str) -> list[str] | None:
        """The paths of what else a store's folder holds, or None if it is no store."""
        folder, _, names = store_in(os.path.expanduser(path), self._storage)
        own = {name for name in names if part_named(name)}
        if not own:
            return None
        self._whole.add(self._take(folder, own))
        return [f"{folder.rstrip('/')}/{name}".rstrip("/") for name in sorted(names) if name not in own]

    def take_file(self, file: LogFile) -> bool:
        """Whether this is a file of a store."""
        folder, name = os.path.split(file.path)
        if file.size is None or not part_named(name):
            return False
        self._take(folder, [name])
        return True

    def listings(self) -> list[Listing]:
        return [
            Listing(folder, self._storage, names, identity not in self._whole)
            for identity, (folder, names) in self._folders.items()
        ]

    def _take(self, folder: str, names: Iterable[str]) -> str:
        identity = folder.rstrip("/") if "://" in folder else os.path.realpath(folder)
        _, known = self._folders.setdefault(identity, (folder or ".", set()))
        if not known.isdisjoint(names):
            self.repeated = folder or "."
        known.update(names)
        return identity
