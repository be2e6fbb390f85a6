"""Tells the user, on standard error, what became of the records."""

from __future__ import annotations

from beam_sketch.cli import console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.quoting import as_operand, command_line
from beam_sketch.model.records import Records, Reject
from beam_sketch.views.remarks import account
from beam_sketch.views.text import plural, visible

_EXAMPLE_LENGTH = 160


def report(records: Records, args: Arguments) -> None:
    """The accounting line, the first unparsed lines, and the reason if nothing was counted."""
    lines = [account(records), *map(unparsed, records.examples)]
    if records.examples and records.unparsed > len(records.examples):
        lines.append(f"  and {records.unparsed - len(records.examples):,} more unparsed")
    if records.late:
        lines.append("Late records came after their window had closed. Raise --lateness, or name the file.")
    if not records.counted:
        lines.append(f"Nothing was counted: {_reasons(records, args)}")
    console.note("\n".join(lines))


def unparsed(example: Reject) -> str:
    """One unparsed line, with its place."""
    place = f"byte {example.offset}" if example.line is None else f"line {example.line}"
    text = example.text[:_EXAMPLE_LENGTH] + "..." * (len(example.text) > _EXAMPLE_LENGTH)
    return visible(f"  {example.source}, {place}, did not parse: {text}")


def _reasons(records: Records, args: Arguments) -> str:
    if not records.read:
        return "the input holds no records."
    keyless = args.command in ("summary", "explain") or args.summary or args.explain
    keyless = keyless or (args.command == "timeline" and not (args.key or args.field or args.regex))
    wanted = (
        ("a match for --regex" if args.regex else "the key", args.regex or not keyless),
        ("the field of --distinct", args.distinct),
        ("the weight", args.weight),
        ("the group", args.group),
        ("a time", args.window or args.since or args.until or args.at or args.command == "timeline"),
    )
    needed = [name for name, used in wanted if used] or ["a field that is needed"]
    filters = " and ".join(f"--{name}" for name in ("where", "since", "until") if getattr(args, name))
    reasons = {
        f"{filters or '--where'} left out {plural(records.filtered, 'record')}": records.filtered,
        f"{plural(records.missing, 'record')} lacked {' or '.join(needed)}": records.missing,
        f"{plural(records.unparsed, 'line')} did not parse": records.unparsed,
        f"{plural(records.late, 'record')} came late": records.late,
    }
    sample = command_line(["inspect", as_operand(args.operands[0])])
    return f"{'; '.join(text for text, count in reasons.items() if count)}. To see the fields, run: {sample}"
