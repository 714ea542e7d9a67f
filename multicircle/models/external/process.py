"""The user's OpenQuake as a separate program: finding it, and talking to it over pipes."""

import atexit
import contextlib
import importlib.metadata
import io
import json
import os
import shutil
import struct
import subprocess
import sys
import tempfile
import threading
from collections.abc import Hashable, Iterator
from contextvars import ContextVar
from pathlib import Path
from typing import IO, Any

from ...errors import InputError, warn

VARIABLE = "MULTICIRCLE_OPENQUAKE"
SECONDS_TO_START, SECONDS_TO_ANSWER = 900.0, 180.0  # its first start ever compiles for minutes
_PACKAGE = "openquake.engine"
_SERVER = Path(__file__).with_name("hazardlib_server.py")


_named: ContextVar[str | None] = ContextVar("openquake", default=None)


@contextlib.contextmanager
def using(python: str | os.PathLike[str] | None) -> Iterator[None]:
    """Have the models that are loaded meanwhile use the OpenQuake of this Python, if one is given."""
    token = _named.set(os.fspath(python) if python else _named.get())
    try:
        yield
    finally:
        _named.reset(token)


def find_python() -> Path | None:
    """The Python that has OpenQuake: that which the user names, our own, or the one beside `oq`."""
    if named := _named.get() or os.environ.get(VARIABLE):
        path = Path(shutil.which(os.path.expanduser(named)) or named)
        if not path.is_file():
            raise InputError(
                f"{named} is no program; `openquake` or {VARIABLE} must name the Python that has OpenQuake"
            )
        return path.absolute()  # not resolved: a link to a Python is what makes it an environment's
    with contextlib.suppress(importlib.metadata.PackageNotFoundError):
        importlib.metadata.version(_PACKAGE)
        return Path(sys.executable)
    beside = (oq := shutil.which("oq")) and shutil.which("python", path=Path(oq).resolve().parent)
    return Path(beside) if beside else None


def command(python: Path, code: str) -> list[str]:
    """Run some code with all that is installed for a Python, its user's packages too, but no module of this folder."""
    return [str(python), "-E", "-c", f"import sys; sys.path[:] = filter(None, sys.path); {code}"]


def script_command(python: Path, script: Path) -> list[str]:
    return command(python, f"import runpy; runpy.run_path({str(script)!r}, run_name='__main__')")


def version_in(python: Path) -> str:
    """The version of the OpenQuake that a Python has, found without starting it."""
    prefix = python.parent.parent
    folders = [str(folder) for folder in (*prefix.glob("lib/python*/site-packages"), prefix / "Lib" / "site-packages")]
    for distribution in importlib.metadata.distributions(name=_PACKAGE, path=folders):
        return distribution.version
    script = f"import importlib.metadata as m; print(m.version({_PACKAGE!r}))"
    try:
        done = subprocess.run(command(python, script), capture_output=True, timeout=SECONDS_TO_ANSWER)
    except (OSError, subprocess.TimeoutExpired) as error:
        raise InputError(f"{python} cannot be run: {error}") from None
    if done.returncode or not done.stdout.strip():
        raise InputError(f"{python} has no OpenQuake")
    return done.stdout.split()[-1].decode(errors="replace")


class Child:
    """One long-lived OpenQuake, which starts at the first question and answers one at a time."""

    def __init__(self, python: Path) -> None:
        self._python, self._lock = python, threading.Lock()
        self._log: IO[bytes] = io.BytesIO()
        self._process: subprocess.Popen[bytes] | None = None
        self._versions: dict[Hashable, str] = {}
        atexit.register(lambda: self._log.close())
        atexit.register(self.stop)

    def expect(self, model: Hashable, version: str) -> None:
        """hazardlib keeps a table by its model's text, so it must start afresh once that model's files have changed."""
        with self._lock:
            if self._versions.setdefault(model, version) != version:
                self._versions = {model: version}
                self.stop()

    def ask(self, question: dict[str, Any], numbers: bytes = b"") -> tuple[dict[str, Any], bytes]:
        text = json.dumps(question).encode()
        with self._lock:
            seconds = SECONDS_TO_ANSWER if self._process else SECONDS_TO_START
            process = self._process or self._start()
            assert process.stdin and process.stdout
            watchdog = threading.Timer(seconds, process.kill)
            watchdog.daemon = True
            watchdog.start()
            try:
                process.stdin.write(struct.pack("<QQ", len(text), len(numbers)) + text + numbers)
                process.stdin.flush()
                text_length, length = struct.unpack("<QQ", process.stdout.read(16))
                answer, numbers = json.loads(process.stdout.read(text_length)), process.stdout.read(length)
                if len(numbers) < length:
                    raise EOFError
            except (OSError, EOFError, ValueError, OverflowError, MemoryError, struct.error):
                is_late = watchdog.finished.wait(0.1)
                self.stop()
                cause = f"gave no answer in {seconds:g} s" if is_late else f"stopped: {self._last_words()}"
                raise InputError(f"OpenQuake ({self._python}) {cause}") from None
            except BaseException:  # such as Ctrl-C: its answer would be taken for that to the next question
                self.stop()
                raise
            finally:
                watchdog.cancel()
        return answer, numbers

    def _start(self) -> "subprocess.Popen[bytes]":
        warn("starting OpenQuake to read its models, which takes seconds, or minutes the first time; they are cached")
        self._log.close()
        self._log = tempfile.TemporaryFile()  # noqa: SIM115
        server = script_command(self._python, _SERVER)
        try:
            self._process = subprocess.Popen(server, stdin=subprocess.PIPE, stdout=subprocess.PIPE, stderr=self._log)
        except OSError as error:
            raise InputError(f"{self._python} cannot be run: {error}") from None
        return self._process

    def _last_words(self) -> str:
        self._log.seek(0)
        return [b"it said nothing", *self._log.read().strip().splitlines()][-1].decode(errors="replace")[:300]

    def stop(self) -> None:
        if process := self._process:
            self._process = None
            process.kill()
            with contextlib.suppress(OSError):
                process.__exit__(None, None, None)  # closes the pipes, and waits


_CHILDREN: dict[tuple[int, Path], Child] = {}


def child_of(python: Path) -> Child:
    """This process's OpenQuake. A cluster's worker has its own."""
    key = os.getpid(), python
    return _CHILDREN.get(key) or _CHILDREN.setdefault(key, Child(python))
