"""Refuses flags that make no sense together, before any input is looked at."""

from __future__ import annotations

from itertools import combinations, product
from typing import TYPE_CHECKING

from beam_sketch.cli.flags import Command
from beam_sketch.model.errors import SketchError

if TYPE_CHECKING:
    from beam_sketch.cli.arguments import Arguments

_KINDS = ("sparse", "reversible", "datasketches", "distinct", "prefixes", "summary", "explain")
# Pairs that exclude each other, with the reason where it is not plain.
_APART = {
    **dict.fromkeys(combinations(("json", "csv", "markdown"), 2), ""),
    **dict.fromkeys(combinations(_KINDS, 2), ""),
    **dict.fromkeys(product(("at",), ("window", "baseline", "half_life", "may_differ")), ""),
    **dict.fromkeys((("threads", "runner"), ("half_life", "window"), ("append", "datasketches")), ""),
    **dict.fromkeys(
        product(("summary", "explain"), ("key", "field")), "it takes whole records, or those --fields"
    ),
    **dict.fromkeys(
        product(("distinct", "prefixes"), ("exact",)),
        "that question has no second pass, and is exact while it fits --memory",
    ),
    **dict.fromkeys(product(("distinct", "prefixes"), ("intervals",)), "it has only one kind of interval"),
    ("distinct", "weight"): "it counts each different value once",
    ("distinct", "half_life"): "it counts each different value once",
}
# A flag, the flags of which it needs one, and what it applies to.
_NEEDS = (
    ("writer", ("append",), "--append"),
    ("lateness", ("window",), "windows"),
    ("first_window", ("window",), "windows"),
    ("no_silent_windows", ("window",), "windows"),
    (
        "time",
        ("window", "since", "until", "at", "build", "summary", "explain", "timeline"),
        "windows, --since, --until and --at",
    ),
    ("focus", ("explain",), "a sketch for explain"),
    ("fields", ("summary", "explain"), "a sketch for summary or explain"),
)


def check(args: Arguments, command: Command) -> None:
    """Raises for the first mistake."""
    _check_operands(args, command)
    if args.command in ("build", "merge") and args.output is None:
        raise SketchError(f"{args.command} needs a file to write: -o {command.operands[-1]}.")
    if args.html == "-":
        raise SketchError("--html takes a file. Standard output holds the table, or the JSON or CSV.")
    for (first, second), reason in _APART.items():
        if getattr(args, first) and getattr(args, second):
            advice = f", since {reason}. Leave out {flag(second)}" if reason else ". Give one of them"
            raise SketchError(f"{flag(first)} and {flag(second)} do not go together{advice}.")
    if args.append and not args.window:
        raise SketchError("--append adds to a store of windows, so it needs --window.")
    for name, needed, use in _NEEDS:
        if getattr(args, name) and not any(
            args.command == each or getattr(args, each, None) for each in needed
        ):
            raise SketchError(f"{flag(name)} applies only to {use}. Add {flag(needed[0])}, or leave it out.")
    for name in ("first_window", "no_silent_windows"):
        if getattr(args, name) and len(args.operands) != 1:
            raise SketchError(
                f"{flag(name)} applies only to the successive windows of one input. Leave it out."
            )
    if args.may_differ and len(args.operands) != 2:
        raise SketchError("--may-differ applies only to two inputs. Leave it out.")


def flag(attribute: str) -> str:
    """The flag behind an attribute of the arguments."""
    return "--" + attribute.replace("_", "-")


def _check_operands(args: Arguments, command: Command) -> None:
    count, usage = len(args.operands), f"Usage: beam-sketch {args.command} {command.operands}"
    if args.command == "diff" and count and args.at:
        return
    if args.command == "diff" and count == 1 and not args.window:
        raise SketchError(f"{usage}. To compare the parts of one input, add --at or --window.")
    too_many = command.most is not None and count > command.most
    if count < command.least or too_many:
        advice = " Quote a pattern, so that the shell leaves it as one word." if too_many else ""
        raise SketchError(f"{usage}.{advice}")
