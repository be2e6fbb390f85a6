"""Windows as columns: for the page, and in block characters."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from html import escape

from beam_sketch.model.instants import instant
from beam_sketch.model.timeline import Window
from beam_sketch.views.text import key_parts, number

_COLOURS = 5
_UNITS = (("d", 86_400_000_000), ("h", 3_600_000_000), ("m", 60_000_000), ("s", 1_000_000))
_DAY, _MINUTE = _UNITS[0][1], _UNITS[2][1]
_MOST_TIPS, _MOST_LABELS = 400, 8
_MONTHS = ("Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec")
_LEVELS, _TEXT_ROWS = " ▁▂▃▄▅▆▇█", 4


def duration(length: int) -> str:
    """Microseconds as `--window` takes them, such as "5m"."""
    whole = (f"{length // size}{name}" for name, size in _UNITS if not length % size)
    return next(whole, f"{length / 1e6:.6f}".rstrip("0") + "s")


def moment(time: int, length: int) -> str:
    """The edge of a window, in UTC, no more finely than windows of that length need."""
    day, _, clock = instant(time)[:-1].partition("T")
    return day if not length % _DAY else f"{day} {clock if length % _MINUTE else clock[:5]}"


def chart(windows: Sequence[Window], length: int) -> str:
    """Stacked columns with axes. Only the shapes stretch with the page, so that labels keep their size."""
    stacks = [list(_stack(window)) for window in windows]
    edges = [edge for stack in stacks for _, *ends in stack for edge in ends]
    ticks = _ticks(min(edges, default=0), max(edges, default=0), isinstance(windows[0].total, int))

    def depth(value: float) -> float:
        return 100 * (ticks[-1] - value) / (ticks[-1] - ticks[0])

    few = len(windows) <= _MOST_TIPS
    inset, width = (0.09, 0.82) if len(windows) <= _MOST_TIPS // 3 else (0, 1)
    paths: dict[str, list[str]] = {}
    marks = []
    for place, (window, stack) in enumerate(zip(windows, stacks, strict=True)):
        for name, low, high in stack:
            height = max(depth(low) - depth(high), 0.6 * (len(stack) == 1))
            shape = f"M{place + inset:.2f} {depth(low):.2f}h{width}v{-height:.2f}h-{width}z"
            paths.setdefault(name, []).append(shape)
        gap = window.end - window.start > length
        if few or gap:
            tip = f"<title>{escape(_tip(window, length))}</title>"
            marks.append(
                f'<rect class="{"gap" if gap else "tip"}" x="{place}" width="1" height="100">{tip}</rect>'
            )
    shapes = "".join(f'<path class="{name}" d="{"".join(each)}"/>' for name, each in paths.items())
    levels = "".join(f'<span style="top:{depth(tick):.2f}%"><b>{_short(tick)}</b></span>' for tick in ticks)
    return (
        f'<div class="volume"><div class="plot"><div class="levels">{levels}</div>'
        f'<svg viewBox="0 0 {len(windows)} 100" preserveAspectRatio="none" role="img" '
        f'aria-label="Volume over time">{shapes}{"".join(marks)}</svg></div>'
        f'<div class="times">{"".join(_labels(windows, length))}</div></div>{_legend(windows[0])}'
    )


def text_chart(windows: Sequence[Window], length: int, width: int, blocks: bool) -> list[str]:
    """A few lines of at most about `width`, for totals that are not negative."""
    peak = max(window.total for window in windows)
    margin, steps = len(number(peak)), len(_LEVELS) - 1
    repeat = min(4, max(1, (width - margin - 2) // len(windows)))
    heights = [math.ceil(_TEXT_ROWS * steps * window.total / (peak or 1)) for window in windows]
    levels, lines = _LEVELS if blocks else " ...:::##", []
    for row in reversed(range(_TEXT_ROWS)):
        label = number(peak) if row == _TEXT_ROWS - 1 else "" if row else "0"
        columns = "".join(levels[min(max(height - row * steps, 0), steps)] * repeat for height in heights)
        lines.append(f"{label:>{margin}} |{columns}".rstrip())
    first, last = moment(windows[0].start, length), moment(windows[-1].end, length)
    room = max(len(windows) * repeat - len(first), len(last) + 2)
    return [*lines, f"{'':{margin}}  {first}{last:>{room}}"]


def _stack(window: Window) -> Iterator[tuple[str, float, float]]:
    """Each part's class and its two ends. Negative parts hang below zero."""
    parts = [(f"s{place}", float(row.count)) for place, row in enumerate(window.rows[:_COLOURS])]
    rest = float(window.total - sum(row.count for row in window.rows[:_COLOURS]))
    top = bottom = 0.0
    for name, size in [*parts, ("rest" if parts else "all", rest)]:
        if size > 0:
            yield name, top, (top := top + size)
        elif size < 0:
            yield name, (bottom := bottom + size), bottom - size


def _tip(window: Window, length: int) -> str:
    period = f"{moment(window.start, length)} to {moment(window.end, length)}: {number(window.total)}"
    rows = (f"{' '.join(key_parts(row.key))[:80]}: {number(row.count)}" for row in window.rows if row.count)
    return "\n".join([period, *rows])


def _legend(window: Window) -> str:
    names = [" ".join(key_parts(row.key))[:80] or '""' for row in window.rows[:_COLOURS]]
    entries = [*((f"s{place}", name) for place, name in enumerate(names)), ("rest", "other")]
    items = "".join(
        f'<li><span class="swatch {kind}"></span><bdi>{escape(name)}</bdi></li>' for kind, name in entries
    )
    return f'<ul class="legend">{items}</ul>' if names else ""


def _labels(windows: Sequence[Window], length: int) -> Iterator[str]:
    """At round times, and never nearer to each other than a phone can show every other one."""
    least = math.ceil(len(windows) / _MOST_LABELS)
    steps = (size * each for _, size in reversed(_UNITS) for each in (1, 2, 3, 5, 6, 10, 12, 15, 30))
    fitting = (step for step in steps if step >= least * length and not step % length and not _DAY % step)
    step, last = next(fitting, math.lcm(length, _DAY) if length < _DAY else length), -least
    places = [place for place, window in enumerate(windows) if not window.start % step] or [0]
    for place in places:
        if place - last >= least and place <= 0.96 * len(windows):
            day, _, clock = moment(windows[place].start, step if len(places) > 1 else length).partition(" ")
            date = f"{int(day[8:])} {_MONTHS[int(day[5:7]) - 1]}"
            text = f"{clock}<br>{date}" if clock else f"{date}<br>{day[:4]}"
            yield f'<span style="left:{100 * place / len(windows):.2f}%">{text}</span>'
            last = place


def _ticks(low: float, high: float, whole: bool) -> list[float]:
    rough = (high - low) / 4 or 1
    power = 10 ** math.floor(math.log10(max(rough, whole)))
    step = next(power * factor for factor in (1, 2, 5, 10) if power * factor >= rough)
    first = math.floor(low / step)
    return [step * each for each in range(first, max(math.ceil(high / step), first + 1) + 1)]


def _short(value: float) -> str:
    thousands = int(math.log10(abs(value))) // 3 if abs(value) >= 10_000 else 0
    return f"{value / 1000**thousands:,.6g}{' kMGTPE'[thousands].strip()}"
