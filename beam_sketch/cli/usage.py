"""What `--help` and `--version` print."""

from __future__ import annotations

from beam_sketch import __version__
from beam_sketch.cli.flags import COMMANDS
from beam_sketch.kernels import kernel_name, vector_level


def version() -> str:
    """The version, and the kernel in use."""
    level = f" at vector level {name}" if (name := vector_level()) else ""
    return f"beam-sketch {__version__} ({kernel_name()} kernel){level}\n"


def general_help() -> str:
    """The list of commands."""
    lines = ["usage: beam-sketch COMMAND ...", "", "What is in these logs, what changed, and why?", ""]
    for name, command in COMMANDS.items():
        lines += [f"  {name} {command.operands}", f"      {command.help}"]
    lines += [
        "",
        "To begin: beam-sketch summary FILE",
        "beam-sketch COMMAND --help lists a command's flags. beam-sketch --version names the kernel.",
    ]
    return "\n".join(lines) + "\n"


def command_help(name: str) -> str:
    """One command's flags."""
    command = COMMANDS[name]
    lines = [f"usage: beam-sketch {name} {command.operands} [flags]", "", f"  {command.help}"]
    for heading, flags in command.flags.items():
        lines += ["", f"{heading}:"]
        for flag in flags:
            spelling = f"{flag.short}, {flag.name}" if flag.short else flag.name
            lines.append(f"  {f'{spelling} {flag.value}':<20} {flag.help}")
    return "\n".join([*lines, "", f"example: beam-sketch {command.example}"]) + "\n"
