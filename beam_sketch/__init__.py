"""Which keys dominate this stream, and what changed?

This module is the whole public namespace. Each name loads on first use, so the command line
starts quickly and Beam is imported only when a transform is touched.
"""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beam_sketch import diagnostics, matrices, questions
    from beam_sketch.engine.ask import Breakdown, ask
    from beam_sketch.model.batch import Batch
    from beam_sketch.model.errors import NotSparseError, SketchError
    from beam_sketch.model.explanation import Cause, Explanation
    from beam_sketch.model.overview import FieldSummary, Overview
    from beam_sketch.model.prefix import Prefix
    from beam_sketch.model.ranking import Change, Estimate, Ranking, Shift
    from beam_sketch.model.records import Records
    from beam_sketch.model.timeline import TimeSeries
    from beam_sketch.recovery.solvers.solve import Recovery, recover
    from beam_sketch.sketches.frequency import FrequencySketch
    from beam_sketch.sketches.loading import from_bytes
    from beam_sketch.sketches.measurements import Measurements
    from beam_sketch.sketches.misra_gries import MisraGries
    from beam_sketch.sketches.reversible import ReversibleSketch
    from beam_sketch.sketches.sketch import Sketch
    from beam_sketch.sketches.sparse import SparseSketch
    from beam_sketch.sketches.tables import CountMedian, CountMin, CountSketch
    from beam_sketch.sources.logs import Logs
    from beam_sketch.store.store import Store
    from beam_sketch.transforms import (
        Ask,
        Changes,
        Decode,
        HotKeys,
        ParseLogs,
        ReadLogs,
        ReadSketches,
        Sketches,
        SketchFn,
        TopK,
        ToRows,
        Unmatched,
        WriteDeadLetters,
        WriteRankings,
        WriteSketches,
    )

__version__ = "0.1.0"
__all__ = [
    "Ask",
    "Batch",
    "Breakdown",
    "Cause",
    "Change",
    "Changes",
    "CountMedian",
    "CountMin",
    "CountSketch",
    "Decode",
    "Estimate",
    "Explanation",
    "FieldSummary",
    "FrequencySketch",
    "HotKeys",
    "Logs",
    "Measurements",
    "MisraGries",
    "NotSparseError",
    "Overview",
    "ParseLogs",
    "Prefix",
    "Ranking",
    "ReadLogs",
    "ReadSketches",
    "Records",
    "Recovery",
    "ReversibleSketch",
    "Shift",
    "Sketch",
    "SketchError",
    "SketchFn",
    "Sketches",
    "SparseSketch",
    "Store",
    "TimeSeries",
    "ToRows",
    "TopK",
    "Unmatched",
    "WriteDeadLetters",
    "WriteRankings",
    "WriteSketches",
    "ask",
    "diagnostics",
    "from_bytes",
    "matrices",
    "questions",
    "recover",
]

_HOMES = {
    "Ask": "transforms",
    "Batch": "model.batch",
    "Breakdown": "engine.ask",
    "Cause": "model.explanation",
    "Change": "model.ranking",
    "Changes": "transforms",
    "CountMedian": "sketches.tables",
    "CountMin": "sketches.tables",
    "CountSketch": "sketches.tables",
    "Decode": "transforms",
    "Estimate": "model.ranking",
    "Explanation": "model.explanation",
    "FieldSummary": "model.overview",
    "FrequencySketch": "sketches.frequency",
    "HotKeys": "transforms",
    "Logs": "sources.logs",
    "Measurements": "sketches.measurements",
    "MisraGries": "sketches.misra_gries",
    "NotSparseError": "model.errors",
    "Overview": "model.overview",
    "ParseLogs": "transforms",
    "Prefix": "model.prefix",
    "Ranking": "model.ranking",
    "ReadLogs": "transforms",
    "ReadSketches": "transforms",
    "Records": "model.records",
    "Recovery": "recovery.solvers.solve",
    "ReversibleSketch": "sketches.reversible",
    "Shift": "model.ranking",
    "Sketch": "sketches.sketch",
    "SketchError": "model.errors",
    "SketchFn": "transforms",
    "Sketches": "transforms",
    "SparseSketch": "sketches.sparse",
    "Store": "store.store",
    "TimeSeries": "model.timeline",
    "ToRows": "transforms",
    "TopK": "transforms",
    "Unmatched": "transforms",
    "WriteDeadLetters": "transforms",
    "WriteRankings": "transforms",
    "WriteSketches": "transforms",
    "ask": "engine.ask",
    "from_bytes": "sketches.loading",
    "recover": "recovery.solvers.solve",
}


def __dir__() -> list[str]:
    return [*__all__, "__version__"]


if not TYPE_CHECKING:  # A type checker would take this to mean that every name exists.

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        if name in __all__:
            return import_module(f"{__name__}.{name}")
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
