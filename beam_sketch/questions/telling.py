"""Which of a log's fields are worth showing, and in what order. No count depends on these guesses."""

from __future__ import annotations

import re
from collections.abc import Mapping
from typing import NamedTuple

from beam_sketch.columns.kinds import Kind, derived, kind_of
from beam_sketch.columns.values import text_column
from beam_sketch.model.overview import Use
from beam_sketch.model.ranking import Estimate, Ranking
from beam_sketch.sketches.tally import Tally

_LOOKED_AT, _COMPARED, _FEW_RECORDS = 200, 5, 20
_STATUS = re.compile(
    r"(?i)status(?:.?code)?$|(?:^|\.|(?:resp|response|http|upstream|err|error|result|return).?)code$|^response$"
).search
_LEVEL = re.compile(r"(?i)(?:level(?:.?name)?|severity(?:.?text)?|lvl)$").search
_FAILED = re.compile(
    r"(?i)e|err|error|fatal|crit|critical|severe|panic|alert|emerg|fail|failed|failure"
).fullmatch
_WARNED = re.compile(r"(?i)w|warn|warning").fullmatch
_WORTH: dict[Kind, float] = {"message": 2.6, "path": 2.4, "address": 2.0, "url": 1.2}


class _Profile(NamedTuple):
    name: str
    records: int
    distinct: int
    leaders: Ranking
    kind: Kind

    @classmethod
    def of(cls, name: str, tally: Tally) -> _Profile:
        leaders = tally.top(_LOOKED_AT)
        held = sum(row.count for row in leaders)
        # Each value about as often as the records have it, and at least once.
        values = [row.key for row in leaders for _ in range(max(1, row.count * _LOOKED_AT // held))]
        column = text_column([value.encode("utf-8", "surrogateescape") for value in values])
        return cls(name, tally.records, tally.distinct().count, leaders, kind_of(name, column))

    def share(self, k: int) -> float:
        """That of its `k` heaviest values."""
        return sum(row.count for row in self.leaders[:k]) / (self.leaders.total or 1)

    @property
    def use(self) -> Use:
        """As if it were the only field."""
        if self.distinct == 1 and self.leaders:
            return "constant"
        unique = self.records >= _FEW_RECORDS and self.distinct >= 0.9 * self.records
        flat = self.share(1) < (max(0.01, 5 / self.records) if unique else 0.001)
        flat = flat or not self.leaders.stands_out
        return "distinct" if flat or self.kind in ("id", "time", "measure") else "leaders"

    def worth(self, counted: int) -> float:
        if _STATUS(self.name) or _LEVEL(self.name):
            return 4 * self.records / counted
        if self.name in ("file", "pid", "tid"):
            return 0.1
        # Leaders tell most where they hold much of the whole, and one of them does not hold it all.
        spread = min(1, 0.4 + 5 * self.share(_COMPARED)) * min(1, 0.3 + 7 * (1 - self.share(1)))
        return _WORTH.get(self.kind, 1.0) * spread * (self.records / counted) ** 0.5

    def echoes(self, other: _Profile) -> bool:
        """Whether its leaders look like the other's under other names, or with a little added."""
        mine, theirs = ([row.count for row in each.leaders] for each in (self, other))
        if mine == theirs and len(set(mine)) > 1 and self.records == other.records >= _FEW_RECORDS:
            return True
        if self.kind != other.kind or self.kind not in ("path", "url", "message"):
            return False
        rows, others = self.leaders[:_COMPARED], other.leaders[: 4 * _COMPARED]
        return 2 * sum(any(_alike(row, each) for each in others) for row in rows) > len(rows)


def uses_of(tallies: Mapping[str, Tally], counted: int) -> dict[str, Use]:
    """Every field's use, the most telling first."""
    profiles = {name: _Profile.of(name, tally) for name, tally in tallies.items()}
    uses = {name: each.use for name, each in profiles.items()}
    functions = {
        name: (field, kind)
        for field in profiles
        for kind in _WORTH
        for name, _ in derived(field, kind)
        if name in profiles
    }
    fields: list[_Profile] = []
    # Of two that are alike, the one with fewer values stays: `path` is `url` without its noise.
    for each in sorted(
        profiles.values(), key=lambda each: (each.distinct, "path" not in each.name, len(each.name))
    ):
        if uses[each.name] == "leaders" and each.name not in functions:
            if any(map(each.echoes, fields)):
                uses[each.name] = "repeat"
            else:
                fields.append(each)
    kept: list[_Profile] = []
    for name, (field, kind) in sorted(functions.items(), key=lambda pair: "path" not in pair[0]):
        function = profiles[name] = profiles[name]._replace(kind=kind)
        if (
            not _gathers(function, profiles[field])
            or uses[field] == "repeat"
            or any(map(function.echoes, kept))
        ):
            uses[name] = "repeat"
        elif uses[name] != "distinct":
            kept.append(function)
            uses[name] = "leaders"  # Even a lone pattern says what the field holds.
            uses[field] = uses[field] if kind == "address" else "distinct"
    ranks = ("leaders", "constant", "distinct", "repeat")
    order = sorted(uses, key=lambda name: (ranks.index(uses[name]), -profiles[name].worth(counted), name))
    return {name: uses[name] for name in order}


def errors_in(tallies: Mapping[str, Tally], total: int) -> Estimate | None:
    """The gravest kind of record that some are and some are not, under the condition that picks them."""
    found: list[tuple[int, Estimate]] = []
    for name, tally in tallies.items():
        if not (_STATUS(name) or _LEVEL(name)) or re.search(r"[=<>~!]|^\s", name) or tally.named.error:
            continue
        rows = tally.named.rows().estimates()
        for mildness, digit in ((0, "5"), (2, "4")):
            count = sum(row.count for row in rows if re.fullmatch(f"{digit}[0-9][0-9]", row.key))
            found.append((mildness, Estimate(f"{name}={digit}xx", count, count, count, True)))
        for mildness, matches in ((1, _FAILED), (3, _WARNED)):
            found += [(mildness, row._replace(key=f"{name}={row.key}")) for row in rows if matches(row.key)]
    some = [(mildness, -row.count, row) for mildness, row in found if 0 < row.count < total]
    return min(some)[2] if some else None


def _gathers(function: _Profile, field: _Profile) -> bool:
    """Whether a function of a field brings together what the field leaves scattered."""
    if function.kind == "message":
        return function.distinct < field.distinct and function.records >= 0.8 * field.records
    mine, theirs = function.share(_COMPARED), field.share(_COMPARED)
    return 2 * function.records > field.records and mine > max(1.25 * theirs, theirs + 0.1)


def _alike(row: Estimate, other: Estimate) -> bool:
    close = 2 * min(row.count, other.count) > max(row.count, other.count)
    return close and (row.key in other.key or other.key in row.key)
