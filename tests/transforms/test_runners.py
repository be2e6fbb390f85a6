"""What is decided by the runner that a pipeline is built for."""

import apache_beam as beam
import numpy as np
import pytest
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.runner import PipelineRunner, create_runner
from apache_beam.transforms import trigger
from apache_beam.transforms.window import FixedWindows, Sessions

import beam_sketch as bs
from beam_sketch import questions as q
from beam_sketch.sketches.protocols import stored_sizes
from beam_sketch.transforms.lineage import upstream


class DataflowRunner(PipelineRunner):
    """Stands in for the real one, which needs Google's libraries."""


def built_for(runner, *flags):
    pipeline = beam.Pipeline("FnApiRunner", PipelineOptions(list(flags)))
    # Set afterwards, since Beam checks a Dataflow pipeline's options against Google's servers.
    pipeline.runner = create_runner(runner) if isinstance(runner, str) else runner
    return pipeline


def keys(runner, *flags, windows=None):
    return built_for(runner, *flags) | beam.Impulse() | beam.Map(lambda _: {"a": 1}) | (windows or fixed())


def fixed(fires=None, **more):
    return beam.WindowInto(FixedWindows(60), fires, trigger.AccumulationMode.DISCARDING, **more)


def steps(pcoll):
    labels = {each.producer.full_label.rpartition("/")[2] for each in upstream(pcoll)}
    return labels & {"SketchBundles", "MergeShards"}


BOTH = {"SketchBundles", "MergeShards"}


@pytest.mark.parametrize(
    ("runner", "flags", "expected"),
    [
        ("FlinkRunner", ["--streaming"], BOTH),
        ("PortableRunner", ["--streaming"], BOTH),
        ("FlinkRunner", [], set()),
        ("PrismRunner", ["--streaming"], set()),
        (DataflowRunner(), ["--streaming"], set()),
    ],
)
def test_only_a_stream_whose_combiner_is_not_lifted_gets_more_steps(runner, flags, expected):
    assert steps(keys(runner, *flags) | bs.TopK.Globally(3, key="a")) == expected


@pytest.mark.parametrize(
    ("windows", "expected"),
    [
        (fixed(trigger.AfterWatermark(late=trigger.AfterCount(1)), allowed_lateness=60), BOTH),
        (fixed(trigger.AfterWatermark(early=trigger.AfterProcessingTime(5))), {"SketchBundles"}),
        (fixed(timestamp_combiner=beam.window.TimestampCombiner.OUTPUT_AT_LATEST), {"SketchBundles"}),
        (fixed(trigger.AfterWatermark(late=trigger.AfterCount(2)), allowed_lateness=60), set()),
        (
            fixed(
                trigger.Repeatedly(trigger.AfterAny(trigger.AfterProcessingTime(5), trigger.AfterCount(9)))
            ),
            set(),
        ),
        (beam.WindowInto(Sessions(5)), set()),
    ],
)
def test_no_step_is_added_that_would_change_the_panes(windows, expected):
    assert steps(keys("FlinkRunner", "--streaming", windows=windows) | bs.Sketches(key="a")) == expected


@pytest.mark.parametrize("runner", ["FlinkRunner", "PortableRunner", "PrismRunner", DataflowRunner()])
def test_pieces_are_dealt_out_unless_the_runner_is_known_to_spread_them(runner):
    def is_dealt(runner):
        batches = built_for(runner) | bs.ReadLogs("access.log")
        return any("/Deal/" in each.producer.full_label for each in upstream(batches))

    assert is_dealt(runner) and not is_dealt("FnApiRunner")


def test_every_local_worker_reads_some_pieces_of_one_file(tmp_path):
    class BundleSizes(beam.DoFn):
        def start_bundle(self):
            self.lines = 0

        def process(self, batch):
            self.lines += len(batch)

        def finish_bundle(self):
            yield beam.window.GlobalWindows.windowed_value(self.lines)

    def keep(lines):
        with open(tmp_path / "sizes", "a") as sizes:
            print(lines, file=sizes)

    (tmp_path / "log").write_text("a\n" * 3072)
    with built_for("FnApiRunner", "--direct_num_workers=3") as p:
        _ = p | bs.ReadLogs(tmp_path / "log", split_size="1KiB") | beam.ParDo(BundleSizes()) | beam.Map(keep)
    assert (tmp_path / "sizes").read_text().split() == ["1024"] * 3


TOO_LARGE = [
    lambda rows: rows | bs.TopK.Globally(3, bs.FrequencySketch("128MiB"), key="a"),
    lambda rows: rows | bs.Sketches(bs.CountMin(1 << 22, 3), key="a"),
    lambda rows: rows | bs.Ask({"top": q.Top("a", sketch=bs.FrequencySketch("128MiB"))}),
    lambda rows: rows | bs.Changes(3, bs.FrequencySketch("64MiB"), key="a"),
    lambda rows: (rows, rows) | bs.Changes(3, bs.FrequencySketch("64MiB"), key="a"),
]


@pytest.mark.slow_unless(build=TOO_LARGE[0])
@pytest.mark.parametrize("build", TOO_LARGE)
def test_a_stream_on_dataflow_refuses_a_sketch_that_could_pass_80_mb(build):
    with pytest.raises(bs.SketchError, match=r"80 MB.* at most (76|38)MiB"):
        build(keys(DataflowRunner(), "--streaming"))
    build(keys(DataflowRunner()))
    build(keys("FlinkRunner", "--streaming"))


def test_the_sizes_that_the_refusal_suggests_are_taken():
    rows = keys(DataflowRunner(), "--streaming")
    _ = rows | bs.TopK.Globally(3, bs.FrequencySketch("76MiB"), key="a")
    _ = rows | bs.Changes(3, bs.ReversibleSketch("38MiB"), key="a")


@pytest.mark.parametrize("distinct", [1000, 1300, 20_000])
@pytest.mark.parametrize(
    "empty",
    [
        bs.FrequencySketch("64KiB"),
        bs.ReversibleSketch("64KiB"),
        bs.SparseSketch(100),
        bs.MisraGries(500),
        bs.CountSketch(512, 5),
    ],
    ids=lambda sketch: type(sketch).__name__,
)
def test_a_stored_sketch_never_passes_the_size_that_it_states(empty, distinct):
    sketch = empty.empty()
    sketch.update_many([f"{key:07}" for key in range(distinct)], np.full(distinct, 2**40))
    assert len(sketch.to_bytes()) <= stored_sizes(empty)[1] + 1000
