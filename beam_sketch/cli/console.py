"""Standard output and standard error, which may be terminals, closed pipes or full disks."""

from __future__ import annotations

import os
import sys
from contextlib import suppress
from typing import TextIO

from beam_sketch.model.errors import SketchError
from beam_sketch.views.text import visible


class ReaderGone(Exception):
    """Whoever read standard output has stopped, as `head` does. That is no error."""


def write(output: str | bytes, encoding: str | None = None) -> None:
    """Writes to standard output at once. The caller has made any user's text in it visible.

    `encoding` is for files and pipes. A terminal could take another encoding's bytes for control codes.
    """
    stream = sys.stdout
    if stream is None:
        raise SketchError("Cannot write to standard output: it is closed.")
    try:
        if isinstance(output, str) and not hasattr(stream, "buffer"):
            stream.write(output)
            return
        if encoding is None or is_terminal(stream):
            encoding = stream.encoding
        # When Python runs unbuffered, its text layer would drop the rest of a short write in silence.
        rest = memoryview(output.encode(encoding, "backslashreplace") if isinstance(output, str) else output)
        while rest:
            rest = rest[stream.buffer.write(rest) or 0 :]
        stream.flush()
    except OSError as error:
        _abandon(stream)
        if isinstance(error, BrokenPipeError):
            raise ReaderGone from None
        raise SketchError(f"Cannot write to standard output ({error.strerror or error}).") from error


def note(text: str) -> None:
    """Tells the user something on standard error. Whatever `text` holds, it arrives as plain text."""
    stream = sys.stderr
    if stream is None:
        return
    try:
        stream.write(_encodable("\n".join(map(visible, text.split("\n"))), stream) + "\n")
        stream.flush()
    except OSError:
        _abandon(stream)


def is_terminal(stream: TextIO | None) -> bool:
    """Whether a person is probably looking at `stream`."""
    return stream is not None and stream.isatty()


def terminal_width() -> int | None:
    """The columns of the terminal on standard output, or None if it is not one."""
    if not is_terminal(sys.stdout):
        return None
    with suppress(OSError, ValueError):
        return int(os.environ.get("COLUMNS") or os.get_terminal_size(sys.stdout.fileno()).columns) or 80
    return 80


def wants_colour() -> bool:
    """Whether standard output is a terminal whose user has not opted out of colour."""
    return is_terminal(sys.stdout) and not os.environ.get("NO_COLOR") and os.environ.get("TERM") != "dumb"


def can_show(text: str) -> bool:
    """Whether standard output's encoding has every character of `text`."""
    return encodable(text) == text


def encodable(text: str) -> str:
    """`text` as standard output will show it."""
    return _encodable(text, sys.stdout)


def _encodable(text: str, stream: TextIO) -> str:
    encoding = getattr(stream, "encoding", None) or "utf-8"
    return text if text.isascii() else text.encode(encoding, "backslashreplace").decode(encoding)


def _abandon(stream: TextIO) -> None:
    """Python flushes the stream again as it exits, and would report the same failure as a crash."""
    with suppress(OSError, ValueError), open(os.devnull, "wb") as sink:
        os.dup2(sink.fileno(), stream.fileno())
