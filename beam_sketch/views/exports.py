"""Sections as lines of JSON or CSV."""

from __future__ import annotations

import json
from collections.abc import Iterable, Sequence
from decimal import Decimal

from beam_sketch.model.instants import instant
from beam_sketch.model.keys import Key, key_text
from beam_sketch.model.plain import json_text
from beam_sketch.views.document import View
from beam_sketch.views.report import Section, Subject
from beam_sketch.views.text import key_parts, visible

WINDOW = ("window_start", "window_end")
_FORMULA_STARTS = tuple("=+-@＝＋－＠")


def json_line(section: Section, subject: Subject, view: View) -> str:
    """One object on one line, in ASCII, so that no key can reach a terminal as a control code."""
    shape = view.shape(section.answer) if view.shape else section.answer._shape()
    if subject.groups or section.group is not None:
        shape = {"group": None if section.group is None else key_text(section.group), **shape}
    if subject.windowed:
        start, end = map(instant, section.window) if section.window else (None, None)
        shape = {WINDOW[0]: start, WINDOW[1]: end, **shape}
    return json_text({**shape, "partial": True} if section.partial else shape) + "\n"


def csv_header(subject: Subject, view: View) -> str:
    """The titles of the window, the group and the answer."""
    groups = names("group", subject.groups, list({*view.csv_titles, *WINDOW})) if subject.groups else []
    return _line([*(WINDOW if subject.windowed else ()), *groups, *view.csv_titles])


def csv_rows(section: Section, subject: Subject, view: View) -> str:
    """One line a row."""
    leading: list[str | None] = []
    if subject.windowed or section.window:
        leading += map(instant, section.window) if section.window else [None, None]
    if subject.groups:
        width = len(subject.groups)
        leading += [None] * width if section.group is None else key_cells(section.group, width)
    first = [*map(_cell, leading)]
    return "".join([",".join([*first, *map(_cell, row)]) + "\n" for row in view.csv_rows(section.answer)])


def names(noun: str, fields: Sequence[str], taken: Sequence[str]) -> list[str]:
    """One field is called by `noun`. Several keep their names, unless those clash."""
    titles = list(map(visible, fields)) if len(fields) > 1 else [noun]
    while len({*titles, *taken}) < len(titles) + len(taken):
        noun += "_"
        titles = [f"{noun}{index + 1}" for index in range(len(titles))]
    return titles


def key_cells(key: Key, width: int) -> list[str]:
    """A key's fields in exactly `width` cells."""
    parts = key_parts(key)
    if len(parts) != width:  # A sketch made in Python need not say what its keys are.
        return [json.dumps(parts, ensure_ascii=False)] + [""] * (width - 1)
    return parts


def _cell(value: object) -> str:
    if type(value) is int:
        return str(value)
    if isinstance(value, str):
        return _text_cell(visible(value))
    if isinstance(value, Decimal):
        return f"{value:f}"
    return "" if value is None else str(value).lower() if isinstance(value, bool) else str(value)


def _text_cell(text: str) -> str:
    # A spreadsheet runs a cell that starts like a formula, and shows it as text after an apostrophe.
    if text.lstrip("'").lstrip().startswith(_FORMULA_STARTS):
        text = "'" + text
    # Unlike the csv module, quote a semicolon too: it is the separator in many locales.
    if "," in text or ";" in text or '"' in text:
        return '"' + text.replace('"', '""') + '"'
    return text


def _line(cells: Iterable[object]) -> str:
    return ",".join(map(_cell, cells)) + "\n"
