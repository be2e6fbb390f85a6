"""Tells a table's row from a line that merely holds commas, semicolons or bars."""

from __future__ import annotations

import re

_JSON = r'[\[\s,]*\{\s*"[^"]*"\s*:|"[^"]*"\s*:\s'
_COMPOSE = r"[\w.-]+ +\| "
# A time and then words, with no delimiter between them.
_STAMPED = r".{0,40}?\d\d:\d\d:\d\d\S* +(?:(?:TRACE|DEBUG|INFO|WARN|WARNING|ERROR)\b|\S+ +\S+ +\S)"
_MILLISECONDS = r"[^,]*\d\d:\d\d:\d\d,\d{3}\]? "
_WIDE = 8  # So many delimiters in every line are no chance, whatever leads the line.


def is_running_text(line: str, delimiter: str) -> bool:
    """Whether the line is JSON, a sentence or a log's line, rather than cells between delimiters."""
    if re.match(_JSON, line):
        return True
    cells = re.sub(r'"[^"]*"', '""', line).split(delimiter)
    if len(cells) < 2:
        return False
    if delimiter == "|":
        if len(cells) == 2 and re.match(_COMPOSE, line) and re.search(r"\S+ +\S+ +\S|[{=]", cells[1]):
            return True
    elif re.match(_COMPOSE, cells[0]):
        return True
    *inside, unclosed = _in_brackets(cells)
    if all(inside) and not unclosed and re.search(r"[ :=]", line):
        return True
    if len(cells) >= _WIDE:
        return False
    if re.match(_STAMPED, cells[0]) or (delimiter == "," and re.match(_MILLISECONDS, line)):
        return True
    return delimiter != "|" and _is_sentence(cells)


def _in_brackets(cells: list[str]) -> list[bool]:
    """Whether a bracket is still open at the end of each cell."""
    depth, inside = 0, []
    for cell in cells:
        depth = max(0, depth + sum(map(cell.count, "([{")) - sum(map(cell.count, ")]}")))
        inside.append(depth > 0)
    return inside


def _is_sentence(cells: list[str]) -> bool:
    """Punctuation has a space after it, and stands between phrases rather than numbers, names or quotes."""
    words = [cell.split() for cell in cells]
    return (
        all(cell.startswith(" ") for cell in cells[1:])
        and all(len(each) > 1 or re.fullmatch(r"[^\W\d]+[.!?]?", "".join(each)) for each in words)
        and sum(word.islower() for each in words for word in each) > 1.5 * len(cells)
    )
