"""The command `build`."""

from __future__ import annotations

import os

from beam_sketch.cli import accounting, console, targets
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.job import Job
from beam_sketch.cli.stored import store, stored_bytes
from beam_sketch.engine.appending import append, by_start
from beam_sketch.engine.cells import WHOLE
from beam_sketch.model.errors import SketchError
from beam_sketch.model.records import Records
from beam_sketch.sketches.placing import place
from beam_sketch.store.parts import stamp
from beam_sketch.views.text import plural


def run(args: Arguments) -> None:
    """Stores a sketch of logs, or a store with one for each window."""
    if args.append:
        _append(args)
        return
    job = Job(args, [args.operands])
    (side,) = job.count()
    records = side.records
    if window := job.request.timing.window:
        # Merging the folder gives back the whole account, since the last file takes what has no window.
        sketches = by_start(side.sketches, max)
        suffix = ".sk" if args.datasketches else ".sketch"
        files = (
            (stamp(start) + suffix, stored_bytes(place(sketches[start], start, window), args))
            for start in sketches
        )
        targets.write_folder(args.output, files, job.engine.storage)
        console.note(f"Wrote {plural(len(sketches), 'file')} in {args.output}.")
    else:
        store(side.sketches[WHOLE], args, job.engine.storage)
    if records.read or side.from_logs:
        accounting.report(records, args)


def _append(args: Arguments) -> None:
    if args.output == "-" or os.path.isfile(args.output):
        raise SketchError(f"With --append, -o takes the folder of a store, and {args.output} is none.")
    job = Job(args, [args.operands])
    logs = append(args.output, job.sides[0], job.request, job.empty, job.engine, args.writer or "")
    known = [log.name for log in logs if log.windows and not log.written]
    if known:
        others = f" and {len(known) - 1:,} more" * (len(known) > 1)
        console.note(
            f"The store already has the records of {known[0]}{others}. If that is another log with the very same "
            "text, give it a --writer."
        )
    console.note(f"Wrote {plural(sum(log.written for log in logs), 'file')} in {args.output}.")
    accounting.report(sum((log.records for log in logs), Records()), args)
