"""A command's passes over its inputs, and what Ctrl-C does to them."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from typing import TypeVar

from beam_sketch.cli import asking, console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_MEMORY
from beam_sketch.cli.progress import progress
from beam_sketch.cli.targets import check_file, check_folder, check_target
from beam_sketch.engine.cells import Summaries
from beam_sketch.engine.inputs import Inputs, Pipe, find_inputs
from beam_sketch.engine.passes import Engine, ThisProcess, summarise, usual_threads
from beam_sketch.engine.sides import CountPipe, Side, first_pass
from beam_sketch.engine.stopping import Stop
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.model.records import Records
from beam_sketch.sketches.protocols import Summary
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.files.storage import Storage
from beam_sketch.store.reading import checked_half_life

T = TypeVar("T")


class Job:
    """A command that counts. Making one checks all that can be checked without reading the logs.

    Attributes:
        question: The question that the flags ask, where it keeps another kind of sketch than a count of keys.
        partial: Whether Ctrl-C ended the count early, so that the answer is of only some of the records.
        stop: Hears that Ctrl-C. None where half-read input must give no answer.
        at: The time at which `diff` parts its one input into two sides.
    """

    def __init__(self, args: Arguments, patterns: Sequence[Sequence[str]]) -> None:
        self._args = args
        self.partial = False
        parse_memory(args.memory or DEFAULT_MEMORY)
        self.request, self.question = asking.request_of(args)
        self.at = asking.cut_of(args, self.request)
        # A file that is half read would seem to have lost keys. A pipe has no other end than Ctrl-C.
        whole_files = args.command == "diff" or len(patterns) > 1
        whole_pipes = args.command in ("build", "merge", "query") or (len(patterns) > 1 and not args.baseline)
        self.engine, stop = _engine(args), Stop()
        # Only the first pass may be cut short in silence, since `count` then says so.
        self._first_engine = self.engine if whole_files or whole_pipes or args.runner else _engine(args, stop)
        self.sides = _checked_inputs(args, patterns, self.engine.storage)
        pipes = sum(len(inputs.pipes) for inputs in self.sides)
        self.stop = None if whole_pipes or (whole_files and pipes > 1) else stop
        if args.threads and pipes and not any(inputs.logs for inputs in self.sides):
            console.note("A pipe is read by one thread, whatever --threads.")
        for note in (note for inputs in self.sides for note in inputs.notes):
            console.note(note)

    @property
    def cut_up(self) -> bool:
        """Whether there is an answer for each window or group."""
        return bool(self.request.timing.window or self.request.queries[0].group)

    @property
    def one_pipe(self) -> bool:
        """Whether a pipe is the only input."""
        return len(self.sides) == 1 and len(self.sides[0].files) == len(self.sides[0].pipes) == 1

    def empty(self, like: Sketch | None = None) -> Sketch:
        """The sketch for logs. Where the flags are silent, it suits the stored sketch `like`."""
        return asking.empty_sketch(self._args, self.question, like)

    def count(self, logs: bool = True, count_pipe: CountPipe | None = None) -> list[Side]:
        """The first pass, for a command that takes logs or for one that takes only sketches.

        After Ctrl-C it gives what was counted, where that makes an answer, and sets `partial`.
        """
        half_life = checked_half_life(self._args.half_life)
        for inputs in self.sides if half_life else ():
            for file in (*inputs.logs, *inputs.stored, *inputs.pipes):
                raise SketchError(
                    f"--half-life weighs the windows of a store, and {file.path} is none. Make one with "
                    "`beam-sketch build --window`."
                )
        sides = first_pass(
            self.sides,
            self.request,
            self.empty if logs else None,
            self._first_engine,
            count_pipe or self._count_pipe,
            stop=self.stop,
            half_life=half_life,
            at=self.at,
        )
        self.end_count(sum((side.records for side in sides), Records()))
        if half_life:
            console.note(
                f"A window counts half as much for each {self._args.half_life} that it is older than the newest."
            )
        window, stores = self.request.timing.window, [each for inputs in self.sides for each in inputs.stores]
        if not (from_logs := any(side.from_logs for side in sides)):
            asking.check_stored(self._args, self.question, sides[0].name, sides[0].sample, bool(stores))
        # A store counts its own windows whole, and says so itself.
        if window and (from_logs or any(each.length < window for each in stores)):
            self.note_cut_windows(window)
        return sides

    def note_cut_windows(self, window: int | None) -> None:
        """A window that is only partly in the range would pass for a quiet one."""
        for end in (self.request.timing.since, self.request.timing.until):
            if end is not None and window and end % window:
                console.note(
                    f"The range cuts the window from {instant(end - end % window)}, so only part of it is counted."
                )

    def end_count(self, records: Records) -> None:
        """Notes a Ctrl-C that came while these records were read. With none, there is nothing to answer."""
        if self.stop is not None and self.stop.asked:
            if not records.read:
                raise KeyboardInterrupt
            self.partial = self._args.interrupted = True

    def count_again(self, second_pass: Callable[[], T]) -> T | None:
        """What a second pass gives. After Ctrl-C, in either pass, it is None and the first must do."""
        if self.partial:
            return None
        try:
            return second_pass()
        except KeyboardInterrupt:
            self._args.interrupted = True
            console.note(
                "The second pass was interrupted. This is the answer of the first, from every record."
            )
            return None

    def _count_pipe(self, pipe: Pipe, empty: Summary) -> Summaries:
        with progress("Reading", None) as advance:
            return summarise(pipe.chunks(self.request), [empty], advance)[0]


def _checked_inputs(args: Arguments, patterns: Sequence[Sequence[str]], storage: Storage) -> list[Inputs]:
    """Each side's inputs, once it is sure that they can be read and the outputs written."""
    if args.output and not args.append:
        (check_folder if args.window else check_file)(args.output, storage)
    sides = [find_inputs(side, storage) for side in patterns]
    pipes = [file for inputs in sides for file in inputs.pipes]
    if pipes and args.runner:
        raise SketchError(f"A Beam runner cannot read {pipes[0].path}. Name a file, or leave out --runner.")
    if len({file.identity for file in pipes}) < len(pipes):
        raise SketchError(f"{pipes[-1].path} can be read only once, so it cannot be on both sides.")
    if args.html:
        check_file(args.html, storage)
    for target in filter(None, (args.output, args.html)):
        check_target(target, [file for inputs in sides for file in inputs.files_named_like(target)], storage)
    return sides


def _engine(args: Arguments, stop: Stop | None = None) -> Engine:
    if args.runner:
        import logging

        # As Beam loads, it warns of every cloud library that is not installed.
        before = logging.root.manager.disable
        logging.disable(logging.WARNING)
        try:
            from beam_sketch.transforms.run import OnBeam
        finally:
            logging.disable(before)
        return OnBeam([f"--runner={args.runner}", *args.beam])
    return ThisProcess(args.threads or usual_threads(), progress, stop)
