"""The demo command."""

import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Annotated

from typer import Argument

import multicircle as mc

from . import compute, view
from .console import say

_EXAMPLES = Path(__file__).parent.parent / "examples"
_SMALL_HAZARD = f"""
import multicircle as mc
mc.hazard({str(_EXAMPLES / "zones.toml")!r}, mc.Grid(102.5, 102.6, 32.5, 32.6, 0.01), imts="PGA,0.2").compute()
"""


def demo(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where to write.")] = Path("multicircle-demo"),
) -> None:
    """Make a Wenchuan scenario and a small hazard map, with input files to edit."""
    rupture, zones = folder / "wenchuan.toml", folder / "zones.toml"
    try:
        folder.mkdir(parents=True, exist_ok=True)
        for path in (rupture, zones):
            if not path.exists():  # the user's edits are kept, and used
                path.write_bytes((_EXAMPLES / path.name).read_bytes())
    except OSError as error:
        raise mc.InputError(f"cannot write in {folder}: {error.strerror}") from None
    say("The first run also compiles the kernels, which takes some seconds.")
    print(f"{rupture}: the rupture, yours to edit")
    with _compiling_hazard():
        compute.scenario([rupture], folder / "wenchuan.nc", spacing="20s", intensity="gb17742")
        view.plot(folder / "wenchuan.nc", folder / "wenchuan.png")
    print(f"{zones}: a source model with invented rates, yours to edit")
    compute.hazard(zones, folder / "hazard.nc", spacing="0.04", imt=["PGA,0.2,1.0"])
    view.plot(folder / "hazard.nc", folder / "hazard.png")


@contextmanager
def _compiling_hazard() -> Iterator[None]:
    """Numba compiles on one core. So another process fills its cache with the kernels of hazard in the meantime."""
    helper = subprocess.Popen([sys.executable, "-c", _SMALL_HAZARD], stderr=subprocess.DEVNULL)
    try:
        yield
        helper.wait()
    finally:
        helper.kill()
