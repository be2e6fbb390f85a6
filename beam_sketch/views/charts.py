"""The page's charts, as inline SVG."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape
from typing import NamedTuple

from beam_sketch.model.decimals import decimal_of, places_of
from beam_sketch.model.instants import instant
from beam_sketch.model.keys import Key
from beam_sketch.model.ranking import Count, Ranking
from beam_sketch.views.document import Bar
from beam_sketch.views.report import Section, Subject
from beam_sketch.views.text import key_parts, number

_LEADERS = 6
_MOST_DOTS = 120
_WIDTH, _HEIGHT = 960, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 96, 916, 12, 276

_Point = tuple[int, Count | None]


def bars(rows: Sequence[Bar]) -> list[str]:
    """For each row, a bar from zero and a whisker over its interval, all on one scale."""
    ends = [0, *(float(end) for row in rows for end in row[:3] if end is not None and math.isfinite(end))]
    low, high = min(ends), max(ends)

    def place(value: Count) -> float:
        return 1 + 98 * (min(max(float(value), low), high) - low) / (high - low or 1)

    drawings = []
    for row in rows:
        left, right = sorted((place(0), place(row.size)))
        shapes = (
            f'<rect class="{"fall" if row.size < 0 else "rise"}" x="{left:.2f}%" y="3" '
            f'width="{right - left:.2f}%" height="14"/>'
        )
        if low < 0:
            shapes += f'<line class="zero" x1="{place(0):.2f}%" x2="{place(0):.2f}%" y1="0" y2="20"/>'
        if row.lower != row.upper:
            lower, upper = f"{place(row.lower):.2f}%", f"{place(row.upper):.2f}%"
            kind = "certain" if row.certain else "probable"
            shapes += f'<line class="{kind}" x1="{lower}" x2="{upper}" y1="10" y2="10"/>'
            shapes += "".join(f'<line class="cap" x1="{x}" x2="{x}" y1="5" y2="15"/>' for x in (lower, upper))
        drawings.append(f'<svg width="100%" height="20" aria-hidden="true">{shapes}</svg>')
    return drawings


def timeline(sections: Sequence[Section], subject: Subject) -> str:
    """The counts of the overall leaders, window by window, with a legend."""
    windows = [(each.window, each.answer) for each in sections if each.window]
    sizes: Counter[Key] = Counter()
    for _, ranking in windows:
        sizes.update({row.key: abs(row.count) for row in ranking.rows})
    series = {key: list(_points(windows, key, subject)) for key, _ in sizes.most_common(_LEADERS)}
    if not series:
        return ""
    (first, end), (last, _) = windows[0][0], windows[-1][0]
    counts = [count for points in series.values() for _, count in points if count is not None]
    axes, legend = _Axes(first, last, _ticks(counts)), []
    shapes = list(axes.shapes(end - first))
    for index, (key, points) in enumerate(series.items()):
        name = escape("  ".join(key_parts(key)) or '""')
        shapes.append(f'<g class="series s{index}">{axes.line(name, points)}</g>')
        legend.append(f'<li><span class="swatch s{index}"></span><bdi>{name}</bdi></li>')
    return (
        f'<div class="scroll"><svg class="timeline" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="Leaders over time">{"".join(shapes)}</svg></div><ul class="legend">{"".join(legend)}</ul>'
    )


class _Axes(NamedTuple):
    """The starts of the first and the last window, and the counts that get a line across."""

    first: int
    last: int
    ticks: list[Count]

    def x(self, start: int) -> float:
        span = self.last - self.first
        return _LEFT + (_RIGHT - _LEFT) * ((start - self.first) / span if span else 0.5)

    def y(self, count: Count) -> float:
        low, high = float(self.ticks[0]), float(self.ticks[-1])
        return _BOTTOM - (_BOTTOM - _TOP) * (float(count) - low) / (high - low)

    def shapes(self, length: int) -> Iterator[str]:
        """The grid, and its labels for windows of this length."""
        for tick in self.ticks:
            y, label = self.y(tick), number(tick) if abs(tick) < 10**9 else f"{float(tick):.3g}"
            yield f'<line class="{"grid" if tick else "zero"}" x1="{_LEFT}" x2="{_RIGHT}" y1="{y:.1f}" y2="{y:.1f}"/>'
            yield f'<text x="{_LEFT - 10}" y="{y + 4:.1f}" text-anchor="end">{label}</text>'
        step = length * max(1, math.ceil((self.last - self.first) / length / 7))
        for start in range(self.first, self.last + 1, step):
            day, _, time = instant(start).partition("T")
            for text, drop in ((time[:-1], 20), (day, 36)):
                yield f'<text x="{self.x(start):.1f}" y="{_BOTTOM + drop}" text-anchor="middle">{text}</text>'

    def line(self, name: str, points: Sequence[_Point]) -> str:
        """One key's path and its dots. `name` is markup."""
        path, dots, joined = [], [], False
        for start, count in points:
            if count is not None:
                x, y = f"{self.x(start):.1f}", f"{self.y(count):.1f}"
                # "h0" draws a point that has no neighbour, by the line's round cap.
                path.append(f"L{x} {y}" if joined else f"M{x} {y}h0")
                if len(points) <= _MOST_DOTS:
                    tip = f"<title>{name}: {number(count)} at {instant(start)}</title>"
                    dots.append(f'<circle cx="{x}" cy="{y}" r="3.5">{tip}</circle>')
            joined = count is not None
        return f'<path d="{"".join(path)}"/>{"".join(dots)}'


def _points(windows: list[tuple[tuple[int, int], Ranking]], key: Key, subject: Subject) -> Iterator[_Point]:
    """A key's count in each window, or None where the window's ranking does not tell."""
    # These leave keys out for other reasons than their size.
    selective = subject.prefixes or subject.by_share or subject.only
    expected, fell = windows[0][0][0], False
    for (start, end), ranking in windows:
        if start > expected:  # Windows that held nothing. In the first, the keys of the one before fell.
            for empty in sorted({expected, start - (end - start)}):
                yield empty, None if fell and empty == expected else 0
        absent = None if ranking.unlisted or selective else 0
        yield start, next((row.count for row in ranking.rows if row.key == key), absent)
        expected, fell = end, subject.command == "diff" and ranking.records.counted > 0


def _ticks(counts: list[Count]) -> list[Count]:
    """A few round numbers that span the counts and zero, and are no finer than they are."""
    places = max(map(places_of, counts))
    low, high = (float(end(0, *counts)) * 10**places for end in (min, max))
    rough = max((high - low) / 5, 1)
    power = 10 ** math.floor(math.log10(rough))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    bottom = math.floor(low / step)
    indices = range(bottom, max(math.ceil(high / step), bottom + 1) + 1)
    while places and not step % 10:
        step, places = step // 10, places - 1
    return [decimal_of(step * index, places) if places else step * index for index in indices]
