"""Ctrl-C and SIGTERM: both unwind the driver, and neither cuts a write short."""

import signal
import threading
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType
from typing import Any

_DEFAULTS: dict[int, Any] = {
    signal.SIGINT: signal.default_int_handler,
    signal.SIGTERM: signal.SIG_DFL,
}
if hasattr(signal, "SIGHUP"):  # Windows has none, and must get as far as being told so.
    _DEFAULTS[signal.SIGHUP] = signal.SIG_DFL


class Interrupts:
    def __init__(self) -> None:
        self._is_held = False
        self._pending: int | None = None

    @contextmanager
    def caught(self) -> Iterator[None]:
        """Handles the signals for which the caller has no handler of its own."""
        is_main = threading.current_thread() is threading.main_thread()
        ours = [n for n, default in _DEFAULTS.items() if is_main and signal.getsignal(n) == default]
        for number in ours:
            signal.signal(number, self._handle)
        try:
            yield
        finally:
            for number in ours:
                signal.signal(number, _DEFAULTS[number])

    @contextmanager
    def held(self) -> Iterator[None]:
        self._is_held = True
        try:
            yield
        finally:
            self._is_held = False
        if (number := self._pending) is not None:
            self._pending = None
            self._handle(number, None)

    def _handle(self, number: int, _frame: FrameType | None) -> None:
        if self._is_held:
            self._pending = number
        elif number == signal.SIGINT:
            raise KeyboardInterrupt
        else:
            raise SystemExit(128 + number)
