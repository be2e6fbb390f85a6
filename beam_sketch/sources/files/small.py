"""Small files, each of which would cost far more to detect and to set up for than to scan."""

from __future__ import annotations

import zlib
from collections.abc import Hashable

from beam_sketch.sources.detection import first_reading, needs_format, settled, with_hints
from beam_sketch.sources.files.blocks import SAMPLE_BYTES
from beam_sketch.sources.files.compression import GZIP_WINDOW
from beam_sketch.sources.files.encoding import is_plain_text
from beam_sketch.sources.files.local import inode_of, whole
from beam_sketch.sources.files.storage import LogFile
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.request import Request
from beam_sketch.sources.selection import Reading


def is_small(file: LogFile) -> bool:
    """Whether the file is on this machine, and no longer than a sample."""
    return 0 < (file.size or 0) < SAMPLE_BYTES and inode_of(file) is not None


def small_text(file: LogFile) -> tuple[bytes, bool] | None:
    """A small file's lines, and whether they were gzipped. None if there is anything more to know about it."""
    text = whole(file)
    if packed := text.startswith(b"\x1f\x8b"):
        inflater = zlib.decompressobj(GZIP_WINDOW)
        try:
            text = inflater.decompress(text, SAMPLE_BYTES - 1)
        except zlib.error:
            return None
        if not inflater.eof or inflater.unused_data:
            return None
    if not is_plain_text(text):
        return None
    return text if text.endswith(b"\n") else text + b"\n", packed


class Readings:
    """A request's readings of small texts. Texts that are read alike get the very same object."""

    def __init__(self, request: Request) -> None:
        from beam_sketch.sources.glances import glance

        self._request = request
        self._glance = glance if needs_format(request) else lambda sample: "lines"
        self._hinted = with_hints(Sample(b""), request)
        self._by_glance: dict[Hashable, Reading | None] = {}
        self._settled: dict[tuple[object, ...], Reading] = {}

    def of(self, text: bytes, name: str) -> Reading | None:
        """What `choose_reading` would give, if a glance shows that."""
        hinted = self._hinted
        sample = Sample(text, True, name, hinted.format, hinted.delimiter, hinted.asked, hinted.conditions)
        if (seen := self._glance(sample)) is None:
            return None
        if seen not in self._by_glance:
            format, reading = first_reading(sample, self._request)
            borne_out = format is not None and (format == seen or format.layers == (seen,))
            self._by_glance[seen] = reading if borne_out else None
        reading = self._by_glance[seen]
        if reading is None or (own := settled(sample, self._request, reading)) is reading:
            return reading
        marks = tuple((mark, type(mark)) for mark in own.marks.values())
        return self._settled.setdefault((seen, own.format, own.clock, own.head, marks), own)
