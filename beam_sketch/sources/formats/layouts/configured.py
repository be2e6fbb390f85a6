"""The layout that an nginx `log_format` or an Apache `LogFormat` describes."""

from __future__ import annotations

import re
from dataclasses import dataclass, replace
from typing import NoReturn

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.formats.format import Sample
from beam_sketch.sources.formats.layouts.configuration import Written, written
from beam_sketch.sources.formats.layouts.flows import flow_layout
from beam_sketch.sources.formats.layouts.notation import (
    REQUEST_FIELDS,
    Layout,
    expression,
    literal,
    request_until,
    text_until,
    url_until,
)
from beam_sketch.sources.formats.layouts.reading import matcher_of
from beam_sketch.sources.formats.layouts.requests import LABELS
from beam_sketch.sources.formats.layouts.variables import KIND, USUAL, plain, time_shape

_MOST_VARIABLES = 200
_OPENS_WITH = {"url": "/", "path": "/", "mark": "?", "query": "?"}
_SHAPES = {
    "client": r"(?:<:ip>|[\da-fA-F]*+:[\da-fA-F]*+:[\da-fA-F:.]*|unix:|[\w.-]+)",
    "status": "<:status>",
    "number": r"[-.\d]*",  # With `escape=json` nothing is written for nothing.
    "numbers": r"[-.\d]*(?:(?:, | : )[-.\d]+)*",
    "mark": r"\??",
}


@dataclass
class _Variable:
    """A variable as written and in its plain spelling, and the literal text after it."""

    text: str
    plain: str
    after: str
    time: str | None

    @property
    def name(self) -> str:
        return self.text.strip("${}") if self.text[0] == "$" else self.text

    @property
    def kind(self) -> str:
        return "time" if self.time else KIND.get(self.plain, "unknown")


def configured_layout(pasted: str, sample: Sample | None = None) -> Layout:
    """Raises SketchError if the format is ambiguous."""
    format = written(pasted)
    start, variables = _variables(format)
    pieces, aliases = _pieces(variables, format.escapes)
    # After a value that may hold a space unseen, further columns would hide that the others had moved.
    loose = any(each.kind in ("unknown", "phrase") and each.after.startswith(" ") for each in variables)
    end = r" *+$" if loose or variables[-1].kind == "phrase" else "<:more>"
    flows = None if pasted.count("${") < len(variables) else flow_layout([each.name for each in variables])
    layout = flows or Layout(
        name="nginx" if variables[0].text[0] == "$" else "apache",
        line=literal(start) + "".join(pieces) + end,
        aliases=tuple(aliases.items()),
        labels=LABELS,
    )
    if sample and sample.lines and not len(matcher_of(layout.line, []).scan(sample.text)[1]):
        texts = [repr(start), *(each.text + each.after for each in variables)]
        return replace(layout, misfit=_misfit(sample, [literal(start), *pieces], texts))
    return layout


def _variables(format: Written) -> tuple[str, list[_Variable]]:
    parts = list(format.parts)
    if len(parts) > 2 * _MOST_VARIABLES or any("\n" in part for part in parts):
        raise SketchError(
            f"`format=` takes a format of one line, with fewer than {_MOST_VARIABLES} variables."
        )
    for place in range(1, len(parts), 2):
        if plain(parts[place]) == "%t":  # It writes its own brackets.
            parts[place - 1], parts[place + 1] = parts[place - 1] + "[", "]" + parts[place + 1]
    variables: list[_Variable] = []
    for text, after in zip(parts[1::2], parts[2::2], strict=True):
        new, last = _Variable(text, plain(text), after, time_shape(plain(text))), variables[-1:]
        # Apache's time may come in parts: a date, then a clock, a fraction or a zone.
        goes_on = new.time and re.match(r"%\{(?:begin:|end:)?(?:%[HTXRz]|.sec_frac)", text)
        if goes_on and last and last[0].time and len(last[0].after) < 2:
            last[0].time += literal(last[0].after) + str(new.time)
            last[0].text += last[0].after + text
            last[0].after = after
        else:
            variables.append(new)
    return parts[0], variables


def _pieces(variables: list[_Variable], escapes: bool) -> tuple[list[str], dict[str, str]]:
    """The notation for each variable with the text after it, and the further names."""
    holders, pieces, aliases, seen = _holders(variables), [], {}, set()
    phrase = None  # The last value that may hold spaces, while only spaces have followed it.
    for place, variable in enumerate(variables):
        usual = [name for name, holder in holders.items() if holder is variable]
        shape = _shape(variables, place, escapes)
        if variable.kind in ("request", "url"):
            whole = len(usual) == len(REQUEST_FIELDS) and shape == request_until(literal('"'))
            shape = "<:request>" if whole else re.sub(rf"\(\?P<(?!(?:{'|'.join(usual)})>)\w+>", "(?:", shape)
            usual = []
        elif usual == ["ip"] and variable.kind != "client" and variable.name != "ip":
            first = r'(?=<ip:address>(?![\w.:])|(?P<ip>[^ ,"\t|]++)|)'
            shape, usual = first + shape, []
        names = [*usual, *([variable.name] if variable.name not in seen else [])]
        seen.add(variable.name)
        field = names[0].replace(">", "") if names else ""
        if variable.kind == "url" and holders.get("url") is variable:
            field = "url"
        elif field:
            shape = f"(?P<{field}>{shape})"
        aliases.update({name: field for name in names if name != field})
        if variable.kind == "phrase":
            if phrase and not (variable.after[:1] == '"' and variables[place - 1].after.endswith('"')):
                _refuse_ambiguous(phrase, variable)
            phrase = variable
        if variable.after.strip(" ") or variable.kind in ("time", "status"):
            phrase = None
        piece = shape + literal(variable.after)
        pieces.append(f"(?>{piece})" if ".*?" in shape and variable.after.strip(" ") else piece)
    if "url" not in holders and "path" in holders:
        _join_url(variables, pieces, variables.index(holders["path"]))
    return pieces, aliases


def _holders(variables: list[_Variable]) -> dict[str, _Variable]:
    """The variable that holds each of the access log's fields. One that has the very name keeps it."""
    first = {variable.plain: variable for variable in reversed(variables)}
    holders = {}
    for name, choices in USUAL.items():
        found = [first[each] for each in (f"${name}", *choices.split()) if each in first]
        found += [each for each in variables if each.time and name == "time" and "_frac}" not in each.plain]
        if found:
            holders[name] = found[0]
    return holders


def _join_url(variables: list[_Variable], pieces: list[str], path: int) -> None:
    """`%U%q` and `$uri$is_args$args` are a URL."""
    last = path
    while last + 1 < len(variables) and not variables[last].after:
        last += 1
    if last > path and not pieces[last].startswith("(?>"):
        after = literal(variables[last].after)
        pieces[last] = pieces[last].removesuffix(after) + ")" + after
        pieces[path] = "(?P<url>" + pieces[path]


def _stops(variables: list[_Variable], place: int) -> str:
    """The characters that may come straight after a variable. There are none at the end of the line."""
    variable = variables[place]
    if variable.after or place + 1 == len(variables):
        return variable.after[:1]
    following = variables[place + 1]
    if following.kind not in _OPENS_WITH and variable.kind not in ("time", "mark", "status"):
        _refuse_ambiguous(variable, following)
    opening = _OPENS_WITH.get(following.kind, "")
    if following.kind == "mark" and not following.after and place + 2 < len(variables):
        place += 1
    return opening + (_stops(variables, place + 1) if opening == "?" else "")


def _shape(variables: list[_Variable], place: int, escapes: bool) -> str:
    variable, ending = variables[place], _stops(variables, place)
    kind, quoted = variable.kind, ending.endswith('"')
    if variable.time or kind in _SHAPES:
        return variable.time or _SHAPES[kind]
    stops = literal(ending) or r"\n"
    if kind == "request":
        if ending != " ":
            return request_until(stops, escapes and quoted)
        return rf"(?:(?P<method>[A-Z_-]++) {url_until(' ')} (?P<protocol>HTTP/[\d.]++)|[^ ]*+)"
    if kind == "url":
        return url_until(stops if ending else " ")
    if ending not in ("", " "):
        return ".*?" if quoted and not escapes else text_until(stops, escapes and ending == '"')
    if kind in ("clients", "addresses"):
        return r"[^ ,]*+(?:(?:, ?| : )[^ ,]++)*"
    if kind == "phrase" or (kind in ("unknown", "user", "path") and variable.after.strip(" ")):
        return ".*?" if ending else ".*+"
    alone = not ending and kind == "unknown" and not (place and variables[place - 1].after == " ")
    return ".*+" if alone else "[^ ]*+"


def _refuse_ambiguous(first: _Variable, second: _Variable) -> NoReturn:
    raise SketchError(
        f"`format=` is ambiguous: nothing shows where {first.text} ends and {second.text} begins. Write one "
        "variable of a new name for both, as in $both, or find the values with `regex=`."
    )


def _misfit(sample: Sample, pieces: list[str], texts: list[str]) -> str:
    line, reached, wanted = sample.lines[0][:2000], 0, "the end of the line"
    for count in range(1, len(pieces) + 1):
        notation = "".join(pieces[:count])
        try:
            pattern = re.compile(re.sub(r"\(\?P<[^>]+>", "(?:", expression(notation)).encode())
        except re.error:
            continue  # It stops inside a field of several variables.
        if not (found := pattern.match(line)):
            wanted = texts[count - 1].strip()
            break
        reached = found.end()
    rest = line[reached : reached + 40].decode(errors="replace")
    return (
        f"{sample.name}: `format=` fits none of the first lines. The first has {rest!r} at character {reached + 1}, "
        f"where the format has {wanted}. Paste the format that wrote this log, or leave out `format=` to detect it."
    )
