"""The flag `--distinct`."""

from __future__ import annotations

from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_K
from beam_sketch.columns.query import Query
from beam_sketch.model.errors import SketchError
from beam_sketch.questions.distinct import MostDistinct


def question(args: Arguments, query: Query) -> MostDistinct:
    """The question that the flags ask."""
    if not query.key:
        raise SketchError(
            "--distinct needs --key, the field to rank, as in --key ip --distinct user. "
            "A stored sketch needs neither."
        )
    return MostDistinct(query, ",".join(args.distinct), args.k or DEFAULT_K, args.memory, args.seed or 0)
