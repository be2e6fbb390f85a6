"""The order in which a sample's formats are tried, inside its envelopes and without them."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Iterator
from dataclasses import replace
from itertools import chain
from typing import TYPE_CHECKING

import numpy as np

from beam_sketch.columns.text import texts_of
from beam_sketch.sources.formats.envelopes.layers import Envelope, outermost, syslog_header
from beam_sketch.sources.formats.format import Format, Sample
from beam_sketch.sources.formats.registry import ENVELOPE_NAMES, matching_formats
from beam_sketch.sources.limits import BadRecord

if TYPE_CHECKING:
    from beam_sketch.sources.formats.envelopes.pieces import Clean

_MAX_DEPTH, _MAX_SOURCES = 4, 12
_SHAPELESS = ("csv", "tsv", "lines")
_TAKE_ANY_PREFIX = ("app", "logfmt", "syslog")


def layered_formats(sample: Sample, depth: int = 0) -> Iterator[Format]:
    """The layouts that fit the sample, likeliest first. A chosen format is the innermost, or else an envelope."""
    chosen = sample.format if sample.format in ENVELOPE_NAMES else None
    if sample.delimiter or depth == _MAX_DEPTH or not sample.lines:
        yield from matching_formats(sample)
    elif (envelope := outermost(sample, chosen)) is None:
        yield from _unless_stamped(_bare_or_syslog(sample, depth), sample, depth)
    elif chosen:
        yield from _inside(envelope, replace(sample, format=None), depth)
    elif sample.format:
        yield from _as_chosen(envelope, sample, depth)
    else:
        yield from _as_detected(envelope, sample, depth)


def share_parsed(format: Format, sample: Sample) -> float:
    """How much of the sample is in the format, of the lines that an envelope's conditions let through."""
    tests = [test for test, _ in getattr(format, "conditions", ())]
    spelling = {field.lower(): field for field in format.fields}
    fields = list(dict.fromkeys(spelling[test.field.lower()] for test in tests))
    try:
        scan = format.scanner(fields)(memoryview(sample.text)[format.body :], True)
    except BadRecord:
        return 1.0  # The count will meet it too, and say where.
    met = [test.test(scan.columns[fields.index(spelling[test.field.lower()])]) for test in tests]
    count = int(np.logical_and.reduce(met).sum()) if met else len(scan.records)
    return count / max(count + len(scan.unparsed), 1)


def _as_detected(envelope: Envelope, sample: Sample, depth: int) -> Iterator[Format]:
    wrapped, bare = _inside(envelope, sample, depth), matching_formats(sample)
    first = next(wrapped)
    wrapped = chain([first], wrapped)
    plain = len(first.layers) == 2 and first.name in _SHAPELESS
    if envelope.name == "docker" and _of_the_envelope(envelope, sample):
        yield from bare
    elif envelope.name == "timestamps" and (
        plain or (first.name == "app" and "time" in getattr(first, "own", ()))
    ):
        # The stamp may as well be the program's own.
        yield from (each for each in matching_formats(sample) if each.name not in ("syslog", "lines"))
        yield from wrapped
    elif envelope.name == "grep" and plain:
        yield from chain(bare, wrapped)
    else:
        yield from wrapped
        # Any other would take the envelope for some field of its own.
        safe = ("app", "logfmt", "lines") if envelope.name == "timestamps" else ("lines",)
        yield from (each for each in bare if each.body or each.name in safe)


def _as_chosen(envelope: Envelope, sample: Sample, depth: int) -> Iterator[Format]:
    inside, bare = list(_inside(envelope, sample, depth)), matching_formats(sample)
    wrapped = [each for each in inside if share_parsed(each, sample)]
    if not wrapped and not any(share_parsed(each, sample) for each in matching_formats(sample)):
        wrapped = inside  # The lines that were meant may come after the sample.
    if sample.format == "lines" or (sample.format == "jsonl" and _of_the_envelope(envelope, sample)):
        return chain(bare, wrapped)
    if wrapped and sample.format in _TAKE_ANY_PREFIX and envelope.name in ("syslog", "timestamps"):
        own = list(bare)
        as_good = own and share_parsed(own[0], sample) >= share_parsed(wrapped[0], sample)
        return (
            chain(own, wrapped)
            if as_good and "time" in getattr(wrapped[0], "own", ())
            else chain(wrapped, own)
        )
    return iter(wrapped) if wrapped else bare


def _of_the_envelope(envelope: Envelope, sample: Sample) -> bool:
    """Whether Docker's file is asked about as the JSON that it is."""
    asked = {name.lower() for name in sample.asked}
    # Those mask `log` when the file is declared to be JSON, which stored sketches of it rely on.
    own = {*map(str.lower, envelope.fields), "attrs", *(("template", "pattern") if sample.format else ())}
    return envelope.name == "docker" and bool(asked) and asked <= own


def _unless_stamped(formats: Iterator[Format], sample: Sample, depth: int) -> Iterator[Format]:
    """A coarser stamp than a tool's is an envelope too, before a format that no text is in by chance."""
    if sample.format or not re.match(rb"\d{4}-\d\d-\d\dT", sample.lines[len(sample.lines) // 2]):
        return formats
    first, envelope = next(formats), outermost(sample, "timestamps")
    if envelope and first.name in (*_TAKE_ANY_PREFIX, *_SHAPELESS) and not first.body:
        wrapped = next(_inside(envelope, sample, depth))
        if wrapped.name not in (*_TAKE_ANY_PREFIX, *_SHAPELESS) and share_parsed(wrapped, sample) >= 0.9:
            return chain([wrapped] if first.name == "syslog" else [first, wrapped], formats)
    return chain([first], formats)


def _bare_or_syslog(sample: Sample, depth: int) -> Iterator[Format]:
    """Syslog is a format too, so what it carries is tried only after it, and after those that read past it."""
    if sample.format:
        wanted = sample.format not in ("syslog", *_SHAPELESS)
        found = next(matching_formats(replace(sample, format=None))) if wanted else None
        is_syslog = found is not None and found.name == "syslog"
        yield from (
            _as_chosen(syslog_header(found), sample, depth)
            if found and is_syslog
            else matching_formats(sample)
        )
        return
    syslog = None
    for format in matching_formats(sample):
        if syslog and format.name in _SHAPELESS:
            carried = _inside(syslog_header(syslog), sample, depth)
            yield from (each for each in carried if each.name not in _SHAPELESS)
            syslog = None
        syslog = format if format.name == "syslog" else syslog
        yield format


def _inside(envelope: Envelope, sample: Sample, depth: int) -> Iterator[Format]:
    """The formats of the lines that meet the conditions, and then those of each source's lines."""
    from beam_sketch.sources.formats.envelopes.enveloped import Enveloped

    inside = _Inside(envelope, sample)
    seen: list[Format] = []
    for clean in inside.selections():
        text = bytes(clean.text)
        for inner in (
            layered_formats(replace(sample, text=text), depth + 1) if text.strip() or not seen else ()
        ):
            plain = inner.layers[-1] in _SHAPELESS and not (inner.body or sample.format)
            if inner in seen or (
                plain and (inner.name != "lines" or "lines" in (each.name for each in seen))
            ):
                continue
            structured = any(
                each.open_ended and share_parsed(each, Sample(text)) > 0.5 for each in seen if plain
            )
            seen.append(inner)
            if not structured:  # Or else its `message` would pass for a field that the records lack.
                offset = inside.offset(clean, inner.body)
                yield Enveloped.of(_around(envelope, inner), inner, sample.conditions, offset)


def _around(envelope: Envelope, inner: Format) -> Envelope:
    """A request's own time has the year that syslog's lacks."""
    if inner.time_field == "time" and "ip" in inner.fields and not (inner.message_field or inner.open_ended):
        return replace(envelope, kept=tuple(each for each in envelope.kept if each != "time"))
    return envelope


class _Inside:
    """A sample, peeled."""

    def __init__(self, envelope: Envelope, sample: Sample) -> None:
        tests = envelope.tests(sample.conditions)
        fields = list(dict.fromkeys([*envelope.source, *(field for _, field in tests)]))
        self._peeled = envelope.peeler(fields)(memoryview(sample.text), True)
        columns = dict(zip(fields, self._peeled.scan.columns, strict=True))
        self._rows = np.arange(len(self._peeled.bodies))
        met = np.logical_and.reduce([self._rows >= 0, *(test.test(columns[field]) for test, field in tests)])
        self._rows = self._rows[met] if met.any() else self._rows
        numbers: dict[object, int] = {}
        names = zip(range(len(met)), *(texts_of(columns[field]) for field in envelope.source), strict=True)
        self._sources = np.array([numbers.setdefault(name[1:], len(numbers)) for name in names], np.int64)

    def selections(self) -> Iterator[Clean]:
        yield self._clean(self._rows)
        common = Counter(self._sources[self._rows].tolist()).most_common(_MAX_SOURCES)
        for source, _ in common if len(common) > 1 else ():
            yield self._clean(self._rows[self._sources[self._rows] == source])

    def offset(self, clean: Clean, body: int) -> int:
        """Where in the file the line starts that follows a header of so many bytes."""
        rest = clean.pieces.rows[np.searchsorted(clean.offsets, body) :]
        return (
            0
            if not body
            else int(self._peeled.scan.records[rest[0], 0])
            if len(rest)
            else self._peeled.scan.consumed
        )

    def _clean(self, rows: np.ndarray) -> Clean:
        from beam_sketch.sources.formats.envelopes.pieces import Clean, by_source, in_order

        return Clean.of(self._peeled, in_order(by_source(self._peeled, rows, self._sources, None)[0]))
