"""The command `inspect`."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from decimal import Decimal
from typing import Any, BinaryIO, cast

from beam_sketch.cli import console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.kinds import command_of, flag_of
from beam_sketch.cli.quoting import as_operand, command_line
from beam_sketch.engine.inputs import find_inputs, load_stored, open_pipe
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.model.plain import json_text
from beam_sketch.model.records import Records
from beam_sketch.sketches.protocols import description
from beam_sketch.sketches.sizes import format_memory
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.files.description import Description, describe_log
from beam_sketch.sources.files.finding import LogFile
from beam_sketch.sources.request import Request
from beam_sketch.views.remarks import account
from beam_sketch.views.text import number, plural, visible

_VALUE_LENGTH = 60
_LINE_LENGTH = 110
_WIDEST_NAME = 32
_LABELS = {
    "keys": "named keys",
    "places": "decimal places",
    "rounded": "rounded weights",
    "key_fields": "ranked fields",
    "fields": "fields seen",
    "held": "records held",
}

Facts = dict[str, Any]


def run(args: Arguments) -> None:
    """Describes each input, and suggests a command to try on it."""
    request = Request.of(format=args.format, delimiter=args.delimiter)
    inputs = find_inputs(args.operands)
    found = [_log_facts(describe_log(file, request), file, args) for file in inputs.logs]
    found += [_sketch_facts(load_stored(file), file) for file in inputs.stored]
    for store in inputs.stores:
        found += [_sketch_facts(store.load(name), LogFile(store.path(name), 0)) for name, *_ in store.parts]
    for file in inputs.pipes:
        with open_pipe(file) as pipe:
            if pipe.stored:
                found.append(_sketch_facts(pipe.sketch(), file))
            else:
                found.append(
                    _log_facts(describe_log(cast(BinaryIO, pipe), request, name=pipe.name), file, args)
                )
    if (args.format or args.delimiter) and all("class" in facts for facts in found):
        raise SketchError(f"{found[0]['file']} is a stored sketch, so --format and --delimiter cannot apply.")
    for note in inputs.notes:
        console.note(note)
    if args.json:
        console.write("".join(json_text(facts) + "\n" for facts in found))
    else:
        blocks = (_sketch_lines(facts) if "class" in facts else _log_lines(facts) for facts in found)
        console.write("\n".join("".join(visible(line) + "\n" for line in lines) for lines in blocks))


def _operand(file: LogFile) -> str:
    return "-" if file.identity == "-" else as_operand(file.path)


def _log_facts(log: Description, file: LogFile, args: Arguments) -> Facts:
    words = ["top", _operand(file)]
    if log.key is not None:
        words += ["--field" if log.key.isdigit() and log.key.isascii() else "--key", log.key]
    words += ["--where", log.where] if log.where else []
    for name in ("format", "delimiter"):
        words += [f"--{name}", value] if (value := getattr(args, name)) else []
    return {
        "file": file.path,
        "format": log.format,
        "layers": list(log.layers),
        **({"sources": dict(log.sources)} if log.sources else {}),
        "compression": log.compression,
        "encoding": log.encoding,
        "time": log.time_field,
        "sample": {"records": log.records, "unparsed": log.unparsed, "complete": log.complete},
        "fields": [field._asdict() for field in log.fields],
        "try": command_line(words),
    }


def _log_lines(facts: Facts) -> Iterator[str]:
    sample = facts["sample"]
    if facts["format"] == "empty":
        yield f"{facts['file']}: empty"
        return
    layers = " inside ".join(reversed(facts["layers"]))
    yield f"{facts['file']}: " + ", ".join(filter(None, (layers, facts["compression"], facts["encoding"])))
    extent = "In all" if sample["complete"] else "Sampled from its start"
    yield f"{extent}: {plural(sample['records'], 'record')}, and {plural(sample['unparsed'], 'unparsed line')}."
    if "sources" in facts:
        listed = ", ".join(f"{test} ({format})" for test, format in facts["sources"].items())
        yield f"It mixes formats. Choose one with --where: {listed}."
    if facts["time"] is not None:
        yield f"--window takes the time from the field {facts['time']!r}."
    yield ""
    names = [visible(field["name"]) for field in facts["fields"]]
    width = min(max(map(len, ["field", *names])), _WIDEST_NAME)
    room = (console.terminal_width() or _LINE_LENGTH) - width - len("    distinct  ")
    yield f"  {'field':<{width}}  distinct  commonest values"
    for name, field in zip(names, facts["fields"], strict=True):
        yield f"  {name:<{width}}  {field['distinct']:>8,}  {_values(field['values'], room)}".rstrip()
    yield from ("", f"Try: {facts['try']}")


def _values(values: Sequence[str], room: int) -> str:
    """As many values as fit, and always the first."""
    limit = max(min(room, _VALUE_LENGTH), 20)
    shown: list[str] = []
    for text in (visible(value[: limit + 1]) or '""' for value in values):
        text = text if len(text) <= limit else text[: limit - 3] + "..."
        if shown and len(" | ".join([*shown, text])) > room:
            break
        shown.append(text)
    return " | ".join(shown)


def _sketch_facts(sketch: Sketch, file: LogFile) -> Facts:
    facts = description(sketch)
    words = ["top", _operand(file)]
    if command := command_of(sketch):
        words = [command, _operand(file)]
    elif "needed" in facts:
        words = ["unmatched", _operand(file), "OTHER"]
    elif "keys" not in facts and not flag_of(sketch):
        words = ["query", _operand(file), "KEY"]
    return {
        "file": file.path,
        **facts,
        "definition": sketch.definition,
        "span": sketch.span and [instant(moment) for moment in sketch.span],
        **({"window": [instant(moment) for moment in sketch.window]} if sketch.window else {}),
        "records": sketch.records.to_dict(),
        "try": command_line(words),
    }


def _sketch_lines(facts: Facts) -> Iterator[str]:
    rest = dict(facts)
    yield from (f"{rest.pop('file')}: a stored {rest.pop('class')}", "")
    suggestion, records, span = rest.pop("try"), rest.pop("records"), rest.pop("span")
    rows = [(name, _plain(value)) for name, value in (rest.pop("definition") or {}).items()]
    rows += [("times", " to ".join(span))] if span else []
    rows += [("window", " to ".join(rest.pop("window")))] if "window" in rest else []
    if records.pop("read"):
        rows.append(("records", account(Records(**records))))
    error = _error(rest.pop("error", None), rest.pop("certain", True), rest.pop("needed", None))
    rest.pop("exact", None)
    rows.append(("size", format_memory(rest.pop("nbytes"))))
    if "memory" in rest:
        rows.append(("memory", format_memory(rest.pop("memory"))))
    rows += [(_LABELS.get(name, name), _plain(value)) for name, value in rest.items()]
    rows += [("error", error)] if error else []
    width = max(len(name) for name, _ in rows)
    yield from (f"  {name:<{width}}  {text}" for name, text in rows)
    yield from ("", f"Try: {suggestion}")


def _error(error: float | None, certain: bool, needed: int | None) -> str:
    if needed is not None:
        return f"too many keys to name alone, which would take a capacity of about {needed:,}"
    if error is None:
        return ""
    if not error:
        return "none: every count is exact" if certain else "probably none for most keys"
    return (
        f"at most {number(error)} for any key" if certain else f"probably within {number(error)} for each key"
    )


def _plain(value: object) -> str:
    if isinstance(value, list):
        return ", ".join(map(_plain, value))
    if isinstance(value, dict):
        return ", ".join(f"{name} {_plain(each)}" for name, each in value.items())
    return (
        number(value)
        if isinstance(value, (int, float, Decimal)) and not isinstance(value, bool)
        else str(value)
    )
