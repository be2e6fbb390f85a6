"""The built-in layouts, and the choice between them."""

from __future__ import annotations

import re

from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.formats.layouts import applications, flows, requests
from beam_sketch.sources.formats.layouts.notation import Layout, expression

LAYOUTS = (*requests.LAYOUTS, flows.default_layout(), *applications.LAYOUTS)

_HINTED_BYTES = 1 << 14


def is_pasted(format: str) -> bool:
    """Whether `format=` was given a server's own format, and no name."""
    return re.search(r"[$%]|\S\s+\S", format) is not None


def best_layout(sample: Sample) -> Layout | None:
    """The layout that fits most lines, among those of the name that the user chose, or else if it fits enough."""
    if sample.format and is_pasted(sample.format):
        from beam_sketch.sources.formats.layouts.configured import configured_layout

        return configured_layout(sample.format, sample)
    if sample.format in (None, "vpc") and sample.lines:
        headed = flows.flow_layout(sample.lines[0][:4000].decode(errors="replace").rstrip().split(" "))
        if headed and (sample.format or len(_fitting(headed, sample)) * 2 >= len(sample.lines) - 1):
            return headed
    if sample.format:
        named = [layout for layout in LAYOUTS if layout.name == sample.format]
        return max(named, key=lambda layout: len(_fitting(layout, sample)), default=None)
    best, most = None, 0
    for layout in LAYOUTS:
        if re.search(layout.hint, sample.text[:_HINTED_BYTES]):
            starts = _fitting(layout, sample)
            if len(starts) > most and _enough(layout, sample, starts):
                best, most = layout, len(starts)
    return best


def outnumbered_layout(sample: Sample) -> Layout | None:
    """The layout that has a field which was asked for and fits most lines, however few those are."""
    asked = {name.lower() for name in sample.asked}
    counts = {
        layout: len(_fitting(layout, sample))
        for layout in requests.LAYOUTS
        if re.search(layout.hint, sample.text) and asked.intersection((*layout.fields, *dict(layout.aliases)))
    }
    return max((layout for layout in counts if counts[layout]), key=counts.__getitem__, default=None)


def _fitting(layout: Layout, sample: Sample) -> list[int]:
    """Where each line that fits starts."""
    from beam_sketch.sources.formats.layouts.matcher import Matcher

    return Matcher(expression(layout.line, ())).scan(sample.text)[1][:, 0].tolist()


def _enough(layout: Layout, sample: Sample, starts: list[int]) -> bool:
    if not layout.runs_on:
        return len(starts) * 2 >= len(sample.lines)
    unindented = sum(line[0] not in b" \t" for line in sample.lines)
    return len(starts) * (10 if sample.text[: starts[0]].count(b"\n") < 5 else 2) >= unindented
