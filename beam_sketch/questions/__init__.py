"""What `ask` and `Ask` can be asked. Each name loads on first use, since start-up is most of a small job."""

from importlib import import_module
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from beam_sketch.questions.distinct import Distinct
    from beam_sketch.questions.explain.question import Explain
    from beam_sketch.questions.periods import Changes
    from beam_sketch.questions.prefixes import Prefixes
    from beam_sketch.questions.summary import Summary
    from beam_sketch.questions.timeline import Timeline
    from beam_sketch.questions.top import Top

__all__ = ["Changes", "Distinct", "Explain", "Prefixes", "Summary", "Timeline", "Top"]

_HOMES = {
    "Changes": "periods",
    "Distinct": "distinct",
    "Explain": "explain.question",
    "Prefixes": "prefixes",
    "Summary": "summary",
    "Timeline": "timeline",
    "Top": "top",
}


def __dir__() -> list[str]:
    return __all__


if not TYPE_CHECKING:  # A type checker would take this to mean that every name exists.

    def __getattr__(name: str) -> object:
        if name in _HOMES:
            return getattr(import_module(f"{__name__}.{_HOMES[name]}"), name)
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
