"""Which stage of a long task is running and how far it is, for whoever is watching."""

import shutil
import sys
import threading
import time
from collections.abc import Iterable, Iterator
from contextlib import AbstractContextManager, contextmanager, nullcontext
from contextvars import ContextVar
from typing import NamedTuple, TextIO, TypeVar

_T = TypeVar("_T")

# In seconds: a quicker task shows nothing, and the line is written so often.
_PATIENCE, _TICK = 2.0, 0.2


class Watcher:
    """One who is told of progress. This one keeps it to itself."""

    def __init__(self) -> None:
        self._began = time.monotonic()

    @property
    def _seconds(self) -> float:
        return time.monotonic() - self._began

    def begin(self, name: str, number: int, stages: int) -> None:
        """Take note that a stage has begun."""

    def advance(self, done: int, total: int) -> None:
        """Take note of how far that stage is."""

    def close(self) -> None:
        """Leave the stream ready for other text."""


class Lines(Watcher):
    """Writes a line for each stage, as a log file needs."""

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream = stream

    def begin(self, name: str, number: int, stages: int) -> None:
        line = f"gpmodels: {self._seconds:5.1f} s  stage {number} of {stages}: {name}"
        print(line, file=self._stream, flush=True)


class StatusLine(Watcher):
    """Keeps one line of a terminal up to date.

    A thread writes it, so that the seconds run on while the work is deep in one step.
    """

    def __init__(self, stream: TextIO) -> None:
        super().__init__()
        self._stream, self._stage, self._within, self._width = stream, "", "", 0
        self._closed = threading.Event()
        self._writer = threading.Thread(target=self._keep_writing, daemon=True)
        self._writer.start()

    def begin(self, name: str, number: int, stages: int) -> None:
        self._stage, self._within = f"stage {number} of {stages}: {name}", ""

    def advance(self, done: int, total: int) -> None:
        self._within = f", {done} of {total} done"

    def _keep_writing(self) -> None:
        wait = _PATIENCE
        while not self._closed.wait(wait):
            self._write(f"{self._stage}{self._within} ({self._seconds:.0f} s)")
            wait = _TICK
        if self._width:
            self._write("")

    def _write(self, line: str) -> None:
        line = line[: shutil.get_terminal_size().columns - 1]  # a wrapped line would stay
        self._stream.write(f"\r{line:<{self._width}}" + "\r" * (not line))
        self._stream.flush()
        self._width = len(line)

    def close(self) -> None:
        self._closed.set()
        self._writer.join(1)


def on_stderr(verbose: bool = False) -> Watcher:
    """Return the watcher that suits the standard error."""
    if sys.stderr is None:
        return Watcher()
    if verbose:
        return Lines(sys.stderr)
    if sys.stderr.isatty() or "ipykernel" in sys.modules:
        return StatusLine(sys.stderr)
    return Watcher()


class _Task(NamedTuple):
    """Who watches a task, and its stages in order."""

    watcher: Watcher
    stages: list[str]


_TASK: ContextVar[_Task | None] = ContextVar("task", default=None)


def is_watched() -> bool:
    """Whether a task is open, so that no other bar should be drawn."""
    return _TASK.get() is not None


@contextmanager
def watched(watcher: Watcher, stages: list[str]) -> Iterator[None]:
    """Tell a watcher of the `stages` that begin within, and of nothing else."""
    token = _TASK.set(_Task(watcher, stages))
    try:
        yield
    finally:
        _TASK.reset(token)
        watcher.close()


def shown(stages: list[str]) -> AbstractContextManager[None]:
    """Show these stages on a terminal, unless they belong to a task that is watched."""
    return nullcontext() if is_watched() else watched(on_stderr(), stages)


def begin(name: str) -> None:
    """Say that a stage begins."""
    if (task := _TASK.get()) is not None and name in task.stages:
        task.watcher.begin(name, task.stages.index(name) + 1, len(task.stages))


def advance(done: int, total: int) -> None:
    """Say how far the stage is."""
    if (task := _TASK.get()) is not None:
        task.watcher.advance(done, total)


def counted(items: Iterable[_T], total: int) -> Iterator[_T]:
    """Yield the outcomes of a stage, and say how many are behind."""
    for done, item in enumerate(items):
        advance(done, total)
        yield item


def unwatched() -> AbstractContextManager[None]:
    """Keep the steps within a step from passing for the progress of its stage."""
    return watched(Watcher(), [])
