"""gzip, zstd, bzip2 and xz, known by their first bytes and inflated in bounded memory.

A file may hold several members, and zero bytes between or after them. One that ends inside a
member, fails its checksum or goes on with anything else is an error, never a partial count.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any, Protocol

from beam_sketch.model.errors import SketchError

# Pieces this small stay in the cache, and the allocator reuses them without asking for new pages.
_PIECE = 1 << 16
GZIP_WINDOW = 16 + 15  # What tells zlib to expect gzip's header, and the largest window.

_MAGIC = {
    b"\x1f\x8b": "gzip",
    b"\x28\xb5\x2f\xfd": "zstd",
    b"\xfd7zXZ\x00": "xz",
    # A skippable frame, which pzstd writes first.
    **{bytes([0x50 + low]) + b"\x2a\x4d\x18": "zstd" for low in range(16)},
    # "BZh" could start a line of text, so the first block's (or the end's) signature must follow.
    **{
        b"BZh%d" % level + signature: "bzip2"
        for level in range(1, 10)
        for signature in (b"1AY&SY", b"\x17\x72\x45\x38\x50\x90")
    },
}


class Source(Protocol):
    """Bytes in order. A read may be short, and only the end gives 0."""

    def readinto(self, buffer: memoryview, /) -> int:
        """Fills the start of `buffer`, and returns how many bytes that took."""


def compression_of(head: bytes) -> str | None:
    """The name of the compression that starts with these bytes, if any."""
    return next((name for magic, name in _MAGIC.items() if head.startswith(magic)), None)


def could_be_compressed(head: bytes) -> bool:
    """Whether more bytes could make a compression's signature of `head`."""
    return any(magic.startswith(head) and magic != head for magic in _MAGIC)


class Inflated:
    """The bytes that a compressed source holds."""

    def __init__(self, source: Source, compression: str, name: str) -> None:
        self._source = source
        self._compression = compression
        self._name = name
        self._new_member, self._errors = _decompressor(compression)
        self._member: Any = None
        self._unused = b""
        self._space = memoryview(bytearray(_PIECE))

    def readinto(self, buffer: memoryview, /) -> int:
        """Fills the start of `buffer`, and returns how many bytes that took."""
        while len(buffer):
            data = b""
            if self._member is None:
                data = self._start_of_member()
                if not data:
                    break
                self._member = self._new_member()
            try:
                piece = self._member.decompress(data, min(len(buffer), _PIECE))
                # Only an empty answer shows that input is needed: a pipe must not wait with output in hand.
                while not piece and not self._member.eof:
                    piece = self._member.decompress(self._more(), min(len(buffer), _PIECE))
            except self._errors as error:
                raise SketchError(
                    f"{self._name}: the {self._compression} data is corrupt ({error})."
                ) from error
            if self._member.eof:
                self._unused, self._member = self._member.unused_data, None
            if piece:
                buffer[: len(piece)] = piece
                return len(piece)
        return 0

    def _read(self) -> bytes:
        return bytes(self._space[: self._source.readinto(self._space)])

    def _more(self) -> bytes:
        data = self._read()
        if not data:
            raise SketchError(
                f"{self._name}: the file is truncated: it ends in the middle of its {self._compression} data. "
                "Is it still being written or copied?"
            )
        return data

    def _start_of_member(self) -> bytes:
        data, self._unused = self._unused.lstrip(b"\0"), b""
        while not data:
            data = self._read()
            if not data:
                return b""
            data = data.lstrip(b"\0")
        while could_be_compressed(data):
            data += self._more()
        if compression_of(data) != self._compression:
            raise SketchError(
                f"{self._name}: the file is corrupt: other bytes follow the end of its {self._compression} data."
            )
        return data


def _decompressor(compression: str) -> tuple[Callable[[], Any], tuple[type[Exception], ...]]:
    """A maker of objects that work like `bz2.BZ2Decompressor`, and what they raise for bad data."""
    if compression == "gzip":
        library = _zlib()
        return lambda: _GzipMember(library.decompressobj(GZIP_WINDOW)), (library.error,)
    if compression == "zstd":
        import zstandard

        # The window that `zstd --long=31` asks for. Memory is taken only for what a frame declares.
        context = zstandard.ZstdDecompressor(max_window_size=1 << 31)
        return lambda: _ZstdMember(context.decompressobj()), (zstandard.ZstdError,)
    if compression == "bzip2":
        import bz2

        return bz2.BZ2Decompressor, (OSError,)
    import lzma

    return lambda: lzma.LZMADecompressor(lzma.FORMAT_XZ), (lzma.LZMAError,)


def _zlib() -> Any:
    """ISA-L's inflater where it is installed, and otherwise zlib's, which is slower."""
    try:
        from isal import isal_zlib
    except ImportError:
        import zlib

        return zlib
    return isal_zlib


class _GzipMember:
    def __init__(self, inflater: Any) -> None:
        self._inflater = inflater
        self.eof = False
        self.unused_data = b""

    def decompress(self, data: bytes, limit: int) -> bytes:
        piece = self._inflater.decompress(self._inflater.unconsumed_tail + data, limit)
        self.eof, self.unused_data = self._inflater.eof, self._inflater.unused_data
        return piece


class _ZstdMember:
    """Adds a limit on output, which zstandard lacks, by feeding it little: 1 KiB can hold 32 MiB."""

    def __init__(self, inflater: Any) -> None:
        self._inflater = inflater
        self._input = self._output = memoryview(b"")
        self.eof = False
        self.unused_data = b""

    def decompress(self, data: bytes, limit: int) -> memoryview:
        if data:
            self._input = memoryview(bytes(self._input) + data)
        while not self._output and self._input and not self._inflater.eof:
            self._output = memoryview(self._inflater.decompress(self._input[:1024]))
            self._input = self._input[1024:]
        piece, self._output = self._output[:limit], self._output[limit:]
        if self._inflater.eof and not self._output:
            self.eof, self.unused_data = True, self._inflater.unused_data + self._input
        return piece
