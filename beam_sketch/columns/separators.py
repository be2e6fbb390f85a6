"""Learns from a field's first values whether `1,234` and `1.234` are thousands or fractions.

The first of these that applies decides:

1. A value that can be read in one way only, such as `0.5` or `1,234,567`. If two disagree, nothing is settled.
2. Where every number but 0 is like `1.234`, the point is a decimal mark: that is how programs write seconds,
   while counts would have some below a thousand or above a million. Between semicolons it stays unsettled,
   as those are the delimiter of the countries that write thousands so. It is a `Guess`, which a later `980` or
   `1.234.567` refutes.
3. Between commas, a comma separates thousands, unless a value is like `1.234`.
4. Beside a number with no mark, so does a point between semicolons, and a comma in any other table.
   A bare `0` says nothing of a point, since programs write it among decimals.
"""

from __future__ import annotations

import re
from collections.abc import Iterable

from beam_sketch.columns.numbers import ONE_MARK
from beam_sketch.columns.values import Guess

_OTHER = {".": ",", ",": "."}
_SHAPE = str.maketrans("23456789", "1" * 8)  # No rule tells these digits apart, and shapes are few.


def decimal_mark(values: Iterable[str], delimiter: bytes = b"") -> str | None:
    """The decimal mark that the values show, or else that their table's delimiter implies. None if unsure."""
    shown, unsure, wholes = set(), set(), set()
    for value in {each.strip().translate(_SHAPE) for each in values}:
        marks = re.findall("[.,]", value) if re.fullmatch(r"[-+−]?[\d.,]*\d", value) else None
        if marks is None:
            continue
        if not marks:
            wholes.add(value.strip("-+−0"))
        elif re.fullmatch(ONE_MARK, value):
            unsure.add(marks[0])
        elif marks.count(marks[-1]) == 1:
            shown.add(marks[-1])
        elif re.fullmatch(r"[-+−]?\d{1,3}(?:[.,]\d{2,3})+[.,]\d{3}", value):
            shown.add(_OTHER[marks[-1]])
    if shown:
        return shown.pop() if len(shown) == 1 else None
    if unsure == {"."} and not any(wholes):
        return None if delimiter == b";" else Guess(".")
    # A spreadsheet saves with commas only where they are not its decimal mark.
    if delimiter == b"," and "." not in unsure:
        return "."
    # Programs use the other delimiters too, but a column with three decimals would write 12 as 12.000.
    grouping = "." if delimiter == b";" else ","
    return _OTHER[grouping] if delimiter and wholes and unsure == {grouping} else None
