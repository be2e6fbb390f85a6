"""Takes the format out of what was pasted from a server's configuration, and divides it into its parts."""

from __future__ import annotations

import re
from typing import NamedTuple

from beam_sketch.model.errors import SketchError

_QUOTED = r""""(?:[^"\\]|\\.)*+"|'(?:[^'\\]|\\.)*+'"""
_NGINX_VARIABLE = r"\$(?:\{[\w-]+\}|\w+)"
_APACHE_VARIABLE = r"%[<>!\d,]*(?:\{[^}]*\})?[<>]?(?:\^[a-z]{2}|[A-Za-z%])"


class Written(NamedTuple):
    """A format as its server reads it.

    Attributes:
        parts: Literal text and variables in turn. The first and the last are text, perhaps empty.
        escapes: Whether a backslash comes before a quote in a value.
    """

    parts: list[str]
    escapes: bool

    @property
    def is_json(self) -> bool:
        return bool(re.match(r'\s*\{\s*"[^"]*"\s*:', self.parts[0])) and self.parts[-1].rstrip().endswith("}")


def written(pasted: str) -> Written:
    """Reads nginx's `log_format` or Apache's `LogFormat`: the whole directive, its quoted pieces, or the bare text."""
    text = re.sub(r"\\\r?\n", "", pasted.strip("\r\n"))
    directive = re.match(r"(?i)\s*(log_format|LogFormat|CustomLog)\s", text)
    name, escapes = directive[1].lower() if directive else "", True
    if directive:
        words = _words(text[directive.end() :])
        if name == "log_format":
            escapes = "escape=none" not in words[:2]
            words = words[1:] if words and "$" not in words[0] else words
            words = words[1:] if words and words[0].startswith("escape=") else words
        else:
            words = words[name == "customlog" :][:1]
        text = "".join(map(_unquoted, words))
    elif _is_quoted(text):
        text = "".join(_unquoted(word) for word in _words(text) if word[0] in "'\"")
    else:
        text = _unescaped(re.sub(r" *\r?\n\s*", " ", text))
    nginx = name == "log_format" or (not name and re.search(_NGINX_VARIABLE, text))
    parts = re.split(f"({_NGINX_VARIABLE if nginx else _APACHE_VARIABLE})", text.rstrip("\r\n"))
    while "%%" in parts[1::2]:
        place = 2 * parts[1::2].index("%%")
        parts[place : place + 3] = [f"{parts[place]}%{parts[place + 2]}"]
    if len(parts) == 1:
        raise SketchError(
            f"`format=` {pasted!r} holds no variable, such as nginx's $status or Apache's %h. In a shell, put "
            'the format in single quotes, or read it from a file with "$(cat FILE)".'
        )
    return Written(parts, escapes)


def _words(text: str) -> list[str]:
    """The arguments of one directive."""
    words = re.findall(rf"""(?s){_QUOTED}|#[^\n]*|;|[^\s;"'][^\s;]*|["']""", text)
    words = [word for word in words if word[0] != "#"]
    if '"' in words or "'" in words:
        raise SketchError("`format=` has a quote that is never closed. Paste the whole directive.")
    if ";" in words[:-1] or any(word.lower() in ("logformat", "log_format") for word in words):
        raise SketchError("`format=` holds several directives. Paste only the one that wrote this log.")
    return [word for word in words if word != ";"]


def _is_quoted(text: str) -> bool:
    """Whether the quotes are the configuration's. In `"$host" "$status"` they are the log's own."""
    if not re.fullmatch(rf"(?s)\s*(?:(?:{_QUOTED})\s*)++(?:;|[\w-]+)?\s*", text):
        return False
    pieces = re.findall(_QUOTED, text, re.DOTALL)
    bare = all(re.fullmatch(f'"(?:{_NGINX_VARIABLE}|{_APACHE_VARIABLE})"', piece) for piece in pieces[:1])
    return not bare or text.rstrip().endswith(";")


def _unquoted(word: str) -> str:
    return _unescaped(word[1:-1] if word[0] in "'\"" else word)


def _unescaped(text: str) -> str:
    return re.sub(
        r"""\\(["'\\trn])""", lambda found: {"t": "\t", "r": "\r", "n": "\n"}.get(found[1], found[1]), text
    )
