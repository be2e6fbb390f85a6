"""A format inside an envelope, which is a format again."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import TYPE_CHECKING

import numpy as np

from beam_sketch.sources.formats.envelopes.layers import Envelope
from beam_sketch.sources.formats.envelopes.pieces import REACH, Clean, Pieces, by_source, source_numbers
from beam_sketch.sources.formats.envelopes.scanning import EnvelopeScanner
from beam_sketch.sources.formats.format import Format, Sample, Scanner

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition

_OF_ANY_TEXT = ("line", "file", "template", "pattern")


@dataclass(frozen=True, kw_only=True)
class Enveloped(Format):
    """Its `name` is that of the format inside. A record's span runs from its first line in the file to its last.

    Attributes:
        own: The envelope's fields, by the names that they go by.
        text_field: A name for the text inside, where its format has no message.
        conditions: Tests of the envelope's fields. A line that fails one is a record with those fields alone.
        lenient: Whether a line in some other format is such a record too, rather than unparsed.
        eager: Whether a record's first line is all that matters, so that it need not wait for the rest.
    """

    envelope: Envelope
    inner: Format
    own: dict[str | int, str]
    text_field: str | None
    conditions: tuple[tuple[Condition, str], ...] = ()
    lenient: bool = False
    eager: bool = False

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        raise TypeError("The envelope and the format inside are detected apart")

    @classmethod
    def of(cls, envelope: Envelope, inner: Format, conditions: Sequence[Condition], body: int) -> Enveloped:
        """A field inside hides the envelope's, which then goes by a longer name, as `cri.time` does."""
        inside = [field for field in inner.fields if field.lower() not in envelope.kept]
        hidden = {field.lower() for field in inside}
        own: dict[str | int, str] = {
            f"{envelope.name}.{field}" if field.lower() in hidden else field: field
            for field in envelope.fields
        }
        time = next((name for name, field in own.items() if field == "time"), None)
        taken = inner.message_field or inner.open_ended or "message" in (*own, *hidden)
        text_field = None if taken else "message"
        named = {str(name).lower(): field for name, field in own.items()}
        return cls(
            name=inner.name,
            fields=(*inside, *map(str, own), *filter(None, [text_field])),
            open_ended=inner.open_ended,
            columns=inner.columns,
            time_field=time if "time" in envelope.kept or inner.time_field is None else inner.time_field,
            message_field="message" if "message" in envelope.kept else inner.message_field or text_field,
            body=body,
            # No line shows that every source's record has ended.
            splittable=inner.splittable and not inner.reach and not (inner.multiline and envelope.source),
            reach=REACH if envelope.has_parts else 0,
            unset=inner.unset,
            labels=inner.labels,
            envelope=envelope,
            inner=inner,
            own=own,
            text_field=text_field,
            conditions=tuple(
                (each, named[each.field.lower()]) for each in conditions if each.field.lower() in named
            ),
        )

    @property
    def layers(self) -> tuple[str, ...]:
        return (self.envelope.name, *self.inner.layers)

    @property
    def multiline(self) -> bool:
        return self.inner.multiline

    @property
    def interleaved(self) -> bool:
        """Whether another source's lines may come between those of a record."""
        return self.inner.multiline and bool(self.envelope.source)

    @property
    def unchosen_source(self) -> str | None:
        """The name of a field that tells the sources apart, unless a condition already chooses among them."""
        names = (name for name, field in self.own.items() if field in self.envelope.source[-1:])
        return None if self.conditions else next(map(str, names), None)

    @property
    def delimiter(self) -> bytes:
        """What divides the numbered columns inside."""
        return getattr(self.inner, "delimiter", b"")

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        return EnvelopeScanner(self, fields, wide=False)

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        return EnvelopeScanner(self, fields, wide=True)

    def listing(self) -> list[str | int]:
        inside = [field for field in self.inner.listing() if field not in self.own]
        # A second time, and the text that the fields were read from, would say nothing new.
        own = [name for name, field in self.own.items() if field not in ("time", "log", "message")]
        message = [self.message_field] if self.message_field and not inside else []
        return [*inside, *own, *message]

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        return (field,) if field in self.own or field == self.text_field else self.inner.made_of(field)

    def decimal_mark(self, field: str | int) -> str | None:
        return None if field in self.own or field == self.text_field else self.inner.decimal_mark(field)

    def starts_record(self, line: bytes) -> bool:
        if not self.envelope.starts_record(line):
            return False
        if not self.inner.multiline:
            return True
        peeled = self.envelope.peeler([])(memoryview(line + b"\n"), True)
        return any(self.inner.starts_record(bytes(peeled.text[start:end])) for start, end in peeled.bodies)

    def possible_starts(self, text: memoryview) -> np.ndarray:
        peeled = self.envelope.peeler([])(text, True)
        clean = Clean.of(peeled, Pieces.each(np.arange(len(peeled.bodies))))
        rows = np.searchsorted(clean.offsets, self.inner.possible_starts(clean.text), "right") - 1
        return np.union1d(peeled.scan.records[rows, 0], peeled.scan.unparsed[:, 0])

    def awaits_more(self, before: memoryview) -> bool:
        peeled = self.envelope.peeler(self.envelope.source)(before, True)
        if not peeled.partial.any():
            return False
        rows = np.arange(len(peeled.partial))
        return bool(
            len(by_source(peeled, rows, source_numbers(peeled.scan.columns, len(rows)), len(before))[1])
        )

    def for_first_lines(self) -> Format:
        inner = self.inner.for_first_lines()
        return replace(self, inner=inner, eager=inner != self.inner)

    def on_later_lines(self, fields: Sequence[str | int]) -> bool:
        return self.inner.on_later_lines([field for field in fields if field not in self.own])

    def for_fields(self, asked: Sequence[str | int]) -> Format:
        outer = {str(name).lower() for name in (*self.own, self.text_field)}
        rest = [name for name in asked if str(name).lower() not in outer]
        inner = self.inner.for_fields(rest)
        ours = {*_OF_ANY_TEXT} - {field.lower() for field in inner.fields}
        lenient = getattr(inner, "lenient", False) or all(str(name).lower() in ours for name in rest)
        # Only the envelope gives every line a time.
        times = (name for name, field in self.own.items() if field == "time" and lenient)
        time = next(times, inner.time_field if self.time_field == self.inner.time_field else self.time_field)
        return replace(self, inner=inner, lenient=lenient, time_field=time)
