"""The Beam layer against Beam's own transforms, on FnApiRunner in one process.

python -m benchmarks.beam [--lines 2000000] [--distinct 5000000] [--singles 1000000] [speed shuffle singles]
"""

from __future__ import annotations

import argparse
import gc
import json
import logging
import sys
import tempfile
import time
from collections.abc import Callable, Iterator, Sequence
from pathlib import Path
from typing import Any
from unittest import mock

import apache_beam as beam
import pyarrow as pa
from apache_beam.options.pipeline_options import PipelineOptions
from apache_beam.runners.portability.fn_api_runner import execution

import beam_sketch as bs
from benchmarks import generate
from benchmarks.measure import report, run

BATCH = 50_000
WORKERS = 4


def run_pipeline(build: Callable[[beam.Pipeline], beam.PCollection], *flags: str) -> tuple[float, Any]:
    """The CPU seconds to build and run a pipeline, and its one result, which must be JSON or a ranking."""
    with tempfile.TemporaryDirectory() as folder:
        result = Path(folder, "result")
        start = time.process_time()
        with beam.Pipeline(options=PipelineOptions(["--runner=FnApiRunner", *flags])) as pipeline:
            keep = beam.Map(lambda value: result.write_text(json.dumps(value, default=pairs)))
            _ = build(pipeline) | "Keep" >> keep
        return time.process_time() - start, json.loads(result.read_text())


def pairs(ranking: bs.Ranking) -> list[tuple[Any, float]]:
    return [(row.key, row.count) for row in ranking]


def top_ten(keys: beam.PCollection) -> beam.PCollection:
    return keys | beam.combiners.Count.PerElement() | beam.combiners.Top.Of(10, key=lambda pair: pair[1])


def read_with_beam(pipeline: beam.Pipeline, log: str) -> beam.PCollection:
    lines = pipeline | beam.io.ReadFromText(log)
    return top_ten(lines | beam.Map(lambda line: line.split(" ", 7)[6].partition("?")[0]))


def read_with_sketch(pipeline: beam.Pipeline, log: str) -> beam.PCollection:
    return pipeline | bs.ReadLogs(log, key="path") | bs.TopK.Globally(10)


def time_reader(name: str, log: Path, kernel: str, repeat: int) -> tuple[float, Any]:
    """In a process of its own, since the kernel is chosen at import."""
    command = [sys.executable, "-m", "benchmarks.beam", "--reader", name, "--log", log]
    trials = [json.loads(run(command, {"BEAM_SKETCH_KERNEL": kernel}, 1).output) for _ in range(repeat)]
    return tuple(min(trials))


def read_once(name: str, log: str) -> None:
    """Prints a reader's cost and result. A run on a few lines comes first, so that no import is timed."""
    read = read_with_beam if name == "beam" else read_with_sketch
    run_pipeline(lambda pipeline: read(pipeline, str(generate.access_log(1000))))
    gc.collect()  # The first full collection walks all that the imports made, which is their cost.
    print(json.dumps(run_pipeline(lambda pipeline: read(pipeline, log))))


def top_paths(log: Path, kernels: Sequence[str] = ("native",), repeat: int = 3) -> tuple[float, ...]:
    """CPU seconds for an access log's top ten paths: by Beam's own transforms, and then by ours on each kernel.

    Both sides have the same runner, options and last step. The peer runs once, and ours is the best of `repeat`.
    """
    theirs, expected = time_reader("beam", log, "native", 1)
    costs = [theirs]
    for kernel in kernels:
        ours, found = time_reader("sketch", log, kernel, repeat)
        if {key for key, _ in found} != {key for key, _ in expected}:
            raise SystemExit(f"The top keys differ: {found} and {expected}")
        costs.append(ours)
    return tuple(costs)


def speed(args: argparse.Namespace) -> None:
    targets = {"native": 100 if args.lines >= 10_000_000 else 25, "numpy": 8}
    theirs, *costs = top_paths(generate.access_log(args.lines), list(targets))
    for (kernel, target), ours in zip(targets.items(), costs, strict=True):
        report(
            f"`ReadLogs` and `TopK` ({kernel} kernel) against `ReadFromText`, `Count.PerElement` and `Top`; "
            f"lines per CPU-second, {args.lines:,} lines, the same top 10",
            f"{args.lines / ours:,.0f} against {args.lines / theirs:,.0f}: {theirs / ours:.1f}×",
            f"{target}×",
            theirs / ours >= target if args.lines >= 2_000_000 else None,
        )


def shuffled_bytes(build: Callable[[beam.Pipeline], beam.PCollection]) -> int:
    """The encoded bytes that workers hand to the runner's groupings."""
    sizes = []
    append = execution.GroupingBuffer.append

    def counting(buffer: Any, data: bytes) -> None:
        sizes.append(len(data))
        append(buffer, data)

    # The workers stay in memory, which Beam warns of. Over gRPC its own Count can exhaust the machine.
    logging.disable(logging.WARNING)
    with mock.patch.object(execution.GroupingBuffer, "append", counting):
        run_pipeline(build, f"--direct_num_workers={WORKERS}")
    return sum(sizes)


def distinct_keys(pipeline: beam.Pipeline, distinct: int) -> beam.PCollection:
    """Lists of keys, each key once, spread over the workers."""

    def keys(start: int) -> list[str]:
        return [generate.path_of(rank) for rank in range(start, min(start + BATCH, distinct))]

    return pipeline | beam.Create(range(0, distinct, BATCH)) | beam.Map(keys)


def shuffle(args: argparse.Namespace) -> None:
    def sketched(distinct: int) -> int:
        return shuffled_bytes(
            lambda pipeline: (
                distinct_keys(pipeline, distinct)
                | beam.Map(lambda keys: bs.Batch(pa.array(keys)))
                | bs.TopK.Globally(10, sketch=bs.FrequencySketch("256KiB"))
            )
        )

    few, ours = sketched(args.distinct // 5), sketched(args.distinct)
    theirs = shuffled_bytes(lambda pipeline: top_ten(distinct_keys(pipeline, args.distinct) | beam.FlatMap()))
    report(
        f"Bytes shuffled by `TopK` at 256 KiB, {WORKERS} workers, for {args.distinct // 5:,} and "
        f"{args.distinct:,} distinct keys",
        f"{few:,} and {ours:,}",
        f"at most a sketch a worker, {WORKERS * 256 << 10:,}",
        max(few, ours) <= WORKERS * 256 << 10,
    )
    report(
        f"The same against `Count.PerElement` and `Top`, {args.distinct:,} distinct keys",
        f"{ours:,} against {theirs:,}: {theirs / ours:.0f}× fewer",
        "100× at 5,000,000",
        theirs / ours >= 100 if args.distinct >= 5_000_000 else None,
    )


class Nothing(beam.CombineFn):
    """The least that any combiner can cost."""

    def create_accumulator(self) -> int:
        return 0

    def add_input(self, accumulator: int, element: Any) -> int:
        return accumulator

    def merge_accumulators(self, accumulators: Any) -> int:
        return 0

    def extract_output(self, accumulator: int) -> int:
        return accumulator


def singles(args: argparse.Namespace) -> None:
    keys = [generate.path_of(rank) for rank in generate.zipf(args.singles).tolist()]
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "keys").write_text("\n".join(keys))

        def every_key(_: bytes) -> Iterator[str]:
            return iter(Path(folder, "keys").read_text().split("\n"))

        def cost(combine: Callable[[], beam.PTransform]) -> float:
            return run_pipeline(lambda p: p | beam.Impulse() | beam.FlatMap(every_key) | combine())[0]

        trials = [
            (
                cost(lambda: bs.TopK.Globally(10)),
                cost(lambda: beam.CombineGlobally(Nothing())),
            )
            for _ in range(5)
        ]
    ours, floor = map(min, zip(*trials, strict=True))
    report(
        "Single keys through `TopK` against a `CombineFn` that does nothing; "
        f"CPU-seconds, {args.singles:,} keys",
        f"{ours:.2f} against {floor:.2f}: {ours / floor:.2f}×",
        "at most 1.3×",
        ours / floor <= 1.3,
    )


def main() -> None:
    parts = {part.__name__: part for part in (speed, shuffle, singles)}
    flags = argparse.ArgumentParser(description=__doc__)
    flags.add_argument("parts", nargs="*", help=f"any of {', '.join(parts)} (default: all)")
    flags.add_argument("--lines", type=int, default=2_000_000)
    flags.add_argument("--distinct", type=int, default=5_000_000)
    flags.add_argument("--singles", type=int, default=1_000_000)
    flags.add_argument("--reader", help=argparse.SUPPRESS)
    flags.add_argument("--log", help=argparse.SUPPRESS)
    args = flags.parse_args()
    if args.reader:
        return read_once(args.reader, args.log)
    if unknown := set(args.parts) - set(parts):
        flags.error(f"there is no part {unknown.pop()!r}")
    for name in args.parts or parts:
        parts[name](args)


if __name__ == "__main__":
    main()
