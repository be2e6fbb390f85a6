"""From flags to what is asked: the request, its question, and the sketch that logs are counted in."""

from __future__ import annotations

from dataclasses import replace
from importlib import import_module
from typing import cast

import beam_sketch
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_MEMORY, RANGE, READING, RUNNING, TIMING
from beam_sketch.cli.kinds import command_of, flag_of
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.questions.question import Question
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.protocols import sized
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.request import Request

# A command or a flag of this name has a module here, whose `question(args, query)` makes its question.
_QUESTIONS = ("summary", "explain", "timeline", "distinct", "prefixes")


def request_of(args: Arguments) -> tuple[Request, Question | None]:
    """The request, and its question where that keeps another kind of sketch than a count of keys."""
    options = {flag.attribute: getattr(args, flag.attribute) for flag in (*READING, *TIMING)}
    options |= {name: ",".join(getattr(args, name) or ()) or None for name in ("key", "field", "group")}
    request = Request.of(**options, spanned=args.command == "build")
    (query,), question = request.queries, None
    for name in (name for name in _QUESTIONS if args.command == name or getattr(args, name, None)):
        question = import_module(f"{__package__}.{name}").question(args, query)
        query = question.query
    if args.command == "diff" and args.at:
        query = replace(query, timed="at")
    request = request._replace(queries=(query,))
    dates = request.wide or any(each.kind == "time" for each in query.where)
    for name in ("timezone", "year"):
        if getattr(args, name) is not None and not (request.needs_times or request.timing.spanned or dates):
            raise SketchError(
                f"--{name} applies only to windows, time ranges and conditions on dates. Add --window, or leave it out."
            )
    return request, question


def cut_of(args: Arguments, request: Request) -> int | None:
    """The time at which `diff` parts its one input into two sides."""
    if args.command != "diff" or not args.at:
        return None
    from beam_sketch.columns.moments import parse_moment

    at, (*_, since, until) = parse_moment("at", args.at, args.timezone), request.timing
    if (since is not None and at <= since) or (until is not None and until <= at):
        raise SketchError(
            f"--at ({instant(at)}) must lie between --since and --until, or one side would be empty."
        )
    return at


def empty_sketch(args: Arguments, question: Question | None, like: Sketch | None) -> Sketch:
    """The sketch for logs. Where the flags are silent, it suits the stored sketch `like`."""
    silent = args.memory is None and args.seed is None
    if question is not None:
        own = cast(Sketch, question.summary())
        # A definition lists the fields of a distinct count, but not where those of its key end.
        shapes = {(type(each), getattr(each, "key_fields", None)) for each in (own, like)}
        return like.empty() if like and silent and len(shapes) == 1 else own
    if like and (command_of(like) or flag_of(like) == "distinct"):
        like = None  # Only its own flag can make logs suit it, and adding the two will say so.
    usual = beam_sketch.SparseSketch if args.command == "unmatched" else FrequencySketch
    kind = _kind(args) or (type(like) if like else usual)
    if like and silent and kind is type(like):
        return like.empty()
    seed = getattr(like, "seed", 0) if args.seed is None else args.seed
    return sized(kind, args.memory, seed) or FrequencySketch(args.memory or DEFAULT_MEMORY, seed)


def check_stored(args: Arguments, question: Question | None, name: str, sample: Sketch, ranged: bool) -> None:
    """Refuses the flags that say how to read logs, where there were none. A store is `ranged`."""
    allowed = [flag.attribute for flag in RANGE] if ranged else ["timezone"] if args.at else []
    options = [flag.attribute for flag in (*READING, *TIMING, *RUNNING) if flag.attribute not in allowed]
    options += ["distinct", "fields", "focus"]
    if _kind(args) is not type(sample):
        options += ["sparse", "reversible"]
    if question is not None and not question.reads(sample):
        options += ["prefixes", "summary", "explain"]
    for option in (each for each in options if getattr(args, each) is not None):
        raise SketchError(
            f"{name} is a stored sketch, so --{option} cannot apply. Leave it out, or name the logs instead."
        )


def _kind(args: Arguments) -> type[Sketch] | None:
    if args.sparse:
        return beam_sketch.SparseSketch
    return beam_sketch.ReversibleSketch if args.reversible else None
