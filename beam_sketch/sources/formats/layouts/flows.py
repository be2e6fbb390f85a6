"""Amazon's VPC flow logs, whose owner chooses the columns. A header names them, or they are the default ones."""

from __future__ import annotations

import re
from collections.abc import Sequence

from beam_sketch.sources.formats.layouts.notation import Layout

_TYPES = {
    **dict.fromkeys(("srcaddr", "dstaddr", "pkt-srcaddr", "pkt-dstaddr"), "ip"),
    **dict.fromkeys(
        ("version", "srcport", "dstport", "protocol", "packets", "bytes", "tcp-flags"), "integer"
    ),
    **dict.fromkeys(("start", "end"), "integer"),
}
_TELLING = r"(?:srcaddr|dstaddr|interface-id|log-status)"
# A line of names, of which one is a flow log's own.
HEADER = rf"(?=[-a-z\d ]*?\b{_TELLING}\b)[a-z][-a-z\d]*+(?: [a-z][-a-z\d]*+)++ *+$"


def flow_layout(names: Sequence[str], end: str = " *+$") -> Layout | None:
    """The layout with these columns, if they are a flow log's."""
    header = " ".join(names)
    if not re.match(HEADER, header) or _TYPES.keys().isdisjoint(names) or len({*names}) < len(names):
        return None
    usual = (("ip", "srcaddr"), ("time", "start" if "start" in names else "end"))
    return Layout(
        name="vpc",
        source="Amazon's guide to VPC, on flow log records",
        hint=rb" eni-",
        line=" ".join(f"<{name}:{_TYPES.get(name, 'word')}>" for name in names) + end,
        aliases=tuple(pair for pair in usual if pair[1] in names and pair[0] not in names),
        labels=tuple(name for name in names if _TYPES.get(name) == "integer"),
        header=header,
    )


def default_layout() -> Layout:
    """With no header, the last two of the default columns show that the others are in their places."""
    names = "version account-id interface-id srcaddr dstaddr srcport dstport protocol packets bytes start end"
    layout = flow_layout([*names.split(), "action", "log-status"], r"(?<=[KA])<:more>")
    assert layout is not None
    return layout
