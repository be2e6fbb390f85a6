"""Sorts what a user named into logs, stored sketches and pipes, by content, and stores."""

from __future__ import annotations

import io
import os
import sys
from collections.abc import Callable, Iterator, Sequence
from contextlib import ExitStack, closing, contextmanager, suppress
from typing import Any, BinaryIO, NamedTuple, cast

from beam_sketch.columns.batches import Chunk, Late
from beam_sketch.engine.scan import Placed
from beam_sketch.engine.stopping import Stop, Stopped
from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.loading import looks_stored
from beam_sketch.sketches.placing import loaded
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.files.finding import STORAGE, LogFile, Storage, find_logs
from beam_sketch.sources.files.local import signature
from beam_sketch.sources.files.storage import concurrently
from beam_sketch.sources.files.streams import Tap, read_stream
from beam_sketch.sources.request import Request
from beam_sketch.store.finding import Stores
from beam_sketch.store.listing import Listing

_SIGNATURE_BYTES = 8
_STANDARD_INPUT = LogFile("standard input", None, "-")
_TICK = 0.1
_PIPE_BYTES = 1 << 20


class Inputs(NamedTuple):
    """One side of a job. A pipe shows whether it holds a log or a sketch only when it is read."""

    logs: list[LogFile]
    stored: list[LogFile]
    pipes: list[LogFile]
    notes: list[str]
    stores: list[Listing]

    @property
    def files(self) -> list[LogFile]:
        """Every input. A store is its folder."""
        return [*self.logs, *self.stored, *self.pipes, *(LogFile(each.folder, 0) for each in self.stores)]

    def files_named_like(self, path: str) -> list[LogFile]:
        """Every input, with those files of a store that could be the one at this path."""
        name = os.path.basename(path if "://" in path else os.path.realpath(path))
        parts = (each.path(name) for each in self.stores if any(part.name == name for part in each.found))
        return [*self.files, *(LogFile(part, 1) for part in parts)]


def find_inputs(patterns: Sequence[str], storage: Storage = STORAGE) -> Inputs:
    """Pins the files that names, patterns and folders stand for. `-` is standard input."""
    stores, plain = Stores(storage), []
    for pattern in (each for each in patterns if each != "-"):
        rest = stores.take_folder(pattern)
        plain += [pattern] if rest is None else [path for path in rest if storage.find(path)]
    files, notes = find_logs(plain, storage)
    files = [file for file in files if not stores.take_file(file)]
    inputs = Inputs([], [], [_STANDARD_INPUT] if "-" in patterns else [], notes, stores.listings())
    if stores.repeated:
        notes.append(f"A sketch in {stores.repeated} is named more than once, and is read once.")
    if patterns.count("-") > 1:
        notes.append("Standard input is named more than once, and is read once.")

    def is_stored(file: LogFile) -> bool:
        return looks_stored(signature(file, storage))

    inputs.pipes.extend(file for file in files if file.size is None)
    files = [file for file in files if file.size is not None]
    for file, stored in zip(files, concurrently(is_stored, files), strict=True):
        (inputs.stored if stored else inputs.logs).append(file)
    return inputs


def status_of(file: LogFile) -> os.stat_result | None:
    """What the system knows of a local input, by which two names for it can be told to be one."""
    with suppress(OSError, ValueError, AttributeError):
        return os.fstat(sys.stdin.fileno()) if file is _STANDARD_INPUT else os.stat(file.path)
    return None


def load_stored(file: LogFile, storage: Storage = STORAGE) -> Sketch:
    """The sketch in a file."""
    with closing(storage.open(file)) as raw:
        return loaded(raw.read(), file.path)


class Pipe(io.RawIOBase):
    """A stream that is read once, and whose first bytes have been looked at.

    Attributes:
        stored: Whether it holds a sketch.
        on_idle: If set, it is called with the seconds waited, several times a second, while nothing comes.
    """

    def __init__(self, raw: Any, name: str, stop: Stop | None = None) -> None:
        self.name = name
        self.on_idle: Callable[[float], None] | None = None
        self._raw, self._stop = raw, stop
        self._head = b""
        self._ended = False  # A terminal reports its end only once.
        self._grace = _PIPE_BYTES  # No more than this can have been on its way when a stop was asked for.
        space = memoryview(bytearray(_SIGNATURE_BYTES))
        with suppress(Stopped):
            while len(self._head) < _SIGNATURE_BYTES and not self._ended and not _is_a_line(self._head):
                self._head += space[: self._receive(space[: _SIGNATURE_BYTES - len(self._head)])]
        self.stored = looks_stored(self._head)

    @property
    def stopped(self) -> bool:
        """Whether a stop was asked for. It then ends with the last whole line that had arrived."""
        return self._stop is not None and self._stop.asked

    def sketch(self) -> Sketch:
        """The stored sketch that the pipe holds."""
        return loaded(self.readall(), self.name)

    def chunks(self, request: Request, late: Late | None = None, tap: Tap | None = None) -> Iterator[Placed]:
        """The log that the pipe holds, as it arrives."""
        line = 0
        for chunk in self._until_stopped(request, late, tap):
            line += chunk.lines
            yield chunk, f"{self.name}, by line {line}"

    def _until_stopped(self, request: Request, late: Late | None, tap: Tap | None) -> Iterator[Chunk]:
        held: bytearray | None = bytearray()  # The reader keeps lines back until they settle the format.

        def tapped(text: memoryview) -> None:
            if held is not None:
                held.extend(text)
            if tap is not None:
                tap(text)

        try:
            for chunk in read_stream(cast(BinaryIO, self), request, self.name, late, tapped):
                held = None
                yield chunk
        except Stopped:
            if held:
                yield from read_stream(io.BytesIO(held[: held.rfind(b"\n") + 1]), request, self.name, late)

    def readable(self) -> bool:
        return True

    def readinto(self, buffer: Any, /) -> int:
        view = memoryview(buffer)
        if self._head:
            count = min(len(view), len(self._head))
            view[:count], self._head = self._head[:count], self._head[count:]
        else:
            count = self._receive(view)
        return count

    def _receive(self, view: memoryview) -> int:
        if self._ended or not len(view):
            return 0
        if self.on_idle is not None or self._stop is not None:
            self._wait()
        while (count := self._raw.readinto(view)) is None:  # Its other user has made it non-blocking.
            self._wait()
        if self.stopped:
            self._grace -= count
            if not count:  # Ctrl-C ends the writer too, perhaps in the middle of a line.
                raise Stopped
        self._ended = not count
        return int(count)

    def _wait(self) -> None:
        from select import select

        while self._grace > 0:
            stopped = self.stopped
            try:
                if select([self._raw], [], [], 0 if stopped else _TICK)[0]:
                    return
            except (OSError, ValueError):  # Not every stream can be polled.
                if not stopped:
                    return
            if stopped:
                break
            if self.on_idle is not None and not self.stopped:
                self.on_idle(_TICK)
        raise Stopped


def _is_a_line(head: bytes) -> bool:
    """No sketch starts like this, so a short first line need not wait for the next."""
    return b"\n" in head and b" " <= head[:1] <= b"~"


@contextmanager
def open_pipe(file: LogFile, stop: Stop | None = None) -> Iterator[Pipe]:
    """Opens standard input or a named pipe, and waits for its first bytes. With `stop`, Ctrl-C ends its log."""
    with ExitStack() as stack:
        if file is not _STANDARD_INPUT:
            raw: Any = stack.enter_context(closing(STORAGE.open(file)))
        elif sys.stdin is None:
            raise SketchError("Standard input is closed. Name a log, or pipe one in.")
        else:
            raw = getattr(sys.stdin.buffer, "raw", sys.stdin.buffer)
        if stop is not None:
            stack.enter_context(stop.deferred())
        yield Pipe(_widened(raw), file.path, stop)


def _widened(raw: Any) -> Any:
    """A read gets at most what the pipe holds, and Linux's usual 64 KiB makes for small, slow batches."""
    with suppress(ImportError, AttributeError, OSError, ValueError):
        import fcntl

        fcntl.fcntl(raw.fileno(), fcntl.F_SETPIPE_SZ, _PIPE_BYTES)
    return raw
