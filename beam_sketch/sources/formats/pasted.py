"""Logs that came by way of a terminal, a web page or a mail: coloured, indented, or with no-break spaces."""

from __future__ import annotations

import dataclasses
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from beam_sketch import kernels
from beam_sketch.columns.text import line_spans
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner

_NO_BREAK = "\u00a0".encode()


@dataclass(frozen=True, kw_only=True)
class Pasted(Format):
    """A format of one line a record, scanned in a clean copy. The records themselves stay as written.

    Attributes:
        respaced: Whether indents and no-break spaces go, as well as colour codes.
    """

    inner: Format
    respaced: bool

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        raise TypeError("Only the format inside is detected")

    @classmethod
    def around(cls, kind: type[Format], sample: Sample) -> Format | None:
        """The sample's layout in this kind of format, cleaned only if the sample needs it."""
        # In a few lines, a no-break space is more likely part of a value.
        lines = sample.lines[:100]
        respaced = sum(line[0] in b" \t" or _NO_BREAK in line for line in lines) * 2 > len(lines)
        if not respaced and b"\x1b[" not in sample.text:
            return kind.detect(sample)
        inner = kind.detect(replace(sample, text=_cleaned(sample.text, respaced)))
        if inner is None:
            return None
        shared = {field.name: getattr(inner, field.name) for field in dataclasses.fields(Format)}
        return cls(**shared, inner=inner, respaced=respaced)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        return self._cleaning(self.inner.scanner(fields))

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        return self._cleaning(self.inner.wide_scanner(fields))

    def _cleaning(self, inner: Scanner) -> Scanner:
        def scan(block: memoryview, final: bool) -> Scan:
            clean = memoryview(_cleaned(block, self.respaced))
            found = inner(clean, final)
            lines, _ = line_spans(block)
            if len(found.records) == len(lines):
                return found._replace(records=lines, consumed=len(block))
            ends, clean_ends = (
                np.flatnonzero(np.frombuffer(each, np.uint8) == ord("\n")) for each in (block, clean)
            )
            numbers = np.searchsorted(ends, lines[:, 0])
            records, unparsed = (
                lines[np.searchsorted(numbers, np.searchsorted(clean_ends, spans[:, 0]))]
                for spans in (found.records, found.unparsed)
            )
            return found._replace(records=records, unparsed=unparsed, consumed=len(block))

        return scan


def uncoloured(text: bytes) -> bytes:
    """The text without a terminal's colour codes, which `grep` follows with one to clear the line."""
    return _cleaned(text, False) if b"\x1b" in text else text


def _cleaned(text: bytes | memoryview, respaced: bool) -> bytes:
    """The same lines, each where it was in the order."""
    clean: bytes = kernels.load("messages").cleaned(text, respaced)
    return clean
