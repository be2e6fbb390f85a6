"""Apache and nginx access logs: common and combined, with a leading virtual host or extra columns."""

from __future__ import annotations

import re
from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import dataclass

from beam_sketch import kernels
from beam_sketch.columns.text import as_spans, gather, texts_of
from beam_sketch.sources.formats.format import Format, Sample, Scan, Scanner

# The kernel numbers the fields in this order. Then come the columns before the request, and those at the end.
_FIELDS = (
    *("ip", "user", "time", "method", "url", "path", "protocol"),
    *("status", "bytes", "referer", "agent", "vhost"),
)
_MIDDLE, _EXTRA = len(_FIELDS), len(_FIELDS) + 1
_ADDRESS = r'"?(?:\d+\.\d+\.\d+\.\d+(?::\d+)?|\[?[\da-f]*:[\da-f]*:[\da-f:.]*(?:\]:\d+)?)"?'
# A client may be an address, a host's name, a socket or a pseudonym, so it is easier to say what it is not:
# a time, a level, or something with a prefix still on it.
_NO_CLIENT = (
    r"(?:\d{4}[-/]\d\d[-/]\d\d(?:$|[T_])|\d\d?:\d\d:\d\d(?:$|[.,Z+-])|\d{10}\.\d+$|\d\d/\w{3}/\d{4})"
    r"|(?:TRACE|DEBUG|INFO|NOTICE|WARN|WARNING|ERROR|stdout|stderr)\b(?![.-])|.*\||pod/"
    r"|[^:]*[g-zG-Z/][^:]*:(?:\d+:)?\d+\.\d+\.\d+\.\d+$"
)
_OURS = ("line", "template", "pattern", "file")
_MOST_PAIRS = 100
_JUDGED = 40


@dataclass(frozen=True, kw_only=True)
class Access(Format):
    """The grammar of a line is written out in `kernels/twin/access.py`.

    Attributes:
        host_second: Whether the virtual host follows the address.
        pairs: Each field that is a `name=value` column, and that name.
    """

    name: str = "access"
    fields: tuple[str, ...] = _FIELDS
    time_field: str | int | None = "time"
    # `url` has the route of `path`.
    labels: tuple[str, ...] = ("method", "url", "protocol", "status", "bytes")
    host_second: bool = False
    pairs: tuple[tuple[str, bytes], ...] = ()

    @classmethod
    def detect(cls, sample: Sample) -> Format | None:
        text, judged = sample.text, (*map(_FIELDS.index, ("vhost", "ip", "user", "method")), _MIDDLE)
        _, parsed, unparsed, extras, *spans = kernels.load("access").scan(text, bytes([_EXTRA, *judged]))
        # Claiming a log that is mostly noise gets the user an account of the lines that did not parse, which
        # says more than "no such field".
        if not sample.format and (not parsed or len(parsed) * 9 < len(unparsed)):
            return None
        hosts, clients = (texts_of(gather(text, each)) for each in spans[:2])
        hosted = [(host, client) for host, client in zip(hosts, clients, strict=True) if host is not None]
        host_second = (
            0 < len(hosted) == len(hosts)
            and all(re.fullmatch(_ADDRESS, host) for host, _ in hosted)
            and _mostly(clients, lambda client: not re.fullmatch(_ADDRESS, client))
        )
        if not sample.format:
            step = len(hosts) // _JUDGED + 1
            users, methods, middles = (texts_of(gather(text, as_spans(each)[::step])) for each in spans[2:])
            if not _are_requests((hosts if host_second else clients)[::step], users, methods, middles):
                return None
        has_host = sample.format or (hosted and not _mostly([host for host, _ in hosted], _is_no_client))
        fields = _FIELDS if has_host else _FIELDS[:-1]
        pairs = _named_pairs(text, extras, fields)
        return cls(fields=(*fields, *dict(pairs)), host_second=host_second, pairs=pairs)

    def decimal_mark(self, field: str | int) -> str | None:
        return "." if field in dict(self.pairs) else None

    def scanner(self, fields: Sequence[str | int]) -> Scanner:
        kernel, names = kernels.load("access"), dict(self.pairs)
        numbers = [_EXTRA if field in names else _FIELDS.index(str(field)) for field in fields]
        wanted = bytes(dict.fromkeys(numbers))

        def scan(block: memoryview, final: bool) -> Scan:
            newlines, records, unparsed, *values = kernel.scan(block, wanted, self.host_second)
            found = dict(zip(wanted, values, strict=True))
            columns = [
                gather(
                    block,
                    kernel.values(block, found[number], names[field]) if field in names else found[number],
                )
                for field, number in zip(map(str, fields), numbers, strict=True)
            ]
            return Scan(columns, as_spans(records), as_spans(unparsed), len(block), newlines)

        return scan


def _mostly(values: Sequence[str | None], test: Callable[[str], object], share: float = 0.5) -> bool:
    counts = Counter(values)
    return sum(count for value, count in counts.items() if value and test(value)) > share * len(values)


def _is_no_client(value: str) -> bool:
    return re.match(_NO_CLIENT, value[:300].removeprefix("[")) is not None


def _are_requests(
    clients: Sequence[str | None],
    users: Sequence[str | None],
    methods: Sequence[str | None],
    middles: Sequence[str | None],
) -> bool:
    """Whether the values look like what the fields are. Other logs can fit the grammar by chance."""
    # A "user" that ends as a client does has swallowed the real one.
    if _mostly(clients, _is_no_client) or _mostly(users, lambda user: user.endswith(" - -")):
        return False
    if not _mostly(middles, bool):
        return True
    # A status before the request would leave other numbers to be taken for the status and the size.
    columns = zip(*(middle.split() for middle in middles if middle), strict=False)
    statuses = (
        all(re.fullmatch(r'"?(?:20[0-6]|30[0-8]|4[0-4]\d|499|50[0-4])"?', each) for each in column)
        for column in columns
    )
    return _mostly(methods, bool, 0.2) and not any(statuses)


def _named_pairs(text: bytes, extras: bytes, own: Sequence[str]) -> tuple[tuple[str, bytes], ...]:
    """The sample's commonest names. One that is taken, in any letter case, gets `extra.` in front."""
    spans = [(start, end) for start, end in as_spans(extras).tolist() if text.find(b"=", start, end) >= 0]
    if not spans:
        return ()
    from beam_sketch.kernels.twin.access import pairs

    counts = Counter(name for span in spans for name, _ in pairs(text, *span))
    common = dict(counts.most_common(_MOST_PAIRS))
    named = {
        "extra." * (name.decode().lower() in (*own, *_OURS)) + name.decode(): name
        for name in counts
        if name in common
    }
    return tuple(named.items())
