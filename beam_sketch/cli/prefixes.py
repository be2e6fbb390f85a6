"""The flag `--prefixes`."""

from __future__ import annotations

from beam_sketch.cli.arguments import Arguments
from beam_sketch.columns.query import Query
from beam_sketch.questions.prefixes import HeavyPrefixes


def question(args: Arguments, query: Query) -> HeavyPrefixes:
    """The question that the flags ask. Without `-k`, every heavy prefix is listed."""
    return HeavyPrefixes(query, args.share, args.k, args.memory, args.seed or 0)
