"""A file's bytes as text: inflated, turned into UTF-8, and without a byte-order mark.

UTF-8 and other encodings that keep ASCII pass through unchanged, invalid bytes included. UTF-16 is
known by its mark or by its zero bytes, and UTF-32 by its mark. A run of zero bytes at the start,
which `copytruncate` rotation leaves, is skipped. The first 8 KiB decide whether a file is binary.
"""

from __future__ import annotations

import codecs
from typing import Any, BinaryIO

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.compression import Inflated, Source, compression_of, could_be_compressed
from beam_sketch.sources.files.storage import shrank

_HEAD = 8192
_MAX_LAYERS = 3
_MAX_PIPED_HOLE = 1 << 30  # A file's zeros come to an end, but a device's may not.
_HOLE = b"\0" * 4

# UTF-32 comes first, since its little-endian mark starts with UTF-16's.
_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32-le",
    codecs.BOM_UTF32_BE: "utf-32-be",
    codecs.BOM_UTF8: "utf-8",
    codecs.BOM_UTF16_LE: "utf-16-le",
    codecs.BOM_UTF16_BE: "utf-16-be",
}

# Text may hold bells, backspaces, white space, escapes, and ASCII's own four separators.
_CONTROLS = bytes([*range(0x00, 0x07), *range(0x0E, 0x1B)])

_BINARY_KINDS = (
    (0, b"PK\x03\x04", "a zip archive or a workbook). Unpack it, or save it as CSV"),
    (0, b"\xd0\xcf\x11\xe0", "an Office document). Save it as CSV"),
    (257, b"ustar\x00", "a tar archive). Unpack it, and name the folder"),
    (257, b"ustar  \x00", "a tar archive). Unpack it, and name the folder"),
    (0, b"7z\xbc\xaf\x27\x1c", "a 7-Zip archive). Unpack it"),
    (0, b"\x04\x22\x4d\x18", "LZ4 data). Pipe it through `lz4 -dc`"),
    (0, b"LPKSHHRH", "a systemd journal). Pipe `journalctl -o json` instead"),
    (0, b"ElfFile\x00", "a Windows event log). Export it as CSV"),
    (0, b"SQLite format 3\x00", "an SQLite database). Export a table as CSV"),
    (0, b"\x89BSKETCH", "a stored sketch). Only the commands read one, and only uncompressed"),
    (0, b"\x7fELF", "a program). Name a log instead"),
    (0, b"\x89PNG", "an image). Name a log instead"),
    (0, b"\xff\xd8\xff", "an image). Name a log instead"),
    (0, b"%PDF-", "a PDF document). Name a log instead"),
)
_PRINTABLE_MAGIC = (b"BZh", *(magic for _, magic, _ in _BINARY_KINDS))
_UNUSUAL = bytes(set(range(0x20)) - set(b"\t\n\r"))


class Text:
    """The text of one file or pipe. `open_text` makes it, and the caller closes the raw file.

    Attributes:
        compression: "gzip", "zstd", "bzip2", "xz" or None.
        encoding: "utf-8" (or anything else that keeps ASCII), "utf-16-le", "utf-16-be", "utf-32-le"
            or "utf-32-be".
        plain: Whether the text is the file's own bytes from `skip` on, so that it can be split.
        skip: How many bytes come before the text: a byte-order mark, or a run of zeros.
        parquet: Whether this is a Parquet file, and no text at all.
    """

    def __init__(self, raw: BinaryIO, name: str, size: int | None) -> None:
        self._raw = _Pinned(raw, name, size)
        self._patient = size is not None
        self.compression: str | None = None
        self._ahead = _Lookahead(self._raw)
        for _ in range(_MAX_LAYERS):  # Rotation scripts do compress a file twice.
            compression = compression_of(self._head())
            if compression is None:
                break
            self.compression = self.compression or compression
            self._ahead = _Lookahead(Inflated(self._ahead, compression, name))

        # Parquet's signature is followed by a Thrift structure, whose first field is an integer.
        self.parquet = self._head().startswith(b"PAR1\x15")
        if self.parquet and self.compression:
            raise SketchError(f"{name}: this is Parquet inside {self.compression}. Decompress it first.")
        self.encoding, self.skip = ("utf-8", 0) if self.parquet else self._sniff(name)
        self.plain = size is not None and not self.compression and self.encoding == "utf-8"
        self._source: Source = self._ahead
        if self.encoding != "utf-8":
            self._source = _Transcoded(self._ahead, self.encoding, name)
        if not self.plain and hasattr(raw, "read_ahead"):
            raw.read_ahead()  # Such text is read in order and in small pieces, and an object is slow to ask.

    @property
    def position(self) -> int:
        """How far into the raw file reading has come, in bytes."""
        return self._raw.position - (len(self._ahead.held) if self.plain else 0)

    def readinto(self, buffer: Any) -> int:
        """Fills `buffer` from a file, or with what a pipe has now. Returns the length; 0 is the end."""
        with memoryview(buffer) as view:
            filled = count = self._source.readinto(view)
            while self._patient and count and filled < len(view):
                count = self._source.readinto(view[filled:])
                filled += count
        return filled

    def _head(self) -> bytes:
        """The next bytes, left in place. A pipe is waited for only while they could be half a signature."""
        ahead = self._ahead
        while len(ahead.held) < _HEAD and (self._patient or _undecided(ahead.held)) and ahead.extend():
            pass
        return ahead.held[:_HEAD]

    def _sniff(self, name: str) -> tuple[str, int]:
        head, skip = self._head(), 0
        if head.startswith(_HOLE):
            skip = self._ahead.drop_zeros(None if self._patient else _MAX_PIPED_HOLE)
            head = self._head()
            if not head and skip > _MAX_PIPED_HOLE and not self._patient:
                raise SketchError(
                    f"{name} starts with over 1 GiB of zero bytes. If a log follows, name its file."
                )
            if not head:
                raise SketchError(f"{name}: this is a binary file (nothing but zero bytes), not a log.")
        for mark, encoding in _MARKS.items():
            if head.startswith(mark):
                self._ahead.held = self._ahead.held[len(mark) :]
                return encoding, skip + len(mark)
        for offset, magic, kind in _BINARY_KINDS:
            if head.startswith(magic, offset):
                raise SketchError(f"{name}: this is a binary file ({kind}.")
        wide = _unmarked_utf16(head)
        if wide is None and _is_binary(head):
            raise SketchError(f"{name}: this is a binary file, not a text log or Parquet.")
        return wide or "utf-8", skip


def open_text(raw: BinaryIO, name: str, size: int | None) -> Text:
    """The text in `raw`, which is at its start. `size` is the pinned length, or None for a pipe."""
    return Text(raw, name, size)


def is_plain_text(data: bytes) -> bool:
    """Whether this is surely text as it stands, with no control codes, and with lines that end in LF or CRLF."""
    return (
        data[:1].isascii()
        and not data.startswith(_PRINTABLE_MAGIC)
        and len(data.translate(None, _UNUSUAL)) == len(data) > 0
        and (b"\r" not in data or data.count(b"\r") == data.count(b"\r\n"))
    )


def _undecided(head: bytes) -> bool:
    starts = (*_MARKS, _HOLE, b"PAR1\x15")
    return (
        (len(head) < 4 and b"\n" not in head)
        or could_be_compressed(head)
        or any(start.startswith(head) and start != head for start in starts)
    )


def _unmarked_utf16(head: bytes) -> str | None:
    """Even text in other scripts has spaces, digits and line ends, whose high bytes are zero."""
    even, odd = head[0::2].count(0), head[1::2].count(0)
    if max(even, odd) < max(2, len(head) // 20) or min(even, odd) * 4 > max(even, odd):
        return None
    encoding = "utf-16-le" if odd > even else "utf-16-be"
    try:
        text = codecs.getincrementaldecoder(encoding)().decode(head)
    except UnicodeDecodeError:
        return None
    controls = sum(each < "\a" or "\x0e" <= each < "\x1b" or "\x80" <= each < "\xa0" for each in text)
    return None if controls > len(text) // 100 else encoding


def _is_binary(head: bytes) -> bool:
    """Whether over 3% are control bytes (7% of random bytes are), a long run of zeros aside."""
    pieces = head.split(b"\0" * 16)
    if len(pieces) > 1:
        head = b"\0".join(piece.strip(b"\0") for piece in pieces if piece)
    # Hive and FIX separate their fields with 0x01.
    controls = _CONTROLS.replace(b"\x01", b"") if b"\0" not in head else _CONTROLS
    count = len(head) - len(head.translate(None, controls))
    return count >= 3 and count > 0.03 * len(head)


class _Pinned:
    """A raw file up to its pinned length, which it must reach."""

    def __init__(self, raw: Any, name: str, size: int | None) -> None:
        self._raw = raw
        self._name = name
        self._size = size
        # A buffered pipe's `readinto` waits until the buffer is full.
        self._readinto = getattr(raw, "readinto1", raw.readinto) if size is None else raw.readinto
        self.position = 0

    def readinto(self, buffer: memoryview, /) -> int:
        if self._size is not None:
            buffer = buffer[: max(self._size - self.position, 0)]
        if not len(buffer):
            return 0
        try:
            count = self._readinto(buffer)
            while count is None:  # A pipe that its other user has made non-blocking.
                import select

                select.select([self._raw], [], [])
                count = self._readinto(buffer)
        except OSError as error:
            raise SketchError(f"{self._name}: cannot read it ({error.strerror or error}).") from error
        if not count and self._size is not None:
            raise shrank(self._name)
        self.position += count
        return count


class _Lookahead:
    """A source whose next bytes can be looked at before they are read."""

    def __init__(self, source: Source) -> None:
        self._source = source
        self._ended = False  # A terminal reports its end only once.
        self.held = b""

    def extend(self, size: int = _HEAD) -> bool:
        space = memoryview(bytearray(size))
        count = 0 if self._ended else self._source.readinto(space)
        self.held += space[:count]
        self._ended = not count
        return bool(count)

    def drop_zeros(self, limit: int | None) -> int:
        dropped = 0
        while self.held == bytes(len(self.held)):
            dropped, self.held = dropped + len(self.held), b""
            if limit is not None and dropped > limit:
                self._ended = True
            if not self.extend(1 << 16):
                break
        rest = self.held.lstrip(b"\0")
        dropped, self.held = dropped + len(self.held) - len(rest), rest
        return dropped

    def readinto(self, buffer: memoryview, /) -> int:
        if not self.held:
            return 0 if self._ended else self._source.readinto(buffer)
        count = min(len(buffer), len(self.held))
        buffer[:count], self.held = self.held[:count], self.held[count:]
        return count


class _Transcoded:
    """UTF-16 or UTF-32 as UTF-8. A lone surrogate or a last half character stays as invalid bytes."""

    def __init__(self, source: Source, encoding: str, name: str) -> None:
        self._source = source
        self._name = name
        self._decoder = codecs.getincrementaldecoder(encoding)("surrogatepass")
        self._space = memoryview(bytearray(1 << 16))
        self._ready = memoryview(b"")

    def readinto(self, buffer: memoryview, /) -> int:
        while not self._ready:
            count = self._source.readinto(self._space)
            if not count:
                self._ready = memoryview(self._decoder.getstate()[0])
                self._decoder.reset()
                break
            try:
                text = self._decoder.decode(bytes(self._space[:count]))
            except UnicodeDecodeError as error:
                raise SketchError(
                    f"{self._name}: its {error.encoding} is corrupt ({error.reason})."
                ) from error
            self._ready = memoryview(text.encode("utf-8", "surrogatepass"))
        count = min(len(buffer), len(self._ready))
        buffer[:count], self._ready = self._ready[:count], self._ready[count:]
        return count
