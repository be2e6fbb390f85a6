"""Every single value of rows that are Python objects, by its dotted name."""

from __future__ import annotations

from collections import Counter, deque
from collections.abc import Iterator
from itertools import chain, compress, repeat
from types import SimpleNamespace
from typing import Any, NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch.columns.crowds import kept_names
from beam_sketch.columns.named import Found
from beam_sketch.columns.text import nulls, take
from beam_sketch.columns.values import present
from beam_sketch.model.wide import MAX_FIELDS
from beam_sketch.sources.rows.objects import NO_ROWS, declared, has_keys, names_in
from beam_sketch.sources.rows.values import as_one_text, plucked

_MOST_VISITS = 4 * MAX_FIELDS  # An object may hold itself.


class _Leaf(NamedTuple):
    name: str
    rows: np.ndarray
    text: pa.Array


def leaves_in(rows: list[Any]) -> Found:
    """A value that has no spelling, such as a list, counts as none."""
    leaves: list[_Leaf] = []
    waiting, visits, crowded = deque([("", np.arange(len(rows)), rows)]), 0, False
    while waiting and visits < _MOST_VISITS:
        above, positions, objects = waiting.popleft()
        dicts = objects if set(map(type, objects)) == {dict} else [_as_dict(each, above) for each in objects]
        counts = Counter(chain.from_iterable(dicts))
        names, cut = kept_names({key: n for key, n in counts.items() if isinstance(key, str)}, len(rows))
        visits, crowded = visits + len(names), crowded or cut
        for name in names:
            values = plucked(dicts, str.__str__(name))
            if values is None:
                values = list(map(dict.get, dicts, repeat(name)))
                if nested := {kind for kind in set(map(type, values)) if _has_fields(kind)}:
                    inner = np.fromiter(map(nested.__contains__, map(type, values)), bool, len(values))
                    waiting.append((f"{above}{name}.", positions[inner], list(compress(values, inner))))
            leaves.append(_Leaf(above + name, positions, as_one_text(values, explained=False).array))
    sizes: Counter[str] = Counter()
    for leaf in leaves:
        sizes[leaf.name] += len(leaf.text) - leaf.text.null_count
    names, cut = kept_names(sizes, len(rows))
    return Found(dict(_columns(leaves, names, len(rows))), crowded or cut or bool(waiting))


def _columns(leaves: list[_Leaf], names: list[str], count: int) -> Iterator[tuple[str, pa.Array]]:
    alike: dict[str, list[_Leaf]] = {name: [] for name in names}
    for leaf in leaves:
        alike.get(leaf.name, []).append(leaf)
    for name, parts in alike.items():
        if len(parts) == 1 and len(parts[0].rows) == count:
            yield name, parts[0].text
            continue
        # A key with a dot in it was met first, and wins over the same path through an inner object.
        text = pa.concat_arrays([nulls(1), *(part.text for part in reversed(parts))])
        rows, given = np.concatenate([part.rows for part in reversed(parts)]), present(text)[1:]
        order = np.zeros(count, np.intp)
        order[rows[given]] = np.flatnonzero(given) + 1
        yield name, take(text, order)


def _has_fields(kind: type) -> bool:
    """Any other object may be a connection or a logger, whose attributes are no data."""
    return has_keys(kind) or declared(kind) is not None or hasattr(kind, "_asdict") or kind is SimpleNamespace


def _as_dict(row: Any, above: str) -> dict[Any, Any]:
    kind: type = type(row)
    if kind is dict:
        return row
    if isinstance(row, NO_ROWS):
        return {}
    if has_keys(kind):
        return {key: row[key] for key in row.keys()}  # noqa: SIM118  A database's row iterates over its values.
    if isinstance(row, (tuple, list)) and declared(kind) is None:
        return {} if above else {str(number): value for number, value in enumerate(row, 1)}
    return {name: getattr(row, name, None) for name in names_in(row)}
