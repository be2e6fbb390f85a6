"""From flags to a first pass: the query, the inputs, the sketch and the engine."""

from __future__ import annotations

from collections.abc import Sequence
from importlib import import_module
from typing import cast

import beam_sketch
from beam_sketch.cli import console
from beam_sketch.cli.arguments import Arguments
from beam_sketch.cli.flags import DEFAULT_MEMORY, RANGE, READING, RUNNING, TIMING
from beam_sketch.cli.progress import progress
from beam_sketch.cli.targets import check_file, check_folder, check_target
from beam_sketch.engine.inputs import find_inputs
from beam_sketch.engine.passes import Engine, ThisProcess, usual_threads
from beam_sketch.engine.sides import Side, first_pass
from beam_sketch.model.errors import SketchError
from beam_sketch.questions.question import Question
from beam_sketch.sketches.frequency import FrequencySketch
from beam_sketch.sketches.protocols import sized
from beam_sketch.sketches.sizes import parse_memory
from beam_sketch.sketches.sketch import Sketch
from beam_sketch.sources.request import Request
from beam_sketch.store.reading import checked_half_life
from beam_sketch.views.text import instant

# A command or a flag of this name has a module here, whose `question(args, query)` makes its question.
_QUESTIONS = ("summary", "explain", "timeline", "distinct", "prefixes")


class Job:
    """A command that counts. Making one checks all that can be checked without reading the logs.

    Attributes:
        question: The question that the flags ask, where it keeps another kind of sketch than a count of keys.
        partial: Whether Ctrl-C ended the count early, so that the answer is of only some of the records.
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
        self.engine = _engine(args)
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

    def empty(self, like: Sketch | None = None) -> Sketch:
        """The sketch for logs. Where the flags are silent, it suits the stored sketch `like`."""
        args, kind = self._args, self._kind or (like and type(like))
        kind = kind if self.question is None else type(cast(Sketch, self.question.summary()))
        if like is not None and args.memory is None and args.seed is None and kind is type(like):
            return like.empty()
        if self.question is not None:
            return cast(Sketch, self.question.summary())
        seed = getattr(like, "seed", 0) if args.seed is None else args.seed
        kind = kind or (beam_sketch.SparseSketch if args.command == "unmatched" else FrequencySketch)
        return sized(kind, args.memory, seed) or FrequencySketch(args.memory or DEFAULT_MEMORY, seed)

    def count(self, logs: bool = True) -> list[Side]:
        """The first pass, for a command that takes logs or for one that takes only sketches."""
        half_life = checked_half_life(self._args.half_life)
        for inputs in self.sides if half_life else ():
            for file in (*inputs.logs, *inputs.stored, *inputs.pipes):
                raise SketchError(
                    f"--half-life weighs the windows of a store, and {file.path} is none. Make one with "
                    "`beam-sketch build --window`."
                )
        sides = first_pass(
            self.sides, self.request, self.empty if logs else None, self.engine, progress, half_life
        )
        if half_life:
            console.note(
                f"A window counts half as much for each {self._args.half_life} that it is older than the newest."
            )
        window, _, *ends = self.request.timing
        for end in ends if window and any(side.from_logs for side in sides) else ():
            if end is not None and window and end % window:
                console.note(
                    f"The range cuts the window from {instant(end - end % window)}, so only part of it is counted."
                )
        if not any(side.from_logs for side in sides):
            names = [flag.attribute for flag in (*READING, *TIMING, *RUNNING)]
            if any(inputs.stores for inputs in self.sides):
                names = [name for name in names if name not in (flag.attribute for flag in RANGE)]
            if self._kind is not type(sides[0].sample):
                names += ["sparse", "reversible"]
            for name in names:
                if getattr(self._args, name) is not None:
                    raise SketchError(
                        f"{sides[0].name} is a stored sketch, so --{name} cannot apply. "
                        "Leave it out, or name the logs instead."
                    )
        return sides


def _request(args: Arguments) -> tuple[Request, Question | None]:
    options = {flag.attribute: getattr(args, flag.attribute) for flag in (*READING, *TIMING)} | {
        "group": args.group
    }
    options |= {name: options[name] and ",".join(options[name]) for name in ("key", "field", "group")}
    request = Request.of(**options, spanned=args.command == "build")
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


def _engine(args: Arguments) -> Engine:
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
    return ThisProcess(args.threads or usual_threads(), progress)
