import numpy as np
import pytest

from beam_sketch.engine.pace import Pace

SECOND = 1_000_000
# For each tenth of a second on the clock, the times that arrive then, in seconds.
LIVE = {
    "steady": lambda now: [int(now)] * 3,
    "whole minutes": lambda now: [now // 60 * 60],
    "with a slow clock among its hosts": lambda now: [now, now, now - 3600],
}
POURED = {
    "in order": lambda now: [now * 5],
    "one log after another": lambda now: [now % 20 * 4000],
    "shuffled": lambda now: np.random.default_rng(round(now * 10)).uniform(0, 86_400, 50),
    "newest first": lambda now: [-now * 1000],
}


def verdicts(arriving):
    pace, newest, found = Pace(60 * SECOND), -np.inf, []
    for tick in range(1000):
        times = (np.array(arriving(tick / 10)) * SECOND).astype(np.int64)
        newest = max(newest, int(times.max()))
        pace.see(times, newest, tick * SECOND // 10)
        found.append(pace.is_live(SECOND // 10))
    return found


@pytest.mark.parametrize("stream", LIVE)
def test_a_log_that_keeps_pace_with_the_clock_is_live_after_five_seconds(stream):
    found = verdicts(LIVE[stream])
    assert not any(found[:49]) and all(found[49:])


@pytest.mark.parametrize("stream", POURED)
def test_an_old_log_is_never_live_however_long_it_flows(stream):
    assert not any(verdicts(POURED[stream]))


def test_silence_makes_any_pipe_live_and_a_rush_undoes_that():
    pace = Pace(60 * SECOND)
    pace.see(np.array([0]), 0, 0)
    assert not pace.is_live(4 * SECOND) and pace.is_live(5 * SECOND)
    pace.see(np.array([3600 * SECOND]), 3600 * SECOND, 6 * SECOND)
    assert not pace.is_live(0)
