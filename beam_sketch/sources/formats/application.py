"""Timestamped application logs, as log4j and Python's logging write them.

A record runs from a line that starts with a timestamp to the next such line, so a stack trace belongs to it.
"""

from __future__ import annotations

import re
from codecs import BOM_UTF8
from collections.abc import Sequence
from dataclasses import dataclass, replace

import numpy as np

from beam_sketch.columns.text import NO_SPANS, column_spans, gather, line_spans
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner
from beam_sketch.sources.formats.heads import LEVELS, MONTH, read_heads, trimmed
from beam_sketch.sources.limits import MAX_RECORD_BYTES, RECORD_TOO_LONG, BadRecord

_SPACE = r"(?: |\xc2\xa0|\xe2\x80\xaf)"  # Java's and editors' no-break spaces too.
_COLOUR = r"(?:\x1b\[[\d;]*m)"
_CLOCK = r"\d\d?:\d\d:\d\d(?:[.,]\d+|:\d\d\d)?"
_ZONE = (
    rf"(?:{_SPACE}?[AP]M\b)?"
    r"(?:[Zz]| ?[-+]\d\d:?\d\d|(?:-| ?\+)\d\d| (?:UTC|GMT|[ECMP][SD]T|[CEW]ES?T|[BIJK]ST|AE[SD]T|MSK)\b)?"
)
_DATE = (
    r"(?:\d{4}[-/.]\d\d?[-/.]\d\d?|\d\d?[-/.]\d\d?[-/.](?:\d{4}|\d\d)|\d{8}"
    rf"|(?:[A-Za-z]{{3}},? )?(?:\d\d?[-/ ]{MONTH}[a-z]*[-/ ](?:\d{{4}}|\d\d)|{MONTH}[a-z]* +\d\d?(?:,? \d{{4}})?))"
)
TIME = (
    rf"(?:[A-Za-z]{{3}} {MONTH} +\d\d? {_CLOCK}{_ZONE} \d{{4}}|{_DATE}(?:[Tt:_-]|,?{_SPACE}+){_CLOCK}{_ZONE})"
)
_OPENING = rf"{_COLOUR}*(?:\[{_COLOUR}*)?"
_AFTER_TIME = rf"{_COLOUR}*(?:[\]\t:|]|{_SPACE}|$)"
_GAP = rf"(?:[\t:|-]|{_SPACE}|{_COLOUR})"
_BRACKETS = r"(?:\[[^\]]*\]|\([^)]*\)|\{[^}]*\})"
_WORD = r"[\w.<@/][^ \t:|\[\x1b\xc2\xe2]*"
_PAD = rf"(?: |{_COLOUR})"
# Spring Boot's process id, application, thread and logger. The thread would tell like messages apart.
_SPRING = rf"(?:\d+{_PAD}+)?---{_PAD}+(?:\[[^\]]*\]{_PAD}*){{1,4}}[\w.$\[\]/-]+{_PAD}+:{_PAD}*"
_BEFORE_MESSAGE = rf"(?:\t|{_SPACE}|{_COLOUR})*(?:{_SPRING}|-[ \t]+|[:|][ \t]*)?"
# "Connection error" has no level. So in lower case a level must be set off, and in capitals it need not be.
_THEN_LEVEL = (
    rf"{_GAP}*(?:[a-z]+ - (?P<level_4>{LEVELS}) - "  # A logger may be named "error".
    rf"|(?:{_BRACKETS}{_GAP}*){{0,3}}(?:\[ *(?:\w*:)?{_COLOUR}*)?(?P<level>(?i:{LEVELS}))\b"
    rf"|\d+ +\[(?P<level_5>(?i:{LEVELS}|Note|System))\b"  # MySQL, after its thread.
    rf"|(?:{_WORD} +[-|] +){{1,3}}?(?P<level_2>(?i:{LEVELS})) +[-|] "
    rf"|(?:(?:{_BRACKETS}|{_WORD}(?:\[\d+\])?(?:[\t:|]|{_SPACE}|{_COLOUR})){_GAP}*){{0,5}}?"
    rf"(?:\[ *{_COLOUR}*|\w+\.)?(?P<level_3>{LEVELS}|LOG)\b)"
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
    (rf"{_OPENING}(?P<time>{_CLOCK}){_AFTER_TIME}", True),
    (rf"{_OPENING}(?P<level>{LEVELS}){_COLOUR}*(?: *[\]:]| )", False),
    # Log4j's TTCC layout, which starts with the milliseconds since start-up, and SLF4J's simple one.
    (rf"(?:\d+ +)?\[[^\]]*\] +(?P<level>{LEVELS}) ", False),
)


@dataclass(frozen=True, kw_only=True)
class Application(Format):
    """One layout of record.

    Attributes:
        start: The expression for the start of a record's first line.
        head: The same, going on to where the message begins.
        delimiter: What divides the columns, where a tab or a bar follows every timestamp.
        whole: Whether the query looks past a record's first line. If not, no record is held back.
    """

    name: str = "app"
    message_field: str | None = "message"
    start: str
    head: str
    delimiter: bytes = b""
    whole: bool = True

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        for number, (start, level_follows) in enumerate(_LAYOUTS):
            if not re.search(rb":\d\d:\d\d" if "<time>" in start else rb"[A-Z]{3}", sample.text):
                continue  # Compiling the expression would take longer than reading a small log.
            begins = re.compile(start.encode()).match
            firsts = [line for line in sample.lines if begins(line)]
            if not firsts:
                continue
            layout = cls._of(start, level_follows, True)
            head = re.compile(layout.head.encode()).match
            matches = [match.groupdict() for match in map(head, firsts[:200]) if match]
            levels = [level for each in matches for name, level in each.items() if level and name != "time"]
            levelled = max(len(levels) * 2, sum(map(bytes.isupper, levels)) * 10) >= len(matches)
            if not levelled:
                if number:
                    continue
                layout = cls._of(start, level_follows, False)
            indented = sum(line[0] in b" \t" for line in sample.lines)
            enough = len(firsts) * (10 if levelled and number < 3 else 2) >= len(sample.lines) - indented
            if sample.format:
                return layout._or_the_other(number)
            if enough or (levelled and number < 2 and begins(sample.lines[0])):
                return layout._or_the_other(number)._unless_table(sample, firsts, levelled)
        return cls._of(*_LAYOUTS[0], True) if sample.format else None

    @classmethod
    def _of(cls, start: str, level_follows: bool, levelled: bool) -> Application:
        timed = "<time>" in start
        rest = f"(?:{_THEN_LEVEL}|{_BEFORE_MESSAGE})" if level_follows and levelled else _BEFORE_MESSAGE
        fields = ("time",) * timed + ("level",) * levelled + ("message",)
        return cls(fields=fields, time_field="time" if timed else None, start=start, head=start + rest)

    def _or_the_other(self, number: int) -> Application:
        """Lets the time and the level change places, or such records would vanish into the one before."""
        if number > 1 or "level" not in self.fields:
            return self
        other = self._of(*_LAYOUTS[1 - number], True)
        start, head = (
            f"(?:{mine}|" + re.sub(r"(\(\?P<\w+)>", r"\1_other>", others) + ")"
            for mine, others in ((self.start, other.start), (self.head, other.head))
        )
        return replace(self, start=start, head=head)

    def _unless_table(self, sample: Sample, firsts: list[bytes], levelled: bool) -> Format | None:
        """A table's first column is often a time, too."""
        stamps = map(re.compile(f"{TIME}|{_CLOCK}".encode()).match, firsts)
        marks = {stamp.string[stamp.end() : stamp.end() + 1] if stamp else b"" for stamp in stamps}
        mark = marks.pop()
        if marks or mark not in (b"\t", b"|", b",", b";"):
            return self
        header = sample.lines[max(sample.lines.index(firsts[0]) - 1, 0)]
        if mark in b",;" or not levelled or (header != firsts[0] and mark in header.strip()):
            return None
        return replace(self, delimiter=mark, columns=1 + max(line.count(mark) for line in firsts))

    def starts_record(self, line: bytes) -> bool:
        return re.match(self.start.encode(), line.removeprefix(BOM_UTF8).removesuffix(b"\r")) is not None

    def for_first_lines(self) -> Format:
        return replace(self, whole=False)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        return _Scanner(self, fields)


class _Scanner:
    def __init__(self, format: Application, fields: Sequence[str | int]) -> None:
        self._format, self._fields = format, fields
        self._open: int | None = None  # The bytes so far of a record that may go on, once there is one.

    def __call__(self, block: memoryview, final: bool) -> Scan:
        lines, newlines = line_spans(block)
        groups = {field for field in self._fields if isinstance(field, str)}
        starts, found = read_heads(block, lines, self._format.head, groups)
        firsts = np.flatnonzero(starts)
        before = lines[: firsts[0]] if len(firsts) else lines
        unparsed = before if self._open is None else NO_SPANS
        if self._open is not None and len(before) and self._open + before[-1, 1] > MAX_RECORD_BYTES:
            raise BadRecord(0, RECORD_TOO_LONG)
        lasts = np.append(firsts[1:], len(lines))[: len(firsts)] - 1
        records = np.stack([lines[firsts, 0], lines[lasts, 1]], axis=1)
        consumed, count = len(block), len(records)
        if count and self._format.whole and not final:
            consumed, count = int(records[-1, 0]), count - 1
            newlines -= bytes(block[consumed:]).count(b"\n")
        elif count:
            self._open = len(block) - int(records[-1, 0])
        elif self._open is not None:
            self._open += len(block)

        columns = []
        for field in self._fields:
            if isinstance(field, int):
                column = gather(block, column_spans(block, lines[firsts], field, self._format.delimiter))
            elif field == "message":
                column = trimmed(block, np.stack([found["message"][:, 0], records[:, 1]], axis=1))
            else:
                column = gather(block, found[field])
            columns.append(column[:count])
        return Scan(columns, records[:count], unparsed, consumed, newlines)
