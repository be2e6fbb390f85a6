"""Which prefixes to list, given certain bounds on the count of each."""

from __future__ import annotations

import heapq
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import islice

import numpy as np

from beam_sketch.kernels.column import KeyColumn
from beam_sketch.model.prefix import Prefix
from beam_sketch.sketches.hierarchy import lineages, spelling
from beam_sketch.sketches.named import Named


@dataclass(eq=False)
class _Node:
    key: str
    lower: int
    upper: int
    children: list[_Node] = field(default_factory=list)
    listed: bool = False

    def inside(self) -> Iterator[_Node]:
        """The listed prefixes inside it that no other encloses."""
        for child in self.children:
            yield from [child] if child.listed else child.inside()

    def held_inside(self) -> int:
        return sum(node.lower for node in self.inside())


def tree(counters: Named, total: int, least: int, k: int | None) -> tuple[tuple[Prefix, ...], int]:
    """The rows of the prefixes whose own count is certainly `least` or more, and the most that another can own.

    `counters` counts every level. There are at most `k` rows.
    """
    # A prefix as small as the error may have no counter, and its parent would then be listed in its place.
    rows, least = counters.rows(), max(least, counters.error + 1)
    large = rows.upper >= least
    root, nodes = _grown(counters, KeyColumn.of(rows.keys.names(np.flatnonzero(large))), total)
    for node in root.children:
        _mark(node, least)
    if k is not None:
        _prune(root, k)
    small = max(counters.error, int(rows.upper[~large].max(initial=0)))
    others = (node.upper - node.held_inside() for node in nodes if not node.listed)
    return tuple(_rows(root, 0)), min(total, max([small, *others]))


def _grown(counters: Named, names: KeyColumn, total: int) -> tuple[_Node, list[_Node]]:
    """A root, and below it the nodes of these names and of all that enclose them."""
    lines, sizes = lineages(names)
    found = counters.find(lines)
    figures = zip(lines.names(), found.lower.tolist(), found.upper.tolist(), strict=True)
    root, nodes = _Node("", total, total), dict[bytes, _Node]()
    for size in sizes.tolist():
        parent = root
        for name, lower, upper in islice(figures, size):
            if name not in nodes:
                nodes[name] = _Node(spelling(name), lower, min(upper, parent.upper))
                parent.children.append(nodes[name])
            parent = nodes[name]
    return root, list(nodes.values())


def _mark(node: _Node, least: int) -> tuple[int, int]:
    """Lists what an exact count would certainly list. Gives bounds on the weight that it would list, here and below.

    A prefix that might be listed is taken from its parent as if it were, so doubt never promotes the parent.
    """
    below = [_mark(child, least) for child in node.children]
    surely, perhaps = sum(low for low, _ in below), sum(high for _, high in below)
    node.listed = node.lower - perhaps >= least
    if node.listed:
        return node.lower, node.upper
    return surely, node.upper if node.upper - surely >= least else min(perhaps, node.upper)


def _prune(root: _Node, k: int) -> None:
    """Drops the row that owns least until `k` are left. The row around it takes what it owned, and so may stay."""
    nodes, around = [root], [0]
    for place, node in enumerate(nodes):  # The list grows as it is walked.
        inside = list(node.inside())
        nodes += inside
        around += [place] * len(inside)
    own = [node.lower - node.held_inside() for node in nodes]
    # Of equals, the last by name goes first.
    by_name = sorted(range(1, len(nodes)), key=lambda place: nodes[place].key, reverse=True)
    heap = sorted((own[place], tie, place) for tie, place in enumerate(by_name))
    while len(heap) > k:
        owned, tie, place = heapq.heappop(heap)
        if owned < own[place]:
            heapq.heappush(heap, (own[place], tie, place))
            continue
        nodes[place].listed, heir = False, around[place]
        while heir and not nodes[heir].listed:
            heir = around[heir]
        own[heir] += owned


def _rows(parent: _Node, depth: int) -> Iterator[Prefix]:
    for node in sorted(parent.inside(), key=lambda node: (-node.lower, node.key)):
        yield Prefix(
            node.key, node.lower, node.lower, node.upper, True, node.lower - node.held_inside(), depth
        )
        yield from _rows(node, depth + 1)
