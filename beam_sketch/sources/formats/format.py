"""What a log format provides: detection from a sample, and a scanner from blocks of text to columns."""

from __future__ import annotations

from abc import ABC, abstractmethod
from codecs import BOM_UTF8
from collections.abc import Callable, Hashable, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, ClassVar, NamedTuple, Protocol

import numpy as np
import pyarrow as pa

from beam_sketch.columns.named import Found

if TYPE_CHECKING:
    from beam_sketch.columns.conditions import Condition

_TIME_NAMES = ("time", "timestamp", "@timestamp", "ts", "datetime", "date_time", "created_at", "date", "t")
_MESSAGE_NAMES = ("message", "msg", "@message", "log")


@dataclass(frozen=True)
class Sample:
    """The head of one log, and what the user said about its format.

    Attributes:
        text: Whole lines, each ending in LF or CRLF, with no byte-order mark.
        complete: Whether that is the whole log.
        name: The log's name, for errors.
        format: The name that the user chose, or None to detect.
        delimiter: The delimiter that the user chose, or None to detect.
        asked: The fields that the user named, which show a table's header.
        conditions: What every record that is counted must meet, which shows whose lines matter in an envelope.
    """

    text: bytes
    complete: bool = True
    name: str = "log"
    format: str | None = None
    delimiter: str | None = None
    asked: tuple[str, ...] = ()
    conditions: tuple[Condition, ...] = ()

    @cached_property
    def lines(self) -> list[bytes]:
        """The lines that are not blank, without their ends."""
        lines = (line.removeprefix(BOM_UTF8).removesuffix(b"\r") for line in self.text.split(b"\n"))
        return [line for line in lines if line.strip(b" \t\r")]


class Scan(NamedTuple):
    """What a scanner found in a block. A span is a row (start, end) of an int32 array, without the line end.

    Blank lines, comments and repeated headers are in neither `records` nor `unparsed`.

    Attributes:
        columns: For each field asked, a string array with a row per record, null where the record lacks
            it. The arrays own their memory, because the block is overwritten next.
        records: The span of each record that parsed. They are the same whichever fields are asked.
        unparsed: The span of each record that did not.
        consumed: How many bytes were dealt with, up to the start of a line. The rest comes again at the
            head of the next block.
        lines: How many newlines those bytes hold.
        found: From a `wide_scanner`, every field that the records have.
    """

    columns: list[pa.Array]
    records: np.ndarray
    unparsed: np.ndarray
    consumed: int
    lines: int
    found: Found | None = None


Scanner = Callable[[memoryview, bool], Scan]
"""Takes (block, final). A block starts at a record and ends in LF, or is empty. When `final` is true no
record goes on past the block, and all of it must be consumed. A scanner serves one run of consecutive
blocks on one thread, so it may keep state. It raises `limits.BadRecord` to refuse the log at a place."""


class Resumable(Protocol):
    """A scanner that another can take over from: given its `state`, that one goes on from what it has consumed.

    Neither the state nor what is consumed by the end of a line may depend on how the text was cut into blocks.
    """

    state: Hashable

    def __call__(self, block: memoryview, final: bool, /) -> Scan: ...


@dataclass(frozen=True, kw_only=True)
class Format(ABC):
    """The layout of one log, as detected. It is pickled to the workers that read the log.

    Attributes:
        name: As `format=` spells it.
        fields: The names of the fields, or of those in the sample when `open_ended`.
        open_ended: Whether records may have fields that the sample did not show.
        columns: How many columns the scanner takes by number, from 1. With 0, a column number means a
            word between whitespace, and the reader finds it.
        time_field: The field, or column number, that holds a record's time.
        message_field: The field that `template` masks. With None it masks the whole line.
        body: How many bytes of titles and header come before the records. The scanner never sees them.
        splittable: Whether a fresh scanner may begin at any record.
        resumable: Whether its scanners are `Resumable`, which lets a file be split though it is not `splittable`.
        reach: How many bytes before a line `awaits_more` must see, to tell whether a record starts there.
        has_lines: Whether a record is text, which has words and can be searched.
        unset: A value that stands for no value, so that it is no key.
        labels: Fields of which no function is worth trying unasked.
    """

    name: str
    fields: tuple[str, ...] = ()
    open_ended: bool = False
    columns: int = 0
    time_field: str | int | None = None
    message_field: str | None = None
    body: int = 0
    splittable: bool = True
    resumable: ClassVar[bool] = False
    reach: int = 0
    has_lines: bool = True
    unset: bytes | None = None
    labels: tuple[str, ...] = ()

    @classmethod
    @abstractmethod
    def detect(cls, sample: Sample) -> Format | None:
        """The layout of the sample, or None if it is not in this format.

        When `sample.format` is set the user chose this format: give the best layout, or raise SketchError.
        """

    @abstractmethod
    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        """A fresh scanner for distinct fields: names spelt as in `fields`, or column numbers.

        An open-ended format may be asked for any name. The list may be empty.
        """

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        """For an open-ended format, a scanner that also finds whatever fields each block has."""
        raise NotImplementedError

    def listing(self) -> list[str | int]:
        """Each column once: by its name, or by its number if it has none."""
        return [*self.fields] or [*range(1, self.columns + 1)]

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        """The columns behind a field, as `listing` has them. It may be another name for one, or join two."""
        return (field,)

    def starts_record(self, line: bytes) -> bool:
        """Whether a line begins a record, rather than going on with the one before."""
        return True

    @property
    def multiline(self) -> bool:
        """Whether a line may go on with the record before it."""
        return type(self).starts_record is not Format.starts_record

    def possible_starts(self, text: memoryview) -> np.ndarray:
        """Rising offsets in some whole lines, with one in every line that `starts_record`."""
        scan = self.scanner([])(text, True)
        others = scan.unparsed[:, 0]
        return np.union1d(
            scan.records[:, 0], others[~np.isin(np.frombuffer(text, np.uint8)[others], (9, 32))]
        )

    def awaits_more(self, before: memoryview) -> bool:
        """Whether these whole lines leave a record unfinished."""
        return False

    @property
    def layers(self) -> tuple[str, ...]:
        """The names of the envelopes, from the outermost, and then the format's own."""
        return (self.name,)

    def for_fields(self, asked: Sequence[str | int]) -> Format:
        """The format for a request that names these fields and wants no others."""
        return self

    def decimal_mark(self, field: str | int) -> str | None:
        """The field's decimal mark, where the format itself fixes it."""
        return None

    def for_first_lines(self) -> Format:
        """The format for a query that needs no more than the first line of a record that has several."""
        return self

    def on_later_lines(self, fields: Sequence[str | int]) -> bool:
        """Whether any of these fields may start after a record's first line."""
        return False


def usual_time_field(fields: Sequence[str], typed: Sequence[str] = ()) -> str | None:
    """The field that writers of logs usually keep the time in. Those `typed` as times come first."""
    return _first_named(_TIME_NAMES, typed) or next(iter(typed), None) or _first_named(_TIME_NAMES, fields)


def usual_message_field(fields: Sequence[str]) -> str | None:
    """The field that writers of logs usually keep the message in."""
    return _first_named(_MESSAGE_NAMES, fields)


def _first_named(names: Sequence[str], fields: Sequence[str]) -> str | None:
    spelling = {field.lower(): field for field in reversed(fields)}
    return next((spelling[name] for name in names if name in spelling), None)
