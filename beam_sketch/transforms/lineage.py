"""The steps that lead to a PCollection, as a pipeline is built."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import apache_beam as beam

_DECLARED = "_beam_sketch_facts"


class Facts(NamedTuple):
    """What a transform knows, and a later one needs as it is built.

    Attributes:
        weighs: Whether it was given a weight, so that counts may have fractions.
        row: The class of its answers' rows, as `Question.row` gives it.
        source: A name for the files that it reads.
        watched: The patterns that it watches.
    """

    weighs: bool = False
    row: type | None = None
    source: str | None = None
    watched: tuple[str, ...] = ()


def upstream(pcoll: beam.PCollection, sources: Sequence[beam.PCollection] = ()) -> Iterator[beam.PCollection]:
    """This PCollection and each that it is made from, back to the `sources`, which are left out."""
    waiting, seen = [pcoll], set(map(id, sources))
    while waiting:
        each = waiting.pop()
        if isinstance(each, beam.PCollection) and id(each) not in seen:
            seen.add(id(each))
            yield each
            if each.producer is not None:
                waiting += [*each.producer.inputs, *(side.pvalue for side in each.producer.side_inputs)]


def makers(pcoll: beam.PCollection) -> Iterator[beam.PTransform | None]:
    """The transform that gave this PCollection, and each that encloses it. The pipeline itself is None."""
    step = pcoll.producer
    while step is not None:
        yield step.transform
        step = step.parent


def declare(transform: beam.PTransform, facts: Facts) -> None:
    """Lets later steps know these. A method would be part of each transform's public surface."""
    setattr(transform, _DECLARED, facts)


def facts_upstream(pcoll: beam.PCollection) -> set[Facts]:
    """What the transforms that lead here have declared."""
    steps = (step for each in upstream(pcoll) for step in makers(each))
    return {getattr(step, _DECLARED) for step in steps if hasattr(step, _DECLARED)}
