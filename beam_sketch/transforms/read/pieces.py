"""Files to the pieces that workers start with."""

from __future__ import annotations

import functools
from collections.abc import Sequence
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass

from beam_sketch.model.errors import SketchError
from beam_sketch.sources.files.finding import LogFile, Storage
from beam_sketch.sources.files.plan import Plan, plan_logs
from beam_sketch.sources.files.reader import for_workers, open_log
from beam_sketch.sources.request import Request
from beam_sketch.transforms.read.storage import BEAM

SPLIT_BYTES = 64 << 20
_BLOCK_BYTES = 4 << 20
_PROBE_BYTES = 64 << 10
_PLANNERS = 32  # Planning a file in a bucket is nearly all waiting.


@dataclass(frozen=True)
class Piece:
    """Some blocks of one file.

    Attributes:
        block: A block's length. A block owns the records whose first byte lies in it.
        first_window: The start of the file's first window, or 0 where no record has a time.
        side: Which of a job's inputs the file belongs to.
        arrival: When a stream named the file, in microseconds since 1970.
    """

    plan: Plan
    block: int
    blocks: range
    first_window: int
    side: int = 0
    arrival: int | None = None


def cut_files(
    sides: Sequence[Sequence[LogFile]],
    request: Request,
    split_bytes: int = SPLIT_BYTES,
    check_fields: bool = True,
    storage: Storage = BEAM,
) -> list[Piece]:
    """Detects each file's format, once. With `check_fields`, a field that no file has is an error."""
    files = [(side, file) for side, each in enumerate(sides) for file in each]
    for file in (file for _, file in files if file.size is None):
        raise SketchError(f"{file.path} is a pipe, which Beam's workers cannot read. Save it to a file.")
    with ThreadPoolExecutor(_PLANNERS) as pool:
        plans = plan_logs([file for _, file in files], request, storage, pool.map, check_fields)
        first = functools.partial(_first_window, storage=storage)
        firsts = list(pool.map(first, plans)) if request.timing.window else [0] * len(plans)
    pieces: list[Piece] = []
    for (side, _), plan, first_window in zip(files, plans, firsts, strict=True):
        size = plan.file.size or 1
        plan = for_workers(plan, min(_BLOCK_BYTES, split_bytes), split_bytes, storage)
        block = min(_BLOCK_BYTES, split_bytes) if plan.splittable else size
        blocks, step = range(-(-size // block)), max(1, split_bytes // block)
        for own in (blocks[start : start + step] for start in blocks[::step]):
            pieces.append(
                Piece(plan.within(own.start * block, own.stop * block), block, own, first_window, side)
            )
    return pieces


def _first_window(plan: Plan, storage: Storage) -> int:
    """Found from the head of the file alone, so that it does not depend on how the file is split."""
    size = plan.file.size or 1
    step = _PROBE_BYTES if plan.splittable else size
    with open_log(plan, storage) as log:
        for start in range(0, size, step):
            for chunk in log.read(start, start + step):
                if windows := [part.start for part in chunk.parts if part.start is not None]:
                    return min(windows)
    return 0
