"""The `beam-sketch` command. Modules load as late as they can, since start-up is most of a small job."""

from __future__ import annotations

import gc
import os
import signal
import sys
import warnings
from collections.abc import Sequence
from importlib import import_module

from beam_sketch.model.errors import SketchError

_INTERRUPTED = 130


def main(argv: Sequence[str] | None = None) -> int:
    """Runs one command. The exit status is 0, or 2 after an error, or 130 after Ctrl-C."""
    # OpenBLAS starts a spinning thread for each core as numpy loads, and nothing here gains from them.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    try:
        return _run_as_the_process() if argv is None else _run(list(map(os.fspath, argv)))
    except KeyboardInterrupt:
        return _INTERRUPTED


def _run_as_the_process() -> int:
    """Takes liberties that a caller in Python would not want."""
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
        signal.signal(signal.SIGINT, interrupt)
    gc.set_threshold(500_000)  # Imports make many objects and no garbage.
    try:
        return _run(sys.argv[1:])
    except Exception:
        # A library that is loading turns Ctrl-C into an error of its own.
        if interrupted:
            return _INTERRUPTED
        raise
    finally:
        signal.signal(signal.SIGINT, signal.SIG_DFL)  # From here on Python would print a traceback.
        gc.freeze()  # Nothing is worth collecting at exit.


def _run(argv: list[str]) -> int:
    from beam_sketch.cli import console
    from beam_sketch.cli.arguments import Answered, parse, with_flags

    try:
        with warnings.catch_warnings():
            warnings.showwarning = lambda message, *_: console.note(str(message))
            args = parse(argv)
            import_module(f"{__name__}.{args.command}").run(args)
    except (Answered, console.ReaderGone):
        return 0
    except SketchError as error:
        problem = with_flags(str(error))
    except OSError as error:
        problem = f"{error.filename}: {error.strerror}." if error.filename else f"{error.strerror or error}."
    except MemoryError:
        problem = "Out of memory. Lower --memory, or with --window, take longer windows."
    else:
        return _INTERRUPTED if args.interrupted else 0
    console.note(f"beam-sketch: {problem}")
    return 2
