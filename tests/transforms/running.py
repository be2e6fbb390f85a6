"""Runs a pipeline in this process and hands back its elements."""

import os
import re
import uuid
from typing import Any, NamedTuple

import apache_beam as beam
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.transforms.window import IntervalWindow, TimestampedValue
from apache_beam.utils.windowed_value import PaneInfoTiming

import beam_sketch as bs

# Every worker here is a thread, so it shares these with the test.
_GIVEN, _SEEN = {}, {}
# The path of a Prism that takes the place of the local runners. `.ci/prism` sets it, in a private network.
PRISM = os.environ.get("BEAM_SKETCH_TEST_PRISM")
WORKERS = ["--direct_num_workers=3"]


class Pane(NamedTuple):
    """An element with its window's bounds in seconds (None if global) and its pane's timing."""

    start: Any
    end: Any
    timing: str
    value: Any


def _keep(value, token, window=beam.DoFn.WindowParam, pane=beam.DoFn.PaneInfoParam):
    bounds = (float(window.start), float(window.end)) if isinstance(window, IntervalWindow) else (None, None)
    _SEEN[token].append(Pane(*bounds, PaneInfoTiming.to_string(pane.timing), value))


def pipeline(*flags):
    if PRISM:
        flags = [*flags, "--runner=PrismRunner", f"--prism_location={PRISM}", "--prism_log_level=error"]
    return beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags]))


def _wait_for_prism(result):
    """Prism relays a worker's error as text. It is raised again here as a local runner would raise it."""
    try:
        result.wait_until_finish()
    except RuntimeError as error:
        if relayed := re.findall(r"^beam_sketch\.[\w.]+: (.+)", str(error), re.MULTILINE):
            raise bs.SketchError(relayed[-1]) from error
        raise


def run_for_result(build, *flags):
    """The runner's result, and the panes of each PCollection that `build` returns."""
    job = pipeline(*flags)
    outputs = build(job)
    several = isinstance(outputs, tuple)
    tokens = []
    for output in outputs if several else [outputs]:
        tokens.append(uuid.uuid4().hex)
        _SEEN[tokens[-1]] = []
        _ = output | tokens[-1] >> beam.Map(_keep, tokens[-1])
    result = job.run()
    if PRISM:
        _wait_for_prism(result)
    else:
        result.wait_until_finish()
    seen = [_SEEN.pop(token) for token in tokens]
    return result, seen if several else seen[0]


def panes(build, *flags):
    return run_for_result(build, *flags)[1]


def streamed(build):
    """The panes of a pipeline that starts with a TestStream, in the order they fired."""
    return panes(build, "--runner=BundleBasedDirectRunner", "--streaming")


def values(build, *flags):
    return [pane.value for pane in panes(build, *flags)]


def only(build, *flags):
    (value,) = values(build, *flags)
    return value


def bulk(job, elements, label="Bulk"):
    """As `Create`, for megabytes. `Create` puts its elements in the graph, which Beam compresses many times."""
    token, kind = uuid.uuid4().hex, beam.Create(elements).get_output_type()
    _GIVEN[token] = elements
    places = job | label >> beam.Create(range(len(elements)))
    return places | f"Fetch{label}" >> beam.Map(_fetch, token).with_output_types(kind)


def _fetch(place, token):
    return _GIVEN[token][place]


def stamped(job, events, label="Events"):
    """(seconds, element) pairs as a bounded PCollection with timestamps."""
    return job | label >> beam.Create(events) | f"Stamp{label}" >> beam.MapTuple(_stamp)


def _stamp(seconds, element):
    return TimestampedValue(element, seconds)


def counts(ranking):
    return {row.key: row.count for row in ranking}
