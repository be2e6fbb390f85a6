"""The built-in layouts, and the choice between them."""

from __future__ import annotations

import re
from collections.abc import Iterable
from typing import TypeVar

from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.formats.layouts import applications, flows, requests
from beam_sketch.sources.formats.layouts.notation import Layout, expression

# Programs' logs are detected by `ProgramLog`, since one of their lines could otherwise claim another log.
_OF_ONE_LINE = (*requests.LAYOUTS, flows.default_layout())
LAYOUTS = (*_OF_ONE_LINE, *applications.LAYOUTS)

_HINTED_BYTES = 1 << 14

L = TypeVar("L", bound=Layout)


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
    counts = {layout: len(_fitting(layout, sample)) for layout in hinted(_OF_ONE_LINE, sample)}
    enough = (layout for layout, count in counts.items() if count and count * 2 >= len(sample.lines))
    return max(enough, key=counts.__getitem__, default=None)


def hinted(layouts: Iterable[L], sample: Sample) -> list[L]:
    """The layouts that are worth compiling for this sample."""
    return [layout for layout in layouts if re.search(layout.hint, sample.text[:_HINTED_BYTES])]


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
