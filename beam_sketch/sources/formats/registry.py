"""The list of text formats, and the choice between them."""

from __future__ import annotations

from collections.abc import Iterator
from importlib import import_module

from beam_sketch.sources.formats.format import Format, Sample
from beam_sketch.sources.formats.pasted import Pasted

_ANY_LAYOUT = ""  # Stands for every other name, so that the table of layouts loads only when it is needed.

# The names for `format=`, the module and the class, in the order of detection: the more a format demands of
# a line, the earlier it stands. A module loads when its turn comes.
_FORMATS: tuple[tuple[tuple[str, ...], str, str], ...] = (
    (("zeek",), "zeek", "Zeek"),
    (("w3c",), "w3c", "W3C"),
    (("jsonl",), "documents", "Documents"),
    (("jsonl",), "jsonlines", "JsonLines"),
    (("ingress-nginx",), "layouts.ingress", "Ingress"),
    (("access",), "access", "Access"),
    ((_ANY_LAYOUT,), "programs", "ProgramLog"),
    ((_ANY_LAYOUT,), "layouts.reading", "Laid"),
    (("ltsv",), "layouts.ltsv", "Ltsv"),
    ((), "delimited", "NamedTable"),
    (("syslog",), "entries", "Entries"),
    (("app",), "application", "Application"),
    (("logfmt",), "logfmt", "Logfmt"),
    ((), "layouts.outnumbered", "Outnumbered"),
    (("csv", "tsv"), "delimited", "Delimited"),
    (("lines",), "lines", "Lines"),
)

_MAY_BE_PASTED = ("access", "logfmt")

ENVELOPE_NAMES = ("cri", "docker", "compose", "kubectl", "timestamps", "grep")
FORMAT_NAMES = (
    *dict.fromkeys(name for names, _, _ in _FORMATS for name in names if name),
    *ENVELOPE_NAMES,
    "parquet",
)


def matching_formats(sample: Sample) -> Iterator[Format]:
    """The layouts that fit the sample, likeliest first. Plain lines fit anything."""
    chosen = sample.format if sample.format in FORMAT_NAMES else _ANY_LAYOUT
    for names, module, class_name in _FORMATS:
        if sample.format is None or chosen in names:
            kind = getattr(import_module(f"{__package__}.{module}"), class_name)
            found = Pasted.around(kind, sample) if module in _MAY_BE_PASTED else kind.detect(sample)
            if found is not None:
                yield found
