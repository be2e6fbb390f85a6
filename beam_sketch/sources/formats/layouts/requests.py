"""The layouts of proxies' and load balancers' request logs. They share the access log's names for fields."""

from __future__ import annotations

from beam_sketch.sources.formats.layouts.notation import Layout

LAYOUTS = (
    Layout(
        name="squid",
        source="https://wiki.squid-cache.org/Features/LogFormat",
        hint=rb" [A-Z_]{3,}/\d\d\d ",
        line=r"(?P<time>\d{9,10}\.\d\d\d) ++<duration:integer> <ip:word> (?P<result>[A-Z_]++)/<status:status> "
        r"<bytes:integer> <method:word> <:url> <user:word> ++(?P<hierarchy>[A-Z_-]++)/<backend:word> <type:word>",
    ),
)
