"""Requests among a proxy's messages about itself, with which a container's log starts."""

from __future__ import annotations

from beam_sketch.sources.formats.format import Format, Sample
from beam_sketch.sources.formats.layouts.reading import Laid
from beam_sketch.sources.formats.layouts.table import outnumbered_layout


class Outnumbered(Laid):
    """Too few lines fit to claim the log, so it is read this way only for a field that the messages lack."""

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        layout = outnumbered_layout(sample) if sample.asked else None
        return None if layout is None else Laid.of(layout)
