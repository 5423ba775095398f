"""A sweep's progress on standard error: a bar on a terminal, and plain lines in a pipe."""

import sys
import time
from collections import deque
from collections.abc import Iterator
from contextlib import contextmanager
from typing import TYPE_CHECKING, Any, Self

from mabi_dist.text import count

if TYPE_CHECKING:
    from mabi_dist.sweep.driver.driver import Progress

_BAR_SECONDS = 0.1
_LINE_SECONDS = 5.0
_RATE_SECONDS = 10.0


def duration(seconds: float) -> str:
    for unit, size in [("years", 31_557_600), ("days", 86_400), ("h", 3600), ("min", 60)]:
        if seconds >= 2 * size:
            return f"{seconds / size:,.1f} {unit}"
    return f"{seconds:.0f} s"


@contextmanager
def resumable() -> Iterator[None]:
    """Tells a user who presses Ctrl-C that nothing is lost."""
    try:
        yield
    except KeyboardInterrupt:
        print("Interrupted. The same command goes on from here.", file=sys.stderr)
        raise


class ProgressDisplay:
    """A context manager, and the `progress` callback of a sweep."""

    def __init__(self, noun: str = "runs") -> None:
        self._noun = noun
        self._is_terminal = sys.stderr.isatty()
        self._start = time.monotonic()
        self._due = self._start + (0.0 if self._is_terminal else _LINE_SECONDS)
        self._samples: deque[tuple[float, int]] = deque()
        self._bar: Any = None

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_exception: object) -> None:
        if self._bar:
            self._bar.stop()

    def __call__(self, progress: "Progress") -> None:
        now = time.monotonic()
        if not progress.done:
            self._samples = deque([(now, 0)])  # the workers' start is no part of the rate
        if now < self._due:
            return
        text = self._describe(progress, now)
        if self._is_terminal:
            self._due = now + _BAR_SECONDS
            self._draw(progress, text)
        else:
            # Ever rarer, so that the log of a long sweep stays short.
            self._due = now + min(max(_LINE_SECONDS, (now - self._start) / 10), 60)
            print(text, file=sys.stderr, flush=True)

    def _describe(self, progress: "Progress", now: float) -> str:
        samples = self._samples
        samples.append((now, progress.done))
        while len(samples) > 2 and now - samples[1][0] > _RATE_SECONDS:
            samples.popleft()
        parts = [f"{progress.done:,}/{progress.total:,} {self._noun}"]
        then, done_then = samples[0]
        if progress.done > done_then:
            rate = (progress.done - done_then) / (now - then)
            shown = f"{rate:,.0f}" if rate >= 10 else f"{rate:.2g}"
            parts.append(f"{shown} {self._noun}/s")
        if progress.seconds_left is not None:
            parts.append(f"{duration(progress.seconds_left)} left")
        workers = count(progress.workers, "worker")
        return ", ".join([*parts, workers if progress.workers else "waiting for workers"])

    def _draw(self, progress: "Progress", text: str) -> None:
        if self._bar is None:
            from rich.console import Console
            from rich.progress import BarColumn, Progress, TextColumn

            self._bar = Progress(
                BarColumn(bar_width=20),
                TextColumn("{task.description}", markup=False),
                console=Console(stderr=True),
                auto_refresh=False,
                transient=True,
                redirect_stdout=False,
            )
            self._task = self._bar.add_task(text)
            self._bar.start()
        self._bar.update(
            self._task,
            description=text,
            completed=progress.done,
            total=progress.total,
            refresh=True,
        )
