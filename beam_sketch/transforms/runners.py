"""What the runner that a pipeline is built for does differently."""

from __future__ import annotations

import apache_beam as beam
from apache_beam.options.pipeline_options import FlinkRunnerOptions, StandardOptions

from beam_sketch.model.errors import SketchError
from beam_sketch.sketches.protocols import Summary, stored_sizes

_DATAFLOW_ELEMENT = 80_000_000
_HEADER = 100_000  # Far more than any usual definition takes.


def lifts_combiners(pcoll: beam.PCollection) -> bool:
    """False for a stream on Flink, where a combiner runs only after the shuffle. Any job server may be Flink's."""
    flink = _runs_on(pcoll, "FlinkRunner") or type(pcoll.pipeline.runner).__name__ == "PortableRunner"
    return not (flink and _streams(pcoll))


def spreads_splits(pcoll: beam.PCollection) -> bool:
    """Whether the runner is known to deal a splittable DoFn's elements out to its workers. Flink does not."""
    return _runs_on(pcoll, "FnApiRunner")


def parallelism(pcoll: beam.PCollection) -> int | None:
    """How many workers the job asks Flink for, if it says."""
    asked = pcoll.pipeline.options.view_as(FlinkRunnerOptions).parallelism
    return asked if asked and asked > 0 else None


def check_element_size(pcoll: beam.PCollection, empty: Summary, together: int = 1) -> None:
    """Refuses summaries that could outgrow Dataflow's limit, which a stream would meet only once it was busy."""
    _, most = stored_sizes(empty)
    room = _DATAFLOW_ELEMENT // together - _HEADER
    if most > room and _streams(pcoll) and _runs_on(pcoll, "DataflowRunner"):
        pair = f", and a comparison keeps {together} in one element" if together > 1 else ""
        raise SketchError(
            f"Dataflow limits an element of a stream to 80 MB. This {type(empty).__name__} can grow to "
            f"{most / 1e6:,.1f} MB{pair}. Use a sketch of at most {room >> 20}MiB."
        )


def _streams(pcoll: beam.PCollection) -> bool:
    return not pcoll.is_bounded or bool(pcoll.pipeline.options.view_as(StandardOptions).streaming)


def _runs_on(pcoll: beam.PCollection, runner: str) -> bool:
    """By name, since importing a runner can need libraries that are not installed."""
    return any(each.__name__ == runner for each in type(pcoll.pipeline.runner).__mro__)
