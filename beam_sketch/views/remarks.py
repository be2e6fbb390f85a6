"""The sentences that say how far a ranking can be trusted, and what became of the records."""

from __future__ import annotations

from beam_sketch.model.decimals import MOST_PLACES, decimal_of, places_of
from beam_sketch.model.ranking import Ranking
from beam_sketch.model.records import Records
from beam_sketch.views.columns import has_shares, interval
from beam_sketch.views.report import Subject
from beam_sketch.views.text import number, plural

_AND_ERROR = " and the sketch's error"


def summary(ranking: Ranking, subject: Subject) -> str:
    """The total, and what a key that is not shown can have."""
    total = number(ranking.total, subject.signed)
    if subject.command == "unmatched":
        differ = f"{plural(len(ranking), 'key')} unmatched" if ranking.rows else "Every key matches"
        return f"{differ}. Left minus right is {total} in all."
    sentences = [f"Total change {total}." if subject.signed else f"Total {total}."]
    if subject.distinct:  # Its total is not the sum of its counts.
        sentences = [f"From {plural(ranking.total, 'record')}."]
    if subject.command == "query":
        return sentences[0]
    if subject.signed and ranking.exact and not ranking.rows:
        if subject.only:
            return f"No key is {subject.only}. {sentences[0]}"
        return f"No key's share changed. {sentences[0]}" if subject.by_share else "No key changed."
    if ranking.exact:
        sentences.append("Exact.")
    if subject.prefixes and ranking.rows:
        sentences.append("A prefix's own count leaves out the prefixes listed inside it.")
    if has_shares(ranking, subject):
        sentences.append("Surprise is in standard deviations; among many keys, up to about 5 can be chance.")
    if ranking.unlisted:
        no = "No" if ranking.unlisted_certain else "Probably no"
        rest = _rest(subject).format(number(ranking.unlisted))
        sentences.append(f"{no} other {rest}." if ranking.rows else f"{no} {rest}.")
    return " ".join(sentences)


def _rest(subject: Subject) -> str:
    """What `unlisted` bounds."""
    if subject.only:
        return "new key has more than {}" if subject.only == "new" else "key that is gone had more than {}"
    if subject.by_share:
        return "key whose share moved changed by more than {}"
    if subject.prefixes:
        return "prefix has more than {} of its own"
    return "key changed by more than {}" if subject.signed else "key has more than {}"


def cautions(ranking: Ranking, subject: Subject) -> list[str]:
    """What a reader must know before acting on a ranking."""
    sentences = [*_chance(ranking, subject), *([] if ranking.exact else _doubts(ranking, subject))]
    if ranking.rounded:
        sentences.append(
            f"{plural(ranking.rounded, 'weight')} had more than {MOST_PLACES} decimal places, and "
            f"{'was' if ranking.rounded == 1 else 'were'} rounded. The intervals allow for that."
        )
    if ranking.side_error:
        sentences.append(
            f"The counts before and after may be off by as much as about {number(ranking.side_error)}."
        )
    return sentences


def _chance(ranking: Ranking, subject: Subject) -> list[str]:
    if not subject.by_share or ranking.stands_out or (ranking.exact and not ranking.rows):
        return []
    if ranking.rows and not has_shares(ranking, subject):
        return ["One side is empty, so there are no shares. The keys are ranked by their change."]
    among = f" among the keys that are {subject.only}" if subject.only else ""
    return [f"No shift{among} is beyond chance{'' if ranking.exact else _AND_ERROR}."]


def _doubts(ranking: Ranking, subject: Subject) -> list[str]:
    sentences, places = [], places_of(ranking.total)
    if ranking.unnamed:
        counts = (
            interval(row, subject.signed) or number(row.count, subject.signed) for row in ranking.unnamed
        )
        sentences.append(
            f"{plural(len(ranking.unnamed), 'key')} could be located but not spelt: {'; '.join(counts)}. "
            "A name may be too long, or the sketch too small."
        )
    if ranking.detectable and ranking.detectable > decimal_of(1, places):
        noun = "change" if subject.signed else "count"
        sentences.append(f"A {noun} of about {number(ranking.detectable)} or more would have been found.")
    if subject.only and not ranking.rows:
        sentences.append(f"No key is certainly {subject.only}, but the sketch's error could hide some.")
    elif not (
        ranking.stands_out
        or subject.command in ("query", "unmatched")
        or subject.by_share
        or subject.prefixes
    ):
        noun = "change" if subject.signed else "key"
        sentences.append(f"No {noun} stands out from the sketch's error, so these may not be the leaders.")
    if not ranking.converged:
        sentences.append("The fit did not settle. Trust the intervals, not the counts.")
    if subject.command == "diff" and ranking.residual:
        residual = decimal_of(round(ranking.residual * 10**places), places)
        sentences.append(
            f"Unexplained: {number(residual)}, the root sum of squares of the changes "
            "that no named key accounts for."
        )
    if not all(row.certain for row in ranking.rows):
        sentences.append("A certain interval always holds; a probable one holds 95% of the time.")
    return sentences


def account(records: Records) -> str:
    """The accounting line."""
    counts = records.to_dict()
    read = counts.pop("read")
    return f"{plural(read, 'record')} read: " + ", ".join(
        f"{count:,} {name}" for name, count in counts.items()
    )
