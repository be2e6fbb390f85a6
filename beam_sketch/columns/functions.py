"""Functions of fields, such as `subnet(ip,16)`: how a call is written, and what it makes of a column.

docs/fields.md states the rules. Null stays null, and a value that a function cannot read becomes null.
"""

from __future__ import annotations

import re
from collections.abc import Callable
from itertools import accumulate
from typing import NamedTuple

import numpy as np
import pyarrow as pa

from beam_sketch import kernels
from beam_sketch.columns.template import PATTERN_VERSION, TEMPLATE_VERSION, patterns, templates
from beam_sketch.columns.text import gather, replaced, take
from beam_sketch.columns.values import Spans, from_spans, present, shown, spans
from beam_sketch.model.errors import SketchError

_IPV4_BITS, _IPV6_BITS = 32, 128
_MOST_PARTS = 1000
_LAST_ASCII, _NEWLINE = 0x7F, ord("\n")


def _by_kernel(name: str, column: pa.Array, *arguments: int | bytes) -> pa.Array:
    text = spans(column)
    offsets, data = getattr(kernels.load("functions"), name)(text.offsets, text.data, *arguments)
    offsets = np.frombuffer(offsets, np.int32)
    return from_spans(offsets, data, text.present & (offsets[1:] > offsets[:-1]))


def _subnets(column: pa.Array, ipv4_bits: int, ipv6_bits: int) -> pa.Array:
    return _by_kernel("subnet", column, ipv4_bits, ipv6_bits)


def _routes(column: pa.Array) -> pa.Array:
    return _by_kernel("route", column)


def _prefixes(column: pa.Array, segments: int) -> pa.Array:
    return _by_kernel("prefix", column, segments)


def _domains(column: pa.Array, labels: int) -> pa.Array:
    return _lowered(_by_kernel("domain", column, labels))


def _lowered(column: pa.Array) -> pa.Array:
    text = spans(column)
    offsets = text.offsets - text.offsets[0]
    data = text.data[text.offsets[0] : text.offsets[-1]]
    capitals = (data - np.uint8(ord("A")) < 26).view(np.uint8)
    lowered = from_spans(offsets, data + capitals * np.uint8(ord("a") - ord("A")), text.present)
    if data.max(initial=0) <= _LAST_ASCII:
        return lowered
    wide = data[data > _LAST_ASCII].tobytes().decode(errors="ignore")
    if wide.lower() == wide:
        return lowered
    rows = np.flatnonzero(text.present & (offsets[1:] > offsets[:-1]))
    rows = rows[np.maximum.reduceat(data, offsets[rows]) > _LAST_ASCII]
    return replaced(lowered, rows, _lowered_by_unicode(spans(take(lowered, rows))))


def _lowered_by_unicode(text: Spans) -> pa.Array:
    """All rows in one call. The newline after each keeps it from its neighbours, as a final sigma needs."""
    count, ends = len(text.present), text.offsets[1:]
    lines = np.insert(text.data[: text.offsets[-1]], ends, _NEWLINE)
    decoded = lines.tobytes().decode("utf-8", "surrogateescape")
    lower = np.frombuffer(decoded.lower().encode("utf-8", "surrogateescape"), np.uint8)
    # A row's length may change, and it may hold newlines of its own, but their order stays.
    which = np.flatnonzero(lines == _NEWLINE).searchsorted(ends + np.arange(count))
    stops = np.flatnonzero(lower == _NEWLINE)[which]
    return gather(lower, np.column_stack([np.append(0, stops + 1)[:-1], stops]))


class _Number(NamedTuple):
    """An argument after the field."""

    default: int
    least: int
    most: int


class _Function(NamedTuple):
    apply: Callable[..., pa.Array]
    # Stored sketches record it. Raise it with any change to the rules, so old and new do not merge.
    version: int
    usage: str
    numbers: tuple[_Number, ...] = ()


_FUNCTIONS = {
    "subnet": _Function(
        _subnets,
        1,
        "a field, and may take the prefix lengths for IPv4 (0 to 32) and IPv6 (0 to 128): "
        "subnet(ip), subnet(ip,16) or subnet(ip,16,32)",
        (_Number(24, 0, _IPV4_BITS), _Number(48, 0, _IPV6_BITS)),
    ),
    "route": _Function(_routes, 1, "one field: route(path)"),
    "prefix": _Function(
        _prefixes,
        1,
        f"a field, and may take a number of segments (1 to {_MOST_PARTS}): prefix(path) or prefix(path,2)",
        (_Number(1, 1, _MOST_PARTS),),
    ),
    "domain": _Function(
        _domains,
        1,
        f"a field, and may take a number of labels (1 to {_MOST_PARTS}): domain(referer) or domain(referer,2)",
        (_Number(0, 1, _MOST_PARTS),),  # 0 stands for all of them.
    ),
    "lower": _Function(_lowered, 1, "one field: lower(user)"),
    "template": _Function(templates, TEMPLATE_VERSION, "one field: template(message)"),
    "pattern": _Function(patterns, PATTERN_VERSION, "one field: pattern(message)"),
}
FUNCTION_NAMES = tuple(_FUNCTIONS)


class Call(NamedTuple):
    """A function of a field.

    Attributes:
        name: One of `FUNCTION_NAMES`.
        field: The first argument as typed. It may be a call too.
        numbers: The other arguments, with the defaults filled in.
    """

    name: str
    field: str
    numbers: tuple[int, ...] = ()

    @property
    def version(self) -> int:
        """The version of the function's rules."""
        return _FUNCTIONS[self.name].version

    def apply(self, column: pa.Array) -> pa.Array:
        """The function's value for each row of the field's column."""
        return _FUNCTIONS[self.name].apply(column, *self.numbers)

    def spelt(self, field: str) -> str:
        """The shortest spelling of this call, around that of its field."""
        numbers = self.numbers
        given = next(
            each for each in ((), numbers[:1], numbers[1:], numbers) if _filled(self.name, each) == numbers
        )
        return f"{self.name}({','.join([field, *map(str, given)])})"


def _filled(name: str, given: tuple[int, ...]) -> tuple[int, ...] | None:
    """The numbers with their defaults, or None if the function does not take them."""
    wanted = _FUNCTIONS[name].numbers
    if name == "subnet" and len(given) == 1 and given[0] > _IPV4_BITS:
        given = (wanted[0].default, *given)
    if len(given) > len(wanted) or any(
        not w.least <= n <= w.most for n, w in zip(given, wanted, strict=False)
    ):
        return None
    return (*given, *(number.default for number in wanted[len(given) :]))


def parse_call(text: str) -> Call | None:
    """The call that `text` spells, or None if it is not a function's name and arguments in parentheses.

    Raises:
        SketchError: If the function does not take those arguments.
    """
    match = re.fullmatch(r"(?s)([A-Za-z]+)\s*\((.*)\)", text.strip())
    if not match or (name := match[1].lower()) not in _FUNCTIONS or _depths(match[2]) is None:
        return None
    field, *rest = (argument.strip() for argument in split_fields(match[2]))
    whole = all(re.fullmatch("[0-9]{1,9}", argument) for argument in rest)
    numbers = _filled(name, tuple(map(int, rest))) if field and whole else None
    if numbers is None:
        raise SketchError(f"{shown(text)} has the wrong arguments. {name} takes {_FUNCTIONS[name].usage}.")
    return Call(name, field, numbers)


def split_fields(text: str) -> list[str]:
    """The pieces between commas that are outside parentheses. If those do not pair up, any comma counts."""
    depths = _depths(text)
    if depths is None:
        return text.split(",")
    commas = [at for at, character in enumerate(text) if character == "," and not depths[at]]
    return [text[start + 1 : stop] for start, stop in zip([-1, *commas], [*commas, len(text)], strict=True)]


def _depths(text: str) -> list[int] | None:
    """How many parentheses are open before each character, or None if they do not pair up."""
    depths = list(accumulate(((character == "(") - (character == ")") for character in text), initial=0))
    return None if min(depths) or depths[-1] else depths


class Network(NamedTuple):
    """The addresses that start with the first `bits` bits of `address`, which has 4 or 16 bytes."""

    address: bytes
    bits: int

    def __str__(self) -> str:
        from ipaddress import ip_address

        return f"{ip_address(self.address)}/{self.bits}"


def parse_network(text: str) -> Network | None:
    """The network that `text` spells as address/bits, or else None."""
    if not re.fullmatch(r"[0-9A-Fa-f:.]+/[0-9]{1,3}", text):
        return None
    from ipaddress import ip_network

    try:
        network = ip_network(text, strict=False)
    except ValueError:
        return None
    # An IPv4-mapped address counts as IPv4, so a network of them has to.
    if mapped := getattr(network.network_address, "ipv4_mapped", None):
        return Network(mapped.packed, network.prefixlen - (_IPV6_BITS - _IPV4_BITS))
    return Network(network.network_address.packed, network.prefixlen)


def in_network(column: pa.Array, network: Network) -> np.ndarray:
    """Which rows hold an address in the network. Addresses are read as `subnet` reads them."""
    return present(_by_kernel("within", column, *network))
