"""Answers: a count with its interval, and a list of them."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import KW_ONLY, dataclass, field
from typing import TYPE_CHECKING, Any, NamedTuple, TypeAlias, overload

from beam_sketch.model.records import Records

if TYPE_CHECKING:
    import pandas as pd
    import pyarrow as pa

# An int, a Decimal or a float, by the sketch's weights. A union would make every caller narrow it before any sum.
Count: TypeAlias = Any


class Estimate(NamedTuple):
    """A key's count, and how wrong it can be.

    With `certain`, the true count always lies in `[lower, upper]`. Otherwise it does with 95%
    probability. The numbers are ints, or Decimals once a weight had a fraction. `Measurements` gives floats.
    """

    key: Any
    count: Count
    lower: Count
    upper: Count
    certain: bool


class Change(NamedTuple):
    """An `Estimate` of a key's count after minus its count before, with both counts.

    `status` is "new" or "gone" where the count before, or after, is certainly zero, and else "".
    """

    key: Any
    count: Count
    lower: Count
    upper: Count
    certain: bool
    before: Count
    after: Count
    status: str


class Shift(NamedTuple):
    """A `Change`, with how far the key's share of the total moved. Its `count` may be 0.

    `expected` is the count after, had the share stayed. `surprise` is the size of the move in standard deviations
    of chance, at the least that the counts' intervals allow: one key in 20 passes 2 by luck, and about one in two
    million passes 5. Both are floats, and are 0 where a side is empty.
    """

    key: Any
    count: Count
    lower: Count
    upper: Count
    certain: bool
    before: Count
    after: Count
    status: str
    expected: float
    surprise: float


@dataclass(frozen=True)
class Ranking(Sequence[Any]):
    """A sequence of `Estimate` or `Change` rows by falling |count|, or of `Shift`s by falling surprise.

    Ties sort by key. `in` finds a row, or the key of one.

    Attributes:
        total: The sum of all weights, of keys shown or not.
        exact: Whether the counts are the true ones and the keys are the true leaders.
        unlisted: The largest |count| that a key not shown can have. Keys that could not be listed at any `k` are
            left aside: those whose share stayed, or that are not new, or not gone, where that was asked.
        stands_out: Whether any key is larger than the sketch's error. By share, whether the first is beyond
            chance, after allowing for the number of keys.
        residual: The ℓ₂ norm of what no candidate explains, in the units of a count.
        converged: Whether the solver settled. Where it did not, trust the intervals alone.
        records: The account of the records read.
        unlisted_certain: Whether `unlisted` always holds. Otherwise it is probable.
        unnamed: From a `ReversibleSketch`, the keys large enough to be listed that it located but could
            not spell, as `Estimate`s whose key is None.
        detectable: From a `ReversibleSketch`, about the least |count| that it could have named.
        side_error: In a ranking of changes, the most by which a row's `before` or `after` may be off. It
            is probable where the sides' own intervals are.
        rounded: How many weights were rounded to six decimal places. Intervals and `unlisted` allow for that.
        totals: In a ranking by share, the total before and the total after.
        distinct: Whether a count is of different values. `total` is then of records.
    """

    rows: tuple[Any, ...] = ()
    _: KW_ONLY
    total: Count = 0
    exact: bool = True
    unlisted: Count = 0
    stands_out: bool = False
    residual: float = 0.0
    converged: bool = True
    records: Records = field(default_factory=Records)
    unlisted_certain: bool = True
    unnamed: tuple[Estimate, ...] = ()
    detectable: Count | None = None
    side_error: Count = 0
    rounded: int = 0
    totals: tuple[Count, Count] | None = None
    distinct: bool = False

    @overload
    def __getitem__(self, index: int) -> Any: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Any]: ...
    def __getitem__(self, index: int | slice) -> Any:
        return self.rows[index]

    def __len__(self) -> int:
        return len(self.rows)

    def __contains__(self, item: object) -> bool:
        return any(row.key == item for row in self.rows) or item in self.rows

    def to_dict(self) -> dict[str, Any]:
        """The ranking in the shape of `to_json`, as values that `json.dumps` takes.

        A Decimal becomes the float that is spelt the same. Where none is, past 15 digits, it becomes a string.
        """
        from beam_sketch.model.plain import json_values, ranking_dict

        return json_values(ranking_dict(self))

    def to_json(self) -> str:
        """The object that the command line prints as JSON, with every digit of every number."""
        from beam_sketch.model.plain import json_text, ranking_dict

        return json_text(ranking_dict(self))

    def to_arrow(self) -> pa.Table:
        """The rows as an Arrow table, with a column for each of their fields."""
        from beam_sketch.model.frames import arrow_table

        return arrow_table(self)

    def to_pandas(self) -> pd.DataFrame:
        """The rows as a pandas data frame, with a column for each of their fields."""
        from beam_sketch.model.frames import data_frame

        return data_frame(self)

    def _repr_html_(self) -> str:
        from beam_sketch.views.notebook import html_table

        return html_table(self)
