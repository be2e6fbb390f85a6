"""`Ask` for Beam YAML."""

from inspect import signature
from typing import Any

import apache_beam as beam

from beam_sketch import questions as known
from beam_sketch.model.errors import SketchError
from beam_sketch.sources.logs import Logs
from beam_sketch.transforms.ask import Ask
from beam_sketch.transforms.to_rows import ToRows
from beam_sketch.transforms.yaml.config import Errors, empty_sketch, field_names, has_rows


class AskRows(beam.PTransform):
    """Answers several questions from one read of rows or of logs, with an output of rows for each.

    Args:
        questions: By name, each one's arguments. `type` is `Top` by default, and `memory` and `seed` choose its sketch.
        source: With no input: a name, pattern or folder, a list of them, or the arguments of `beam_sketch.Logs`
            with `path` for the first.
        decimal: Whether the counts are decimals, and not integers. A question may have its own.
        error_handling: Its `output` names an output of the rows or lines that could not be read.
        shared: The other arguments of `beam_sketch.Ask`.
    """

    _yaml_requires_inputs = False

    def __init__(
        self,
        questions: Any,
        source: Any = None,
        decimal: bool = False,
        error_handling: Any = None,
        **shared: Any,
    ) -> None:
        super().__init__()
        if not isinstance(questions, dict) or not all(isinstance(each, dict) for each in questions.values()):
            raise SketchError(
                "questions gives each one a name and its arguments: {paths: {key: path, k: 5}}."
            )
        if isinstance(source, dict):
            source = Logs(source.get("path", []), **{name: source[name] for name in source.keys() - {"path"}})
        asked = {name: _question(**each) for name, each in questions.items()}
        self._ask, self._errors = Ask(asked, source, **shared), Errors(error_handling)
        self._decimal = {name: each.get("decimal", decimal) for name, each in questions.items()}

    def expand(self, begin: Any) -> Any:
        logs = not isinstance(begin, beam.PCollection)
        if not (logs or (has_rows(begin) and field_names(begin, "Ask"))):
            raise SketchError("Ask takes rows. To ask of logs, give it a source and no input.")
        answers, errors = self._errors.apply(begin, self._ask, logs)
        for name in errors.keys() & answers.keys():
            raise SketchError(f"{name!r} names both a question and the output of errors. Rename one.")
        rows = {
            name: each | f"ToRows({name})" >> ToRows(self._decimal[name]) for name, each in answers.items()
        }
        return rows | errors


def _question(
    type: str = "Top", memory: Any = None, seed: int = 0, decimal: bool = False, **given: Any
) -> Any:
    if type not in known.__all__:
        raise SketchError(f"There is no question of type {type!r}. Types: {', '.join(known.__all__)}.")
    kind = getattr(known, type)
    if "sketch" not in signature(kind).parameters:
        given |= {"seed": seed} | ({} if memory is None else {"memory": memory})
    elif memory is not None or seed:
        given["sketch"] = empty_sketch(memory, seed)
    return kind(**given)
