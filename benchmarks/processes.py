"""Timing whole commands, with their peak memory."""

import sys
from pathlib import Path
from typing import Any, NamedTuple

from multicircle.bench.measure import output

ROOT = Path(__file__).parent.parent

# A child inherits its parent's peak memory, so commands are started from this small process.
_LAUNCHER = """
import json, os, subprocess, sys, time
start = time.perf_counter()
_, status, usage = os.wait4(subprocess.Popen(sys.argv[1:], stdout=sys.stderr).pid, 0)
peak = usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024) / 1e6
print(json.dumps([time.perf_counter() - start, peak, usage.ru_utime + usage.ru_stime]))
sys.exit(bool(status))
"""


class Usage(NamedTuple):
    seconds: float
    peak: float
    """MB."""
    processor: float
    """The seconds of all its threads."""


def usage(*arguments: Any, **environment: Any) -> Usage:
    """What a new Python process takes."""
    environment |= {"PYTHONDONTWRITEBYTECODE": ""}  # an installed package has its bytecode
    return Usage(*output([sys.executable, "-S", "-c", _LAUNCHER, sys.executable, *arguments], ROOT, **environment))


def process(*arguments: Any, **environment: Any) -> tuple[float, float]:
    """Seconds and peak MB of a new Python process."""
    return usage(*arguments, **environment)[:2]
