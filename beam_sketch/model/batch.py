"""Many records as one element."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import KW_ONLY, dataclass
from typing import Any

from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records, check_records


@dataclass(frozen=True, slots=True, eq=False)
class Batch:
    """Columns of keys, weights and groups, with the account of the records behind them.

    Beam's cost is per element, so a batch is how a pipeline gets the kernel's speed.

    Attributes:
        keys: A list, or a numpy, Arrow or pandas column. An Arrow struct column holds tuple keys.
        weights: A column of as many ints, floats or Decimals, or None for 1 each.
        groups: A column of the same length, for `TopK.PerKey`.
        records: The account, where some records did not become keys. By default all were counted.
        definition: What was counted, as JSON values. Sketches of different things refuse to merge.
        span: The earliest and the latest record time, in microseconds since 1970.
        times: A numpy column of each record's own time, in the same unit, for questions about time.
    """

    keys: Any
    weights: Any = None
    groups: Any = None
    _: KW_ONLY
    records: Records | None = None
    definition: Mapping[str, Any] | None = None
    span: tuple[int, int] | None = None
    times: Any = None

    def __post_init__(self) -> None:
        for name in ("keys", "weights", "groups", "times"):
            column = getattr(self, name)
            if column is None and name != "keys":
                continue
            single = isinstance(column, (str, bytes)) or getattr(column, "shape", None) == ()
            if single or not hasattr(column, "__len__"):
                raise SketchError(
                    f"A batch's {name} must be a list or a column, not {type(column).__name__}."
                )
            if len(column) != len(self.keys):
                raise SketchError(f"The batch has {len(self.keys):,} keys but {len(column):,} {name}.")
        if self.records is not None:
            check_records(self.records)
            if self.records.counted != len(self.keys):
                raise SketchError(
                    f"The batch has {len(self.keys):,} keys, but its account says "
                    f"{self.records.counted:,} were counted."
                )
        if self.span is not None:
            check_span(self.span)

    def __len__(self) -> int:
        return len(self.keys)


def account_of(batch: Batch) -> Records:
    """The batch's account, whether or not it was given one."""
    return Records(len(batch)) if batch.records is None else batch.records


def check_span(span: object) -> None:
    """Raises unless this is an earliest and a latest time."""
    if not isinstance(span, (tuple, list)) or len(span) != 2:
        raise SketchError(f"A span is two times, in microseconds since 1970, not {span!r:.60}.")
    name = "A span's time in microseconds"
    if whole_number(name, span[0], -(2**63)) > whole_number(name, span[1], -(2**63)):
        raise SketchError(f"A span gives the earliest time first, and {span!r} does not.")
