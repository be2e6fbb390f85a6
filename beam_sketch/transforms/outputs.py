"""The outputs that a transform gives beside its own, when it is asked to."""

from __future__ import annotations

import copy
from typing import Any, Self

import apache_beam as beam


class MoreOutputs(beam.PTransform):
    """A transform that may also give the account of its records, or dead letters."""

    _with_records = False
    _with_dead_letters = False

    def _also(self, records: bool = False, dead_letters: bool = False) -> Self:
        """A copy that gives these too."""
        more = copy.copy(self)
        more._with_records |= records
        more._with_dead_letters |= dead_letters
        return more


def together(own: Any, *more: Any) -> Any:
    """A tuple of the outputs, or the transform's own where there are no others."""
    return (own, *more) if more else own
