"""What the user sees. Results go to standard output; progress, warnings and errors to standard error."""

import logging
import re
import sys
import time
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

_QUIET_SECONDS, _STEP_SECONDS = 10.0, 2.0  # between lines in a log, and on a terminal
_IRREGULAR_FLAGS = {"imts": "--imt", "at": "--at LON,LAT"}


def say(message: str) -> None:
    print(message, file=sys.stderr, flush=True)


def with_flags(message: object) -> str:
    """The library names its keywords in backquotes. Here they are flags."""
    text = re.sub(r"`lon` and `lat`|`lon`|`lat`", "--epicentre LON,LAT", str(message))
    return re.sub(
        r"`([a-z][a-z0-9_]*)`",
        lambda keyword_match: _IRREGULAR_FLAGS.get(keyword_match[1], "--" + keyword_match[1].replace("_", "-")),
        text,
    )


def show_warning(message: object, *_: object, **__: object) -> None:
    say(f"warning: {with_flags(message)}")


def size_on_disk(path: Path) -> str:
    from rich.filesize import decimal

    path = path.expanduser()
    return decimal(
        sum(file.stat().st_size for file in (path.rglob("*") if path.is_dir() else [path]) if file.is_file())
    )


def print_table(header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    cells = [header, *([f"{cell:.4g}" if isinstance(cell, float) else str(cell) for cell in row] for row in rows)]
    widths = [max(map(len, column)) for column in zip(*cells)]
    for row in cells:
        print("  ".join(cell.ljust(width) for cell, width in zip(row, widths)).rstrip())


@contextmanager
def progress_bar(what: str, *, quiet: bool, resumes: bool = False) -> Iterator[Callable[[int, int], None] | None]:
    """A bar on a terminal. In a log, a line now and then. Both show the time that is left.

    If a run `resumes`, its first report is of the sites that were done before.
    """
    if quiet:
        yield None
        return
    started = last = time.monotonic()
    done_before = None if resumes else 0

    def time_left(done: int, total: int) -> str:
        nonlocal started, done_before
        if done_before is None:
            started, done_before = time.monotonic(), done
            if done:
                say(f"{what}: going on from {done / total:.0%} of {total:,} sites")
        if done != done_before:
            _Steps.are_shown = False
        if done in (done_before, total):
            return ""
        return f"about {_duration((time.monotonic() - started) * (total - done) / (done - done_before))} left"

    def report(done: int, total: int) -> None:
        nonlocal last
        if (left := time_left(done, total)) and time.monotonic() - last > _QUIET_SECONDS:
            last = time.monotonic()
            say(f"{what}: {done / total:.0%} of {total:,} sites, {left}")

    if not sys.stderr.isatty():
        yield report
        return
    from rich.console import Console
    from rich.progress import BarColumn, Progress, TaskProgressColumn

    columns = "{task.description}", BarColumn(), TaskProgressColumn(), "{task.fields[left]}"
    with Progress(*columns, console=Console(stderr=True, soft_wrap=True), transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(what, total=None, left="")
        yield lambda done, total: bar.update(task, completed=done, total=total, left=time_left(done, total))


def _duration(seconds: float) -> str:
    if seconds < 100:
        return f"{seconds:.0f} s"
    return f"{seconds / 60:.0f} min" if seconds < 6000 else f"{seconds / 3600:.1f} h"


class _Steps(logging.Handler):
    """Says what the library is doing, once it has been silent for a while."""

    are_shown = True
    """Until a tile is finished. From then on, the share of the sites that are done says more."""

    def __init__(self) -> None:
        super().__init__()
        self._last = time.monotonic()

    def emit(self, record: logging.LogRecord) -> None:
        silence = _STEP_SECONDS if sys.stderr.isatty() else _QUIET_SECONDS
        if self.are_shown and time.monotonic() - self._last > silence:
            self._last = time.monotonic()
            say(record.getMessage())


@contextmanager
def steps_shown(*, quiet: bool) -> Iterator[None]:
    logger, handler = logging.getLogger("multicircle.progress"), _Steps()
    level, _Steps.are_shown = logger.level, True
    logger.setLevel(level if quiet else logging.INFO)
    logger.addHandler(handler)
    try:
        yield
    finally:
        logger.removeHandler(handler)
        logger.setLevel(level)
