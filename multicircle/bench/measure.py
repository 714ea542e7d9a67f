"""Timing side by side, and the form of a result."""

import json
import os
import statistics
import subprocess
import time
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from ..errors import InputError

Samples = list[float]


@dataclass
class Result:
    name: str
    unit: str
    samples: Samples
    at_most: float | None = None
    at_least: float | None = None
    aim: float | None = None

    def __post_init__(self) -> None:
        self.samples = [float(sample) for sample in self.samples]  # JSON takes no NumPy scalars

    @property
    def median(self) -> float:
        return statistics.median(self.samples)

    @property
    def met(self) -> bool | None:
        if self.at_most is not None:
            return self.median <= self.at_most
        return None if self.at_least is None else self.median >= self.at_least


def scaled(samples: Samples, factor: float) -> Samples:
    return [sample * factor for sample in samples]


def ratios(above: Samples, below: Samples) -> Samples:
    """Round by round, so that a slow spell of the machine hits both sides."""
    return [a / b for a, b in zip(above, below)]


def seconds(work: Callable[[], Any]) -> float:
    start = time.perf_counter()
    result = work()
    elapsed = time.perf_counter() - start
    del result  # freeing it is not timed
    return elapsed


def in_turn(cases: Mapping[str, Callable[[], Any]], rounds: int, *, warm_up: bool = True) -> dict[str, list[Any]]:
    """What each case returns, over rounds in which they take turns. A first round, which compiles, is dropped."""
    every = [[case() for case in cases.values()] for _ in range(rounds + warm_up)]
    return {name: list(column) for name, column in zip(cases, zip(*every[warm_up:]))}


def timed(cases: Mapping[str, Callable[[], Any]], rounds: int) -> dict[str, Samples]:
    return in_turn({name: lambda work=work: seconds(work) for name, work in cases.items()}, rounds)  # type: ignore[misc]


def second_call(work: Callable[[], Any]) -> float:
    """Seconds of the second call in a row. A virtual machine takes back memory that lies idle, so after a slow rival
    the first call pays for getting it again."""
    work()
    return seconds(work)


def output(command: list[Any], folder: Path, **environment: Any) -> Any:
    """The JSON that a command prints last."""
    env = os.environ | {key: str(value) for key, value in environment.items()}
    done = subprocess.run(list(map(str, command)), capture_output=True, text=True, env=env, cwd=folder)
    if done.returncode:
        raise InputError(f"a benchmark's command failed:\n{done.stderr[-3000:]}")
    return json.loads(done.stdout.splitlines()[-1])
