"""Timestamped application logs, as log4j and Python's logging write them.

A record runs from a line that starts with a timestamp to the next such line, so a stack trace belongs to it.
"""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace

from beam_sketch.columns.text import column_spans, gather
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.formats.layouts.notation import Layout
from beam_sketch.sources.formats.layouts.reading import Laid
from beam_sketch.sources.formats.stamps import CLOCK, LEVELS, SPACE, TIME

_COLOUR = r"(?:\x1b\[[\d;]*m)"
_OPENING = rf"{_COLOUR}*(?:\[{_COLOUR}*)?"
_AFTER_TIME = rf"{_COLOUR}*(?:[\]\t:|]|{SPACE}|$)"
_GAP = rf"(?:[\t:|-]|{SPACE}|{_COLOUR})"
_BRACKETS = r"(?:\[[^\]]*\]|\([^)]*\)|\{[^}]*\})"
_WORD = r"[\w.<@/][^ \t:|\[\x1b\xc2\xe2]*"
_PAD = rf"(?: |{_COLOUR})"
# Spring Boot's process id, application, thread and logger. The thread would tell like messages apart.
_SPRING = rf"(?:\d+{_PAD}+)?---{_PAD}+(?:\[[^\]]*\]{_PAD}*){{1,4}}[\w.$\[\]/-]+{_PAD}+:{_PAD}*"
_BEFORE_MESSAGE = rf"(?:\t|{SPACE}|{_COLOUR})*(?:{_SPRING}|-[ \t]+|[:|][ \t]*)?"
# "Connection error" has no level. So in lower case a level must be set off, and in capitals it need not be.
_THEN_LEVEL = (
    rf"{_GAP}*(?:[a-z]+ - (?P<level>{LEVELS}) - "  # A logger may be named "error".
    rf"|(?:{_BRACKETS}{_GAP}*){{0,3}}(?:\[ *(?:\w*:)?{_COLOUR}*)?(?P<level>(?i:{LEVELS}))\b"
    rf"|\d+ +\[(?P<level>(?i:{LEVELS}|Note|System))\b"  # MySQL, after its thread.
    rf"|(?:{_WORD} +[-|] +){{1,3}}?(?P<level>(?i:{LEVELS})) +[-|] "
    rf"|(?:(?:{_BRACKETS}|{_WORD}(?:\[\d+\])?(?:[\t:|]|{SPACE}|{_COLOUR})){_GAP}*){{0,5}}?"
    rf"(?:\[ *{_COLOUR}*|\w+\.)?(?P<level>{LEVELS}|LOG)\b)"
    rf"(?:(?:/[^\] ]*)?(?: |{_COLOUR})*\])?{_BEFORE_MESSAGE}"
)

# How a record starts, and whether its level is still to come. Only the first is enough without levels.
_LAYOUTS = (
    (rf"{_OPENING}(?P<time>{TIME}){_AFTER_TIME}", True),
    (
        rf"(?:[A-Z], )?{_OPENING}(?P<level>(?i:{LEVELS}))(?:(?: |{_COLOUR})*\])?{_GAP}*(?:{_BRACKETS}{_GAP}*)?"
        rf"\[?(?P<time>{TIME}){_AFTER_TIME}",
        False,
    ),
    (rf"{_OPENING}(?P<time>{CLOCK}){_AFTER_TIME}", True),
    (rf"{_OPENING}(?P<level>{LEVELS}){_COLOUR}*(?: *[\]:]| )", False),
    # Log4j's TTCC layout, which starts with the milliseconds since start-up, and SLF4J's simple one.
    (rf"(?:\d+ +)?\[[^\]]*\] +(?P<level>{LEVELS}) ", False),
)
# These two change no answer. They spare most lines, and most of a stack trace, the many steps of the rest.
_USUAL = (
    r"\[?+(?P<time>\d{4}-\d\d-\d\d[ T]\d\d:\d\d:\d\d(?:[.,]\d++)?Z?+)\]?+ ++(?:\[[^\]]*+\] ++)?"
    r"(?P<level>INFO|DEBUG|ERROR|WARN(?:ING)?|TRACE) ++(?P<message>)[A-Za-z\[(]"
)
_HAS_CLOCK = r"(?=(?:[^:]*+:)+?\d\d:\d\d)"


def _line(number: int, levelled: bool = True) -> str:
    start, level_follows = _LAYOUTS[number]
    rest = f"(?:{_THEN_LEVEL}|{_BEFORE_MESSAGE})" if level_follows and levelled else _BEFORE_MESSAGE
    return f"{start}{rest}(?P<message>)"


def any_timed_line() -> str:
    """The expression for a line that starts with a date and a level, in either order, or with a date alone."""
    return f"(?:{_USUAL}|{_HAS_CLOCK}(?:{_line(0)}|{_line(1)}))"


def timed_line() -> str:
    """The expression for a line that starts with a date, in which no level is looked for."""
    return _line(0, levelled=False)


def _have_levels(lines: list[bytes], number: int) -> bool:
    text = b"\n".join([*lines, b""])
    if not number and len(Matcher(_USUAL).scan(text)[1]) * 10 >= len(lines):
        return True  # Without compiling the whole expression.
    _, heads, _, (spans,) = Matcher(_line(number), ["level"]).scan(text)
    levels = [text[first:last] for first, last in spans.tolist() if first >= 0]
    return max(len(levels) * 2, sum(map(bytes.isupper, levels)) * 10) >= len(heads)


@dataclass(frozen=True, kw_only=True)
class Application(Laid):
    """One layout of record.

    Attributes:
        delimiter: What divides the columns, where a tab or a bar follows every timestamp.
    """

    delimiter: bytes = b""

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        for number, (start, _) in enumerate(_LAYOUTS):
            if not re.search(rb":\d\d:\d\d" if "<time>" in start else rb"[A-Z]{3}", sample.text):
                continue  # Compiling the expression would take longer than reading a small log.
            begins = re.compile(start.encode()).match
            firsts = [line for line in sample.lines if begins(line)]
            if not firsts:
                continue
            levelled = _have_levels(firsts[:200], number)
            if number and not levelled:
                continue
            indented = sum(line[0] in b" \t" for line in sample.lines)
            enough = len(firsts) * (10 if levelled and number < 3 else 2) >= len(sample.lines) - indented
            if sample.format:
                return cls._numbered(number, levelled)
            if enough or (levelled and number < 2 and begins(sample.lines[0])):
                return cls._numbered(number, levelled)._unless_table(sample, firsts, levelled)
        return cls._numbered(0, True) if sample.format else None

    @classmethod
    def _numbered(cls, number: int, levelled: bool) -> Application:
        # The time and the level may change places, or such records would vanish into the one before.
        line = any_timed_line() if number < 2 and levelled else _line(number, levelled)
        return cls.of(Layout(name="app", line=line, runs_on=True))

    def _unless_table(self, sample: Sample, firsts: list[bytes], levelled: bool) -> Format | None:
        """A table's first column is often a time, too."""
        stamps = map(re.compile(f"{TIME}|{CLOCK}".encode()).match, firsts)
        marks = {stamp.string[stamp.end() : stamp.end() + 1] if stamp else b"" for stamp in stamps}
        mark = marks.pop()
        if marks or mark not in (b"\t", b"|", b",", b";"):
            return self
        header = sample.lines[max(sample.lines.index(firsts[0]) - 1, 0)]
        if mark in b",;" or not levelled or (header != firsts[0] and mark in header.strip()):
            return None
        return replace(self, delimiter=mark, columns=1 + max(line.count(mark) for line in firsts))

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        names = [field for field in fields if isinstance(field, str)]
        named = super().scanner(names)
        if len(names) == len(fields):
            return named

        def scan(block: memoryview, final: bool) -> Scan:
            found = named(block, final)
            lines, _ = Matcher(r"(?:[^\r\n]++|\r(?!\n))*+").match(block, found.records)
            columns = [
                found.columns[names.index(field)]
                if isinstance(field, str)
                else gather(block, column_spans(block, lines, field, self.delimiter))
                for field in fields
            ]
            return found._replace(columns=columns)

        return scan
