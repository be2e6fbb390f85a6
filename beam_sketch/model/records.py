"""The account of every record read."""

from __future__ import annotations

from dataclasses import dataclass, field
from numbers import Integral
from operator import attrgetter
from typing import Any, NamedTuple

from beam_sketch.model.arguments import whole_number
from beam_sketch.model.errors import SketchError

MAX_EXAMPLES = 5
OUTCOMES = ("counted", "filtered", "missing", "unparsed", "late")
_SHOWN = ("read", *OUTCOMES)
_shown = attrgetter(*_SHOWN)


class Reject(NamedTuple):
    """A record that did not parse.

    Attributes:
        source: The file that held it, or a name for the stream.
        offset: Where it starts in the source's text, in bytes.
        line: Its line number from 1, or None where a reader began in the middle of the file.
        text: The record itself.
    """

    source: str
    offset: int
    line: int | None
    text: str


@dataclass(frozen=True, slots=True)
class Records:
    """What became of the records read. Accounts add with `+`.

    Attributes:
        counted: Records that entered the sketch.
        filtered: Records that a `where` condition left out.
        missing: Records with no key, no weight or, in windows, no time.
        unparsed: Lines that were not in the log's format.
        late: Records of a stream that came after their window had closed.
        examples: The first few unparsed lines.
    """

    counted: int = 0
    filtered: int = 0
    missing: int = 0
    unparsed: int = 0
    late: int = 0
    examples: tuple[Reject, ...] = field(default=(), compare=False, repr=False)

    @property
    def read(self) -> int:
        """The sum of the five counts."""
        return self.counted + self.filtered + self.missing + self.unparsed + self.late

    def __add__(self, other: Records) -> Records:
        examples = self.examples
        if other.examples:
            examples = tuple(sorted(examples + other.examples, key=lambda each: each[:2])[:MAX_EXAMPLES])
        return Records(
            self.counted + other.counted,
            self.filtered + other.filtered,
            self.missing + other.missing,
            self.unparsed + other.unparsed,
            self.late + other.late,
            examples,
        )

    def to_dict(self) -> dict[str, int]:
        """`read` and the five counts, by name."""
        return dict(zip(_SHOWN, _shown(self)))  # noqa: B905


def check_records(records: object) -> None:
    """Raises for an account that could not be added to another, stored and read back."""
    if not isinstance(records, Records):
        raise SketchError(f"An account must be a Records, not {type(records).__name__}.")
    for name in OUTCOMES:
        if type(count := getattr(records, name)) is not int or not 0 <= count < 2**63:
            whole_number(f"An account's {name}", count, 0)
    if not isinstance(records.examples, tuple) or not all(map(_is_reject, records.examples)):
        raise SketchError(
            "An account's examples must be a tuple of unparsed records, as a reader gives them."
        )


def _is_reject(each: object) -> bool:
    kinds: Any = (str, Integral, (Integral, type(None)), str)
    return isinstance(each, Reject) and all(isinstance(*pair) for pair in zip(each, kinds, strict=True))
