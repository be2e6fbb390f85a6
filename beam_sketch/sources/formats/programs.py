"""The logs of well-known programs, whose layouts are in `layouts/applications.py`."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np
import pyarrow as pa

from beam_sketch.columns.text import gather, spans_of, trimmed
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner
from beam_sketch.sources.formats.layouts.applications import LAYOUTS, Program
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.formats.layouts.notation import expression, fields_of
from beam_sketch.sources.formats.layouts.reading import Laid
from beam_sketch.sources.formats.layouts.table import best_layout, hinted
from beam_sketch.sources.formats.stamps import LEVELS

# How records of other logs start, and lines of a stack trace do not: with pairs, JSON, a level or a time.
_FOREIGN = rf'[\w.]++=|\{{"|\[?(?:{LEVELS})\b|[^\s].{{0,60}}?\d:\d\d:\d\d'
# A server in a container writes its requests among its messages. Each is a record with none of their fields.
# The looks ahead spare a stack trace's lines the slow search.
_REQUEST = r'(?=[^"\[]*+\[)(?=[^"]*+(?<= )")[\w.:-]++,? [^"]{0,200}?\[<:clf_time>\] "'


@dataclass(frozen=True, kw_only=True)
class ProgramLog(Laid):
    """A log in a layout that has banners, or lines of detail, or others' lines among its own."""

    layout: Program

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        layout = best_layout(sample) if sample.format else _likeliest(sample)
        if not isinstance(layout, Program):
            return None
        found = cls.of(layout)
        if not layout.shared:
            return found
        from beam_sketch.sources.formats.application import any_timed_line, timed_line

        # Or another writer's records would vanish into the one before, as if they were its stack trace.
        details = [f"(?={layout.details})(?:{timed_line()}|(?P<message>))"] if layout.details else []
        line = "|".join([layout.line, *details, any_timed_line(), _REQUEST])
        return replace(found, layout=replace(layout, line=f"(?:{line})"))

    @property
    def multiline(self) -> bool:
        return self.layout.runs_on

    def for_first_lines(self) -> Format:
        return replace(self, whole=False)

    def on_later_lines(self, fields: Sequence[str | int]) -> bool:
        return not {self.made_of(field)[0] for field in fields}.isdisjoint(fields_of(self.layout.record))

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        layout = self.layout
        names = {self.made_of(field)[0] for field in fields}
        if names.isdisjoint(fields_of(layout.tail)):
            layout = replace(layout, record=layout.record.removesuffix(layout.tail))
        whole = self.whole or self.on_later_lines(fields)
        inner = Laid.scanner(replace(self, layout=layout, whole=whole), fields)

        def scan(block: memoryview, final: bool) -> Scan:
            found = inner(block, final)
            if layout.notes and len(found.unparsed):
                notes, _ = _matcher(layout.notes).match(block, found.unparsed)
                found = found._replace(unparsed=found.unparsed[notes[:, 0] < 0])
            if "message" in fields:
                place = fields.index("message")
                if not layout.runs_on:
                    found.columns[place] = trimmed(*spans_of(found.columns[place]))
                elif layout.notes and whole:
                    found.columns[place] = _until(found.columns[place], layout.notes)
            return found

        return scan


def _matcher(notation: str) -> Matcher:
    return Matcher(expression(notation, ()))


def _until(messages: pa.Array, lines: str) -> pa.Array:
    text, spans = spans_of(messages)
    return gather(text, _matcher(rf".*+(?:\n++(?!{lines}).*+)*+").match(text, spans)[0])


def _likeliest(sample: Sample) -> Program | None:
    signed = hinted(LAYOUTS, sample)
    support = [_support(layout, sample.text) for layout in signed]
    if not any(support) or best_layout(sample):
        return None
    return signed[support.index(max(support))]


def _support(layout: Program, text: bytes) -> int:
    """How many lines fit the layout, or 0 if the others show that the log is in something else."""
    _, fitting, others, _ = _matcher(layout.line).scan(text)
    if not len(fitting):
        return 0
    for own in filter(None, (layout.notes, layout.details)):
        others = others[_matcher(own).match(text, others)[0][:, 0] < 0]
    if not layout.runs_on:
        return len(fitting) * (len(fitting) >= len(others))
    if layout.shared:
        foreign = np.count_nonzero(_matcher(_FOREIGN).match(text, others)[0][:, 0] >= 0)
        if foreign > len(fitting) * (2 if layout.record else 1):  # A record's second line may look foreign.
            return 0
    # Long statements or traces may leave few lines that fit, but then the log starts with one.
    before = np.count_nonzero(others[:, 0] < fitting[0, 0])
    unindented = np.count_nonzero(~np.isin(np.frombuffer(text, np.uint8)[others[:, 0]], list(b" \t")))
    return len(fitting) * bool(not before or len(fitting) * 10 >= unindented)
