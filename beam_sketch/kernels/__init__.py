"""The hot loops. Each C module under `native` has a numpy twin of the same name under `twin`.

Both give the same results. `BEAM_SKETCH_KERNEL=numpy` picks the twins, and
`BEAM_SKETCH_KERNEL=native` makes a missing native module an error. `BEAM_SKETCH_VECTORS` names the widest
vector instructions that the native modules may use.
"""

import os
import warnings
from functools import cache
from importlib import import_module
from types import ModuleType

from beam_sketch.model.errors import SketchError

LEVELS = ("plain", "sse2", "avx2", "avx512")


def load(name: str) -> ModuleType:
    """The native module `name` where it is built and wanted, or else its twin."""
    return _load(name, os.environ.get("BEAM_SKETCH_KERNEL", ""))


@cache
def _load(name: str, choice: str) -> ModuleType:
    if choice not in ("", "native", "numpy"):
        raise SketchError(f"BEAM_SKETCH_KERNEL is {choice!r}. Set it to 'native' or 'numpy', or unset it.")
    if choice != "numpy":
        try:
            return _within_level(import_module(f"{__name__}.native.{name}"))
        except ImportError as error:
            if choice == "native":
                raise SketchError(
                    f"The native kernel did not load ({error}). Install a C compiler and reinstall beam-sketch."
                ) from error
            _warn_once()
    return import_module(f"{__name__}.twin.{name}")


def _within_level(module: ModuleType) -> ModuleType:
    most = os.environ.get("BEAM_SKETCH_VECTORS") or LEVELS[-1]
    if most not in LEVELS:
        raise SketchError(
            f"BEAM_SKETCH_VECTORS is {most!r}. Set it to one of {', '.join(LEVELS)}, or unset it."
        )
    if most == "plain" != module.VECTORS:
        raise SketchError(
            "BEAM_SKETCH_VECTORS is 'plain', but this build has SSE2 throughout. "
            "Reinstall beam-sketch from its source with that variable set."
        )
    return module


def vector_level() -> str | None:
    """Which of `LEVELS` the native kernel uses, or None for the numpy kernel."""
    return getattr(load("sketch"), "VECTORS", None)


def kernel_name() -> str:
    """Which kernel is in use: "native" or "numpy"."""
    return "native" if ".native." in load("sketch").__name__ else "numpy"


@cache
def _warn_once() -> None:
    warnings.warn(
        "beam-sketch's native kernel is not built, so the slower numpy kernel is in use. The results are the "
        "same. For full speed, install a C compiler and reinstall; BEAM_SKETCH_KERNEL=numpy hides this note.",
        RuntimeWarning,
        stacklevel=1,
    )
