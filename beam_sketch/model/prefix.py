"""A row of a tree of subnets, folders or domains."""

from __future__ import annotations

from typing import NamedTuple

from beam_sketch.model.ranking import Count


class Prefix(NamedTuple):
    """An `Estimate` of all that a prefix holds, with its place in the tree.

    `key` reads like `203.0.113.0/24`, `/api/*` or `*.example.com`, or is one address, page or host.
    `own` is the count less those of the listed prefixes inside it, and `depth` is how many listed prefixes enclose it.
    """

    key: str
    count: Count
    lower: Count
    upper: Count
    certain: bool
    own: Count
    depth: int
