"""From the sides' summaries to an answer for each window and group, with every record accounted for."""

from __future__ import annotations

from collections.abc import Callable, Collection, Iterable, Mapping, Sequence
from dataclasses import replace
from functools import reduce
from itertools import chain
from operator import add, attrgetter
from typing import TYPE_CHECKING, Any, NamedTuple

from beam_sketch.engine.cells import WHOLE, Cell
from beam_sketch.engine.passes import Shortlists
from beam_sketch.model.ranking import Ranking
from beam_sketch.model.records import OUTCOMES, Records
from beam_sketch.questions.question import Question
from beam_sketch.sketches.protocols import Summary

if TYPE_CHECKING:
    from beam_sketch.questions.changes import Succession

_NO_RECORDS = Records()


class Lineup(NamedTuple):
    """Each cell that gets an answer with the summaries behind it, and the account of every cell."""

    summaries: dict[Cell, tuple[Summary, ...]]
    accounts: dict[Cell, Records]

    @property
    def records(self) -> Records:
        """The whole account."""
        return _sum(self.accounts.values())


def side_by_side(sides: Sequence[Mapping[Cell, Summary]], cut_up: bool) -> Lineup:
    """The sides' summaries of the same cell. Where there are windows or groups, an empty one gets no answer."""
    lineup, pairs = Lineup({}, {}), [(side, _blank(side)) for side in sides]
    for cell in _in_turn(*sides):
        summaries = tuple([side.get(cell, blank) for side, blank in pairs])
        records = lineup.accounts[cell] = reduce(add, [each.records for each in summaries])
        if not cut_up or records.counted:
            lineup.summaries[cell] = summaries
    return lineup


def each_after_the_last(side: Mapping[Cell, Summary], window: int, rule: Succession) -> Lineup:
    """Windows paired with the one just before them, even if that held nothing."""
    lineup, blank = Lineup({}, {cell: summary.records for cell, summary in side.items()}), _blank(side)
    used = [cell for cell, records in lineup.accounts.items() if records.counted]
    starts = [cell.start or 0 for cell in used]
    extent = min(starts, default=0), max(starts, default=0)
    for cell in {*used, *(cell.later(window) for cell in used)}:
        before, after = side.get(cell.later(-window), blank), side.get(cell, blank)
        if rule.compares(cell.start or 0, bool(before.records.counted), bool(after.records.counted), extent):
            lineup.summaries[cell] = before, after
    return lineup


def answers_to(
    question: Question, lineup: Lineup, recount: Callable[[Shortlists], Shortlists] | None = None
) -> dict[Cell, Any]:
    """The answer in each cell. `recount` makes a second pass, where the question has a use for one."""
    wanted = ((cell, question.second_pass(*each)) for cell, each in lineup.summaries.items() if recount)
    shortlists = {cell: shortlist for cell, shortlist in wanted if shortlist is not None}
    filled = recount(shortlists) if recount and shortlists else {}
    return {
        cell: filled[cell].ranking() if cell in filled else question.answer(*summaries)
        for cell, summaries in lineup.summaries.items()
    }


def in_order(answers: Mapping[Cell, Ranking], accounts: Mapping[Cell, Records]) -> list[tuple[Cell, Ranking]]:
    """The answers by time and group. But for groups, which keep their own, their accounts sum to the whole.

    The account of a window with no answer joins the next answer, and what is left at the end joins the
    last. If there is no answer at all, an empty ranking of no window holds it.
    """
    if any(cell.group is not None for cell in answers):
        return [(cell, _with(answers[cell], accounts.get(cell, _NO_RECORDS))) for cell in _in_turn(answers)]
    ordered: list[tuple[Cell, Ranking]] = []
    carried = _NO_RECORDS
    for cell in _in_turn(accounts, answers):
        records = accounts.get(cell, _NO_RECORDS)
        carried = records if carried is _NO_RECORDS else carried + records
        if cell in answers:
            ordered.append((cell, _with(answers[cell], carried)))
            carried = _NO_RECORDS
    if carried.read:
        cell, last = ordered.pop() if ordered else (WHOLE, Ranking())
        ordered.append((cell, replace(last, records=last.records + carried)))
    return ordered


def _in_turn(*cells: Iterable[Cell]) -> list[Cell]:
    """Each cell once. They mostly come in order already, which a set would lose."""
    return sorted(dict.fromkeys(chain(*cells)), key=Cell.order)


def _with(ranking: Ranking, records: Records) -> Ranking:
    return ranking if ranking.records is records else replace(ranking, records=records)


def _sum(accounts: Collection[Records]) -> Records:
    """Quicker than `sum`, which makes an account for each term."""
    counts: list[Any] = [sum(map(attrgetter(name), accounts)) for name in OUTCOMES]
    return sum((Records(examples=each.examples) for each in accounts if each.examples), Records(*counts))


def _blank(side: Mapping[Cell, Summary]) -> Summary:
    return next(iter(side.values())).empty()
