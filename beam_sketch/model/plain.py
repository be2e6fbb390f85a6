"""A ranking as JSON, with no digit lost."""

from __future__ import annotations

import json
from decimal import Decimal
from typing import Any

from beam_sketch.model.keys import key_text
from beam_sketch.model.ranking import Change, Estimate, Ranking, Shift

_encode = json.JSONEncoder(check_circular=False).encode


def holds_changes(ranking: Ranking) -> bool:
    """Whether the rows are `Change`s or `Shift`s."""
    return bool(ranking.rows) and isinstance(ranking.rows[0], (Change, Shift))


def ranking_dict(ranking: Ranking, changes: bool = False) -> dict[str, Any]:
    """The JSON object, with its Decimals still in it. `changes` marks a diff, which an empty ranking cannot show."""
    shape = {
        "rows": list(map(_row_dict, ranking.rows)),
        "total": ranking.total,
        "exact": ranking.exact,
        "unlisted": ranking.unlisted,
        "stands_out": ranking.stands_out,
        "records": ranking.records.to_dict(),
    }
    if changes or holds_changes(ranking):
        shape["residual"] = ranking.residual
    if not ranking.unlisted_certain:
        shape["unlisted_certain"] = False
    if ranking.side_error:
        shape["side_error"] = ranking.side_error
    if ranking.rounded:
        shape["rounded"] = ranking.rounded
    if ranking.detectable is not None:
        shape |= {"detectable": ranking.detectable, "unnamed": [row._asdict() for row in ranking.unnamed]}
    return shape


def _row_dict(row: Any) -> dict[str, Any]:
    if type(row) is not Estimate:
        return {**row._asdict(), "key": key_text(row.key)}
    key, count, lower, upper, certain = row
    key = key if type(key) is str else key_text(key)
    return {"key": key, "count": count, "lower": lower, "upper": upper, "certain": certain}


def json_text(value: object) -> str:
    """What `json.dumps` writes, with each Decimal as a plain number."""
    try:
        return _encode(value)
    except TypeError:
        return _spelt(value)


def _spelt(value: object) -> str:
    if isinstance(value, dict):
        return "{" + ", ".join([f"{json.dumps(name)}: {_spelt(each)}" for name, each in value.items()]) + "}"
    if isinstance(value, list):
        return "[" + ", ".join(map(_spelt, value)) + "]"
    return f"{value:f}" if isinstance(value, Decimal) else json.dumps(value)


def json_values(value: Any) -> Any:
    """The same, with each Decimal as the float that is spelt like it, or as a string where there is none."""
    if isinstance(value, dict):
        return {name: json_values(each) for name, each in value.items()}
    if isinstance(value, list):
        return list(map(json_values, value))
    if isinstance(value, Decimal):
        return float(value) if Decimal(repr(float(value))) == value else f"{value:f}"
    return value
