"""The page's charts, as inline SVG."""

from __future__ import annotations

import math
from collections import Counter
from collections.abc import Iterator, Sequence
from html import escape

from beam_sketch.model.decimals import decimal_of, places_of
from beam_sketch.model.instants import instant
from beam_sketch.model.keys import Key
from beam_sketch.model.ranking import Count, Ranking
from beam_sketch.views.document import Bar
from beam_sketch.views.report import Section
from beam_sketch.views.text import key_parts, number

_LEADERS = 6
_MOST_DOTS = 120
_WIDTH, _HEIGHT = 960, 320
_LEFT, _RIGHT, _TOP, _BOTTOM = 96, 916, 12, 276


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


def timeline(sections: Sequence[Section], selective: bool) -> str:
    """The counts of the overall leaders, window by window, with a legend.

    A `selective` ranking leaves keys out for other reasons than their size.
    """
    windows = [(each.window, each.ranking) for each in sections if each.window]
    sizes: Counter[Key] = Counter()
    for _, ranking in windows:
        sizes.update({row.key: abs(row.count) for row in ranking.rows})
    series = {key: list(_points(windows, key, selective)) for key, _ in sizes.most_common(_LEADERS)}
    if not series:
        return ""
    first, last = windows[0][0][0], windows[-1][0][0]
    ticks = _ticks([count for points in series.values() for _, count in points if count is not None])

    def x(start: int) -> float:
        return _LEFT + (_RIGHT - _LEFT) * ((start - first) / (last - first) if last > first else 0.5)

    def y(count: Count) -> float:
        low, high = float(ticks[0]), float(ticks[-1])
        return _BOTTOM - (_BOTTOM - _TOP) * (float(count) - low) / (high - low)

    shapes = []
    for tick in ticks:
        line = f'x1="{_LEFT}" x2="{_RIGHT}" y1="{y(tick):.1f}" y2="{y(tick):.1f}"'
        shapes.append(f'<line class="{"grid" if tick else "zero"}" {line}/>')
        label = number(tick) if abs(tick) < 10**9 else f"{float(tick):.3g}"
        shapes.append(f'<text x="{_LEFT - 10}" y="{y(tick) + 4:.1f}" text-anchor="end">{label}</text>')
    length = windows[0][0][1] - first
    for start in range(first, last + 1, length * max(1, math.ceil((last - first) / length / 7))):
        day, _, time = instant(start).partition("T")
        for text, drop in ((time[:-1], 20), (day, 36)):
            shapes.append(f'<text x="{x(start):.1f}" y="{_BOTTOM + drop}" text-anchor="middle">{text}</text>')

    legend = []
    for index, (key, points) in enumerate(series.items()):
        name = escape("  ".join(key_parts(key)) or '""')
        path, dots, joined = [], [], False
        for start, count in points:
            if count is not None:
                # "h0" draws a point that has no neighbour, by the line's round cap.
                path.append(f"{'L' if joined else 'M'}{x(start):.1f} {y(count):.1f}{'' if joined else 'h0'}")
                if len(points) <= _MOST_DOTS:
                    tip = f"<title>{name}: {number(count)} at {instant(start)}</title>"
                    dots.append(f'<circle cx="{x(start):.1f}" cy="{y(count):.1f}" r="3.5">{tip}</circle>')
            joined = count is not None
        shapes.append(f'<g class="series s{index}"><path d="{"".join(path)}"/>{"".join(dots)}</g>')
        legend.append(f'<li><span class="swatch s{index}"></span><bdi>{name}</bdi></li>')
    return (
        f'<div class="scroll"><svg class="timeline" viewBox="0 0 {_WIDTH} {_HEIGHT}" role="img" '
        f'aria-label="Leaders over time">{"".join(shapes)}</svg></div><ul class="legend">{"".join(legend)}</ul>'
    )


def _points(
    windows: list[tuple[tuple[int, int], Ranking]], key: Key, selective: bool
) -> Iterator[tuple[int, Count | None]]:
    """A key's count in each window, or None where the window's ranking does not tell."""
    expected = windows[0][0][0]
    for (start, end), ranking in windows:
        if start > expected:  # Windows that held nothing.
            yield from ((empty, 0) for empty in sorted({expected, start - (end - start)}))
        absent = None if ranking.unlisted or selective else 0
        yield start, next((row.count for row in ranking.rows if row.key == key), absent)
        expected = end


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
