"""The flag `--prefixes`."""

from __future__ import annotations

from collections.abc import Sequence
from fractions import Fraction

from beam_sketch.cli import console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.columns.query import Query
from beam_sketch.model.ranking import Ranking
from beam_sketch.questions.prefixes import HeavyPrefixes, checked_share
from beam_sketch.views.text import number


def question(args: Arguments, query: Query) -> HeavyPrefixes:
    """The question that the flags ask. Without `-k`, every heavy prefix is listed."""
    return HeavyPrefixes(query, args.share, args.k, args.memory, args.seed or 0)


def note_incomplete(args: Arguments, trees: Sequence[Ranking]) -> None:
    """A tree that the sketch's error cut short would pass for all that reach the share, since its counts are right."""
    share = checked_share(args.share)
    short = [
        tree
        for tree in trees
        if not tree.exact and len(tree) != args.k and Fraction(tree.unlisted) >= share * Fraction(tree.total)
    ]
    if short:
        which = "The tree" if len(trees) == 1 else f"{len(short):,} of {len(trees):,} trees"
        console.note(
            f"{which} may be incomplete: a prefix that is not shown may reach the share, with up to "
            f"{number(max(tree.unlisted for tree in short))} of its own. To settle it, count with a larger --memory."
        )
