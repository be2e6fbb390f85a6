"""All that one pass asks of a source: how to read it, the queries, and what to do with times."""

from __future__ import annotations

from contextlib import suppress
from typing import TYPE_CHECKING, Any, NamedTuple

from beam_sketch.columns.query import (
    Conditions,
    Field,
    Fields,
    Query,
    call_in,
    checked_field,
    checked_fields,
    column_number,
)
from beam_sketch.columns.timing import Duration, Moment, Timing
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.registry import FORMAT_NAMES

if TYPE_CHECKING:
    from beam_sketch.columns.regex import Pattern
    from beam_sketch.columns.times import Clock

# Fields that we supply, but only where no record has its own: many logs have a `file` in a few records.
STAND_INS = ("file", "pattern")

_FORMAT_ALIASES = {
    **dict.fromkeys(("apache", "nginx", "common", "combined", "clf"), "access"),
    **dict.fromkeys(("json", "ndjson", "jsonlines"), "jsonl"),
    **dict.fromkeys(("iis", "cloudfront"), "w3c"),
    **dict.fromkeys(("log4j", "python", "application"), "app"),
    "npm": "nginx-proxy-manager",
    "ingress": "ingress-nginx",
    **dict.fromkeys(("line", "text", "plain"), "lines"),
}
_DELIMITER_ALIASES = {"\\t": "\t", "tab": "\t", "space": " ", "comma": ",", "semicolon": ";", "pipe": "|"}


class Hints(NamedTuple):
    """How to read, where a source does not show it. The groups of `regex` are fields. Make one with `of`."""

    format: str | None = None
    delimiter: str | None = None
    regex: Pattern | None = None
    time: Field | None = None
    timezone: str | None = None
    year: int | None = None

    @classmethod
    def of(
        cls,
        *,
        format: str | None = None,
        delimiter: str | None = None,
        regex: str | None = None,
        time: Field | None = None,
        timezone: str | None = None,
        year: int | None = None,
    ) -> Hints:
        """Checks values as users give them."""
        pattern = None
        if regex is not None:
            from beam_sketch.columns.regex import Pattern

            pattern = Pattern.of(regex)
        if year is not None and (type(year) is not int or not 1 <= year <= 9999):
            raise SketchError(f"`year=` takes a year such as 2026, not {year!r}.")
        time = None if time is None else checked_field("time", time)
        hints = cls(_format_name(format), _delimiter(delimiter), pattern, time, timezone, year)
        if timezone is not None or year is not None:
            hints.clock()  # Refuses an unknown zone before any file is read.
        return hints

    def clock(self) -> Clock:
        """How to read times, before any has been seen."""
        from beam_sketch.columns.times import Clock

        return Clock(self.timezone, self.year)


class Request(NamedTuple):
    """One pass. All its queries are answered from the same read.

    `stand_ins` says that the source has no field of its own by a name in `STAND_INS`, so ours may serve.
    """

    queries: tuple[Query, ...] = (Query(),)
    hints: Hints = Hints()
    timing: Timing = Timing()
    stand_ins: bool = False

    @classmethod
    def of(
        cls,
        key: Fields = None,
        *,
        field: Fields = None,
        weight: Field | None = None,
        where: Conditions = None,
        group: Fields = None,
        window: Duration | None = None,
        since: Moment | None = None,
        until: Moment | None = None,
        spanned: bool = False,
        **hints: Any,
    ) -> Request:
        """A pass with one query, from options as users give them. The rest are those of `Hints.of`."""
        if field is not None:
            if key is not None or hints.get("regex") is not None:
                other = "key" if key is not None else "regex"
                raise SketchError(f"`field=` and `{other}=` both say what the key is. Give one of them.")
            key = tuple(map(column_number, checked_fields("field", field)))
        query, how = Query.of(key, weight, where, group), Hints.of(**hints)
        return cls((query,), how, Timing.of(window, spanned, since, until, how.timezone))

    @property
    def fields(self) -> list[Field]:
        """Every field that the user named, and those that functions are given."""
        time = [] if self.hints.time is None else [self.hints.time]
        fields = [*(field for query in self.queries for field in query.fields), *time]
        for field in fields:  # The list grows as it is read.
            with suppress(SketchError):
                fields += [call.field] if (call := call_in(field)) else []
        return fields

    @property
    def needs_times(self) -> str | None:
        """What some record without a time cannot be counted for, if anything, as an error names it."""
        need = self.timing.needs_times or next((query.timed for query in self.queries if query.timed), None)
        return "a timeline" if need == "timeline" else need and f"`{need}=`"

    @property
    def wide(self) -> bool:
        """Whether any query asks for whole records."""
        return any(query.wide for query in self.queries)

    @property
    def may_stand_in(self) -> bool:
        """Whether a name that the source lacks could still be found."""
        return not self.stand_ins and any(str(field).lower() in STAND_INS for field in self.fields)

    def definition(self, question: int = 0) -> dict[str, Any]:
        """What the query at this position counts."""
        return self.queries[question].definition(self.hints.regex.text if self.hints.regex else None)


def _format_name(name: object) -> str | None:
    if name is None or name == "auto":
        return None
    known = _FORMAT_ALIASES.get(str(name).lower(), str(name).lower())
    if known in FORMAT_NAMES:
        return known
    from beam_sketch.sources.formats.layouts.table import LAYOUTS, is_pasted

    if isinstance(name, str) and is_pasted(name):
        return _checked_paste(name)
    names = sorted({*FORMAT_NAMES, *(layout.name for layout in LAYOUTS)})
    if known not in names:
        raise SketchError(
            f"There is no format {name!r}. Formats: {', '.join(names)}; or paste an nginx log_format or an "
            "Apache LogFormat."
        )
    return known


def _checked_paste(pasted: str) -> str:
    from beam_sketch.sources.formats.layouts.configuration import written
    from beam_sketch.sources.formats.layouts.configured import configured_layout

    if written(pasted).is_json:
        return "jsonl"
    configured_layout(pasted)  # Refuses an ambiguous one before any file is read.
    return pasted


def _delimiter(text: object) -> str | None:
    if text is None:
        return None
    character = _DELIMITER_ALIASES.get(text.lower(), text) if isinstance(text, str) else ""
    if len(character) != 1 or not character.isascii() or character in '"\r\n':
        raise SketchError(f"`delimiter=` takes one ASCII character, such as ';' or '\\t', not {text!r}.")
    return character
