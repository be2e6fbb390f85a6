"""The view of a ranking."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from functools import partial

from beam_sketch.model.plain import ranking_dict
from beam_sketch.model.ranking import Ranking
from beam_sketch.views.columns import table_of
from beam_sketch.views.document import Block, Figure, Panel, Paragraph, View
from beam_sketch.views.exports import WINDOW, key_cells, names
from beam_sketch.views.remarks import cautions, summary
from beam_sketch.views.report import Section, Subject

_TITLES = {"top": "Top", "diff": "Changes in", "unmatched": "Unmatched", "query": "Counts of"}


def ranking_view(subject: Subject, boxes: bool = True) -> View:
    """How to show the rankings that answer `subject`. Without `boxes`, a tree is drawn in ASCII."""
    return View(
        _title(subject),
        partial(_blocks, subject=subject, boxes=boxes),
        [*names("key", subject.fields, [*subject.figures, *WINDOW]), *subject.figures],
        partial(_csv_rows, width=max(1, len(subject.fields))),
        shape=partial(ranking_dict, changes=subject.command == "diff"),
        cautions=partial(cautions, subject=subject),
        overview=partial(_overview, subject=subject),
    )


def _title(subject: Subject) -> str:
    start = _TITLES[subject.command]
    if subject.only:
        start = f"{subject.only.title()} values of" if subject.fields else subject.only.title()
    elif subject.by_share or subject.prefixes:
        start = "Shifts in the share of" if subject.by_share else "Prefixes of"
    title = f"{start} {', '.join(subject.fields) or 'keys'}"
    return f"{title} by {subject.measure}" if subject.measure else title


def _blocks(ranking: Ranking, subject: Subject, boxes: bool) -> list[Block]:
    blocks: list[Block] = [table_of(ranking, subject, boxes)] if ranking.rows else []
    blocks.append(Paragraph(summary(ranking, subject), "remark"))
    for each in cautions(ranking, subject):
        blocks.append(Paragraph(each, "caution"))
    return blocks


def _csv_rows(ranking: Ranking, width: int) -> Iterator[list[object]]:
    return ([*key_cells(key, width), *figures] for key, *figures in ranking.rows)


def _overview(sections: Sequence[Section], subject: Subject) -> list[Block]:
    from beam_sketch.views.charts import timeline

    remark = (
        "Each point stands at the start of its window, in UTC. "
        "A line breaks where its key is not among that window's rows."
    )
    chart = timeline(sections, subject)
    return [Panel("Leaders over time", [Figure(chart), Paragraph(remark, "remark")], "part")] if chart else []
