"""What a command answers: an answer for each window and group, and what was asked."""

from __future__ import annotations

from typing import Any, NamedTuple

from beam_sketch.model.instants import instant
from beam_sketch.model.keys import Key
from beam_sketch.model.prefix import Prefix
from beam_sketch.model.ranking import Change, Estimate, Shift
from beam_sketch.views.document import Block, Panel, Paragraph, View
from beam_sketch.views.text import key_parts, visible

PARTIAL = "Partial: reading was interrupted, so this covers only the records read until then."


class Subject(NamedTuple):
    """What was asked.

    Attributes:
        command: "top", "diff", "unmatched" or "query".
        fields: The names of the key's fields, where they are known.
        weight: The field that was summed, if any.
        windowed: Whether there is one ranking per window.
        groups: The names of the group's fields, where there is one ranking per group.
        distinct: The fields whose different values were counted, if any.
        prefixes: Whether the rows are `Prefix`es.
        by_share: Whether they are `Shift`s.
        only: "new" or "gone", where a diff lists only such keys.
    """

    command: str = "top"
    fields: tuple[str, ...] = ()
    weight: str | None = None
    windowed: bool = False
    groups: tuple[str, ...] = ()
    distinct: tuple[str, ...] = ()
    prefixes: bool = False
    by_share: bool = False
    only: str | None = None

    @property
    def figures(self) -> tuple[str, ...]:
        """The names of a row's fields after its key."""
        if self.command == "diff":
            return (Shift if self.by_share else Change)._fields[1:]
        return (Prefix if self.prefixes else Estimate)._fields[1:]

    @property
    def measure(self) -> str | None:
        """What a key's count is, unless it is its number of records."""
        return f"distinct {', '.join(self.distinct)}" if self.distinct else self.weight

    @property
    def signed(self) -> bool:
        """Whether the counts are differences."""
        return self.command in ("diff", "unmatched")


class Section(NamedTuple):
    """One `Ranking` or `Report`, with any window, as a start and an end in microseconds since 1970, and any group.

    It is `partial` if the input was not read to its end.
    """

    answer: Any
    window: tuple[int, int] | None = None
    group: Key | None = None
    partial: bool = False

    @property
    def period(self) -> str:
        """The window in words."""
        return " to ".join(map(instant, self.window or ()))

    def label(self, subject: Subject) -> str:
        """The group in words, such as "region=eu, host=a"."""
        if self.group is None:
            return ""
        parts = [part or '""' for part in key_parts(self.group)]
        if len(parts) != len(subject.groups):
            return "group=" + ", ".join(parts)
        return ", ".join(f"{visible(name)}={part}" for name, part in zip(subject.groups, parts, strict=True))

    def heading(self, subject: Subject) -> str:
        """The window and the group, where there are such."""
        return (
            self.period if self.group is None else "  ".join(filter(None, (self.period, self.label(subject))))
        )

    def blocks(self, view: View) -> list[Block]:
        """The answer, with a warning if it is partial."""
        return [*view.blocks(self.answer), *([Paragraph(PARTIAL, "caution")] if self.partial else [])]

    def headed(self, subject: Subject, view: View) -> list[Block]:
        """The same under its heading, if it has one."""
        heading = self.heading(subject)
        return [Panel(heading, self.blocks(view), "part")] if heading else self.blocks(view)
