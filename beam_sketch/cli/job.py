"""From flags to a first pass: the query, the inputs, the sketch and the engine."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from dataclasses import replace
from importlib import import_module
from typing import TypeVar, cast

import beam_sketch
from beam_sketch.cli import console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_MEMORY, RANGE, READING, RUNNING, TIMING
from beam_sketch.cli.kinds import command_of, flag_of
from beam_sketch.cli.progress import progress
from beam_sketch.cli.targets import check_file, check_folder, check_target
from beam_sketch.engine.cells import Summaries
from beam_sketch.engine.inputs import Pipe, find_inputs
from beam_sketch.engine.passes import Engine, ThisProcess, summarise, usual_threads
from beam_sketch.engine.sides import CountPipe, Side, first_pass
from beam_sketch.engine.stopping import Stop
from beam_sketch.model.errors import SketchError
from beam_sketch.model.instants import instant
from beam_sketch.model.records import Records
from beam_sketch.questions.question import Question
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.protocols import Summary, sized
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.request import Request
from beam_sketch.store.reading import checked_half_life

# A command or a flag of this name has a module here, whose `question(args, query)` makes its question.
_QUESTIONS = ("summary", "explain", "timeline", "distinct", "prefixes")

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
        self.request, self.question = _request(args)
        self._kind = (
            beam_sketch.SparseSketch
            if args.sparse
            else beam_sketch.ReversibleSketch
            if args.reversible
            else None
        )
        self.at = _cut(args, self.request)
        # A file that is half read would seem to have lost keys. A pipe has no other end than Ctrl-C.
        whole_files = args.command == "diff" or len(patterns) > 1
        whole_pipes = args.command in ("build", "merge", "query") or (len(patterns) > 1 and not args.baseline)
        self.stop = None if whole_pipes else Stop()
        self.engine = _engine(args)
        # Only the first pass may be cut short in silence, since `count` then says so.
        self._first_engine = self.engine if whole_files or args.runner else _engine(args, self.stop)
        storage = self.engine.storage
        if args.output and not args.append:
            (check_folder if args.window else check_file)(args.output, storage)
        self.sides = [find_inputs(side, storage) for side in patterns]
        pipes = [file for inputs in self.sides for file in inputs.pipes]
        if pipes and args.runner:
            raise SketchError(
                f"A Beam runner cannot read {pipes[0].path}. Name a file, or leave out --runner."
            )
        if len({file.identity for file in pipes}) < len(pipes):
            raise SketchError(f"{pipes[-1].path} can be read only once, so it cannot be on both sides.")
        if whole_files and len(pipes) > 1:
            self.stop = None
        if args.html:
            check_file(args.html, storage)
        for target in filter(None, (args.output, args.html)):
            check_target(
                target, [file for inputs in self.sides for file in inputs.files_named_like(target)], storage
            )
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
        if like is not None and self.question is None and (command_of(like) or flag_of(like) == "distinct"):
            like = None  # Only its own flag can make logs suit it, and adding the two will say so.
        args, kind = self._args, self._kind or (like and type(like))
        kind = kind if self.question is None else type(cast(Sketch, self.question.summary()))
        if like is not None and args.memory is None and args.seed is None and kind is type(like):
            return like.empty()
        if self.question is not None:
            return cast(Sketch, self.question.summary())
        seed = getattr(like, "seed", 0) if args.seed is None else args.seed
        kind = kind or (beam_sketch.SparseSketch if args.command == "unmatched" else FrequencySketch)
        return sized(kind, args.memory, seed) or FrequencySketch(args.memory or DEFAULT_MEMORY, seed)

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
        if any(side.from_logs for side in sides):
            self.note_cut_windows(self.request.timing.window)
        else:
            self._check_stored(sides[0])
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

    def _check_stored(self, side: Side) -> None:
        """Refuses the flags that say how to read logs, where there were none."""
        args = self._args
        names = [flag.attribute for flag in (*READING, *TIMING, *RUNNING)] + ["distinct", "fields", "focus"]
        if any(inputs.stores for inputs in self.sides):
            names = [name for name in names if name not in (flag.attribute for flag in RANGE)]
        elif args.at:
            names.remove("timezone")
        if self._kind is not type(side.sample):
            names += ["sparse", "reversible"]
        if self.question is not None and not self.question.reads(side.sample):
            names += ["prefixes", "summary", "explain"]
        for name in names:
            if getattr(args, name) is not None:
                raise SketchError(
                    f"{side.name} is a stored sketch, so --{name} cannot apply. "
                    "Leave it out, or name the logs instead."
                )

    def _count_pipe(self, pipe: Pipe, empty: Summary) -> Summaries:
        with progress("Reading", None) as advance:
            return summarise(pipe.chunks(self.request), [empty], advance)[0]


def _request(args: Arguments) -> tuple[Request, Question | None]:
    options = {flag.attribute: getattr(args, flag.attribute) for flag in (*READING, *TIMING)} | {
        "group": args.group
    }
    options |= {name: options[name] and ",".join(options[name]) for name in ("key", "field", "group")}
    request = Request.of(**options, spanned=args.command == "build")
    if args.command == "diff" and args.at:
        request = request._replace(queries=(replace(request.queries[0], timed="at"),))
    question = None
    for name in (name for name in _QUESTIONS if args.command == name or getattr(args, name, None)):
        question = import_module(f"{__package__}.{name}").question(args, request.queries[0])
        request = request._replace(queries=(question.query,))
    dates = request.wide or any(each.kind == "time" for each in request.queries[0].where)
    for name in ("timezone", "year"):
        if getattr(args, name) is not None and not (request.needs_times or request.timing.spanned or dates):
            raise SketchError(
                f"--{name} applies only to windows, time ranges and conditions on dates. Add --window, or leave it out."
            )
    return request, question


def _cut(args: Arguments, request: Request) -> int | None:
    if args.command != "diff" or not args.at:
        return None
    from beam_sketch.columns.moments import parse_moment

    at, (*_, since, until) = parse_moment("at", args.at, args.timezone), request.timing
    if (since is not None and at <= since) or (until is not None and until <= at):
        raise SketchError(
            f"--at ({instant(at)}) must lie between --since and --until, or one side would be empty."
        )
    return at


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
