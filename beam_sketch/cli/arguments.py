"""Reads the command line. No flag is abbreviated, overridden or ignored."""

from __future__ import annotations

import re
from types import SimpleNamespace
from typing import Any

from beam_sketch.cli import combinations, console
from beam_sketch.cli.flags import COMMANDS, Command, Flag
from beam_sketch.model.errors import SketchError


class Answered(Exception):
    """`--help` or `--version` has been printed, and nothing is left to do."""


class Arguments(SimpleNamespace):
    """One attribute for each flag of any command, which is None unless the flag was given.

    Attributes:
        command: The command's name.
        operands: The words that are not flags.
        beam: With `--runner`, the flags that are not ours, for Beam to accept or refuse.
        words: The whole command line.
        interrupted: Set once Ctrl-C has cut short a command that still answers.
    """


def parse(words: list[str]) -> Arguments:
    """Flags and operands may come in any order, and every word after `--` is an operand.

    This is not argparse, which takes `--timezone -05:00` for two flags, lets a repeated flag replace
    the first in silence, and mistakes the value of a Beam option for a file.
    """
    name, *rest = words or [""]
    command = _command(name)
    flags = {spelling: flag for flag in _flags(command) for spelling in (flag.name, flag.short) if spelling}
    values: dict[str, Any] = {flag.attribute: None for each in COMMANDS.values() for flag in _flags(each)}
    operands: list[str] = []
    foreign: list[str] = []
    while rest:
        word = rest.pop(0)
        if word == "--":
            operands += rest
            break
        if word in ("-h", "--help", "--version"):
            _answer(word, name)
        spelling, value = _split(word)
        if not _is_flag(word):
            operands.append(word)
        elif spelling in flags:
            if value is None and flags[spelling].value and rest and rest[0] not in flags:
                value = rest.pop(0)
            _store(values, flags[spelling], value)
        else:
            foreign.append(word)
            if value is None and rest and not _is_flag(rest[0]):
                foreign.append(rest.pop(0))
    for spelling in (_split(word)[0] for word in foreign if _is_flag(word)):
        if values["runner"] is None or spelling.lstrip("-") in values or not spelling.startswith("--"):
            raise _unknown(spelling, name, list(flags))
    args = Arguments(command=name, operands=operands, beam=foreign, words=words, interrupted=False, **values)
    combinations.check(args, command)
    return args


def with_flags(message: str) -> str:
    """A message from the layers below, which write an option as `name=`, with the flags in their place."""
    names = {flag.attribute: flag.name for command in COMMANDS.values() for flag in _flags(command)}
    return re.sub(
        r"`(\w+)=(\w*)`", lambda m: f"{names[m[1]]} {m[2]}".strip() if m[1] in names else m[0], message
    )


def _command(name: str) -> Command:
    if name in ("-h", "--help", "help", "--version"):
        _answer(name, None)
    if name not in COMMANDS:
        problem = (
            f"There is no command {name!r}{_nearest(name, list(COMMANDS))}" if name else "Name a command"
        )
        raise SketchError(f"{problem}. Commands: {', '.join(COMMANDS)}. See beam-sketch --help.")
    return COMMANDS[name]


def _flags(command: Command) -> list[Flag]:
    return [flag for group in command.flags.values() for flag in group]


def _is_flag(word: str) -> bool:
    return word.startswith("-") and word != "-" and not word[1].isdigit()


def _split(word: str) -> tuple[str, str | None]:
    """A flag and the value joined to it, as in `--key=ip` and `-k5`."""
    if word[:2] in ("-k", "-o") and word[2:] and not word[2].isalpha():
        return word[:2], word[2:].removeprefix("=")
    spelling, joined, value = word.partition("=")
    return spelling, value if joined else None


def _store(values: dict[str, Any], flag: Flag, text: str | None) -> None:
    if not flag.value:
        if text is not None:
            raise SketchError(f"{flag.name} takes no value.")
        values[flag.attribute] = True
    elif not text:
        raise SketchError(f"{flag.name} needs a value: {flag.name} {flag.value}.")
    elif flag.repeats:
        values[flag.attribute] = [*(values[flag.attribute] or ()), text]
    elif values[flag.attribute] is not None:
        raise SketchError(f"{flag.name} is given twice. Give it once.")
    elif flag.choices and text not in flag.choices:
        raise SketchError(f"{flag.name} takes {' or '.join(flag.choices)}, not {text!r}.")
    elif flag.bounds:
        least, most = flag.bounds
        if not (text.isascii() and text.isdigit() and len(text) < 20 and least <= int(text) <= most):
            raise SketchError(f"{flag.name} takes a whole number from {least} to {most:,}, not {text!r}.")
        values[flag.attribute] = int(text)
    else:
        values[flag.attribute] = text


def _unknown(spelling: str, name: str, known: list[str]) -> SketchError:
    if any(spelling in (flag.name, flag.short) for each in COMMANDS.values() for flag in _flags(each)):
        return SketchError(f"{spelling} does not apply to {name}. See beam-sketch {name} --help.")
    return SketchError(f"Unknown flag {spelling}{_nearest(spelling, known)}. See beam-sketch {name} --help.")


def _nearest(word: str, known: list[str]) -> str:
    from difflib import get_close_matches

    return "".join(f" (did you mean {match}?)" for match in get_close_matches(word, known, 1, 0.7))


def _answer(request: str, name: str | None) -> None:
    from beam_sketch.cli.usage import command_help, general_help, version

    console.write(version() if request == "--version" else command_help(name) if name else general_help())
    raise Answered
