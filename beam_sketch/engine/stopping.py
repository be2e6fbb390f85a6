"""Ctrl-C as a request to stop reading, so that what was counted can still be answered."""

from __future__ import annotations

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager


class Stopped(KeyboardInterrupt):
    """A pipe's reader was asked to stop, and has handed over all that had arrived."""


class Stop:
    """Readers look at `asked` between blocks, when no summary is half updated."""

    def __init__(self) -> None:
        self.asked = False

    @contextmanager
    def deferred(self) -> Iterator[None]:
        """In here the first Ctrl-C only sets `asked`. The second acts as it would outside."""
        usual = signal.getsignal(signal.SIGINT)
        if self.asked or not callable(usual) or threading.current_thread() is not threading.main_thread():
            yield
            return

        def ask(*_: object) -> None:
            signal.signal(signal.SIGINT, usual)
            self.asked = True

        signal.signal(signal.SIGINT, ask)
        try:
            yield
        finally:
            signal.signal(signal.SIGINT, usual)
