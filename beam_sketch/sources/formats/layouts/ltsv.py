"""Labelled tab-separated values, as http://ltsv.org describes them: `host:192.0.2.1<tab>status:200`."""

from __future__ import annotations

import re
from collections.abc import Sequence
from dataclasses import dataclass

from beam_sketch.columns.named import Found
from beam_sketch.columns.text import column_spans, gather, texts_of
from beam_sketch.sources.formats.dating import time_field
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner, usual_message_field
from beam_sketch.sources.formats.layouts.matcher import Matcher
from beam_sketch.sources.formats.layouts.notation import expression, literal, request_until, url_until
from beam_sketch.sources.formats.layouts.requests import LABELS

# The access log's names, each from the first of its labels that the log has.
_USUAL = {
    "ip": "remote_addr client_ip remote_host host",
    "user": "remote_user",
    "method": "request_method req request",
    "url": "request_uri uri req request",
    "path": "request_uri uri url req request",
    "protocol": "server_protocol req request",
    "bytes": "size body_bytes_sent bytes_sent",
    "referer": "http_referer",
    "agent": "ua useragent user_agent http_user_agent",
    "vhost": "server_name http_host",
}
_LABEL = r"[\w.@-]++"
_OTHER = "other label"
_MOST_LABELS = 200


@dataclass(frozen=True, kw_only=True)
class Ltsv(Format):
    """Labels may come in any order. Of a label that comes twice, the last value counts.

    Attributes:
        usual: Each of the access log's names, and the label whose value holds it.
    """

    name: str = "ltsv"
    open_ended: bool = True
    usual: tuple[tuple[str, str], ...] = ()

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        if not sample.format and b"\t" not in sample.text:
            return None
        fits = re.compile(rf"{_LABEL}:[^\t]*+(?:\t++{_LABEL}:[^\t]*+)*+\t*+$".encode()).match
        lines = [line.decode(errors="replace").rstrip("\t") for line in sample.lines if fits(line)]
        examples: dict[str, str] = {}
        for line in reversed(lines):
            examples.update(pair.partition(":")[::2] for pair in line.split("\t") if pair)
        # Times, IPv6 addresses and URLs hold colons too, but no label is a number or has `//` after it.
        labelled = sum(
            len(re.findall(r"(?:^|\t)(?![a-f][\da-f]{3}:[\da-f]*:)[A-Za-z_@][\w.@-]*:(?!//|\\)", line)) > 1
            for line in lines
        )
        if not sample.format and (labelled * 2 <= len(sample.lines) or len(examples) > _MOST_LABELS):
            return None
        sources = {*examples}
        if not re.fullmatch(expression("<:address>"), examples.get("host", "")):
            sources.discard("host")  # It is the server's name.
        choices = {
            name: [each for each in labels.split() if each in sources] for name, labels in _USUAL.items()
        }
        usual = {name: labels[0] for name, labels in choices.items() if labels and name not in examples}
        return cls(
            fields=(*examples, *usual),
            time_field=time_field({label: value.strip("[]") for label, value in examples.items()}),
            message_field=usual_message_field([*examples]),
            columns=1 + max((line.count("\t") for line in lines), default=0),
            labels=LABELS,
            usual=tuple(usual.items()),
        )

    def listing(self) -> list[str | int]:
        return [field for field in self.fields if self.made_of(field) == (field,)]

    def made_of(self, field: str | int) -> tuple[str | int, ...]:
        label = dict(self.usual).get(str(field))
        return (label if label and (field == "ip" or _shape(str(field), label) is None) else field,)

    def _matcher(self, names: list[str]) -> Matcher:
        usual, values = dict(self.usual), dict[str, str]()
        for name in names:
            if name in usual:
                value = values.get(usual[name], r"[^\t]*+")
                shape = _shape(name, usual[name])
                values[usual[name]] = f"(?P<{name}>{value})" if shape is None else shape
        for name in names:
            if name not in usual and re.fullmatch(_LABEL, name, re.ASCII):
                values[name] = f"(?P<{name}>" + values.get(name, r"[^\t]*+") + ")"
        known = "".join(f"{literal(label)}:{value}|" for label, value in values.items())
        return Matcher(rf"(?:(?:{known}(?P<{_OTHER}>{_LABEL}):[^\t]*+)\t*+)+$", names)

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        matcher = self._matcher([*map(str, fields)])

        def scan(block: memoryview, final: bool) -> Scan:
            newlines, records, unparsed, groups = matcher.scan(block)
            columns = [
                gather(block, column_spans(block, records, field, b"\t") if isinstance(field, int) else spans)
                for field, spans in zip(fields, groups, strict=True)
            ]
            return Scan(columns, records, unparsed, len(block), newlines)

        return scan

    def wide_scanner(self, fields: Sequence[str | int]) -> Scanner:
        asked = self.scanner(fields)

        def scan(block: memoryview, final: bool) -> Scan:
            names = list(self.fields[:_MOST_LABELS])
            while True:  # Each round finds a further label of every record that has one.
                *groups, others = self._matcher([*names, _OTHER]).scan(block)[3]
                new = sorted({*map(str, texts_of(gather(block, others[others[:, 0] >= 0])))} - {*names})
                if not new or len(names) + len(new) > 2 * _MOST_LABELS:
                    break
                names += new
            columns = {name: gather(block, spans) for name, spans in zip(names, groups, strict=True)}
            listed = {name: each for name, each in columns.items() if self.made_of(name) == (name,)}
            return asked(block, final)._replace(found=Found(listed, bool(new)))

        return scan


def _shape(name: str, label: str) -> str | None:
    """The expression for a value that holds this field as a part. With None the field is the whole value."""
    if label in ("req", "request"):
        return request_until(r"\t", escapes=False)
    if name in ("url", "path"):
        return url_until(r"\t")
    return expression(r"(?:<ip:address>(?![^\t, ])[^\t]*+|(?P<ip>[^\t]*+))") if name == "ip" else None
