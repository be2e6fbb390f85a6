"""How much of a file a worker starts with."""

from __future__ import annotations

import sys

import apache_beam as beam
from apache_beam.options.pipeline_options import DirectOptions

from beam_sketch.transforms.read.pieces import SPLIT_BYTES


def share_in(pipeline: beam.Pipeline, split_bytes: int = SPLIT_BYTES) -> int:
    """All of it for a lone worker, unless a size was chosen. That spares a table the scan for its seams."""
    in_process = type(pipeline.runner).__name__ in ("FnApiRunner", "BundleBasedDirectRunner")
    alone = in_process and pipeline.options.view_as(DirectOptions).direct_num_workers == 1
    return sys.maxsize if alone and split_bytes == SPLIT_BYTES else split_bytes
