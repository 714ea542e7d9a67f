"""The command that makes a first set of maps from the shipped examples."""

import subprocess
import sys
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from typer import Argument

import multicircle as mc

from . import compute, view
from .console import say

if TYPE_CHECKING:
    import pandas as pd

_STATIONS = 80
_EXAMPLES = Path(__file__).parent.parent / "examples"


def demo(
    folder: Annotated[Path, Argument(metavar="[FOLDER]", help="Where to write.")] = Path("multicircle-demo"),
) -> None:
    """Make a Wenchuan scenario, a map conditioned on stations and a small hazard map, with input files to edit."""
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
    with _hazard_meanwhile(folder):
        compute.scenario(folder / "wenchuan.nc", [rupture], spacing="20s", intensity="gb17742")
        view.plot(folder / "wenchuan.nc", folder / "wenchuan.png")
        _conditioned(rupture, folder)


def _hazard(folder: Path) -> None:
    print(f"{folder / 'zones.toml'}: a source model with invented rates, yours to edit")
    compute.hazard(folder / "zones.toml", folder / "hazard.nc", spacing="0.04", imt=["PGA,0.2,1.0"], workers=1)
    view.plot(folder / "hazard.nc", folder / "hazard.png")


def _conditioned(path: Path, folder: Path) -> None:
    rupture, stations = mc.read_rupture(path), folder / "stations.csv"
    if not stations.exists():
        mc.export(_invented_stations(rupture), stations)
    print(f"{stations}: INVENTED recordings, simulated from the model")
    cube = mc.scenario(rupture, spacing="1m", imts="PGA,PGV,0.3,1,3", intensity="gb17742", stations=stations)
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.ExtrapolationWarning)  # as for the map before
        mc.write_netcdf(cube.assign_attrs(comment="INVENTED recordings"), folder / "conditioned.nc")
    print(f"{folder / 'conditioned.nc'}: the map conditioned on them. In ln units:\n{cube.attrs['conditioning']}")
    view.plot(folder / "conditioned.nc", folder / "conditioned.png")
    view.report(folder / "conditioned.nc", folder / "conditioned.html")


def _invented_stations(rupture: "mc.Rupture") -> "pd.DataFrame":
    """The model's medians, times a term for the earthquake, a field that is correlated over 70 km, and noise."""
    import numpy as np
    import pandas as pd

    random, imts = np.random.default_rng(8), ["PGA", "SA(1.0)"]
    chain = np.concatenate(rupture.sub_epicentres)
    lon, lat = (chain[random.integers(len(chain), size=_STATIONS)] + random.normal(0, 0.7, (_STATIONS, 2))).T.round(3)
    km = 111 * np.hypot(np.subtract.outer(lon, lon) * np.cos(np.radians(rupture.lat)), np.subtract.outer(lat, lat))
    covariance = 0.5**2 * (0.75 * np.exp(-3 * km / 70) + 0.25 * np.eye(_STATIONS))
    residuals = 0.4 + np.linalg.cholesky(covariance) @ random.normal(size=(_STATIONS, len(imts)))
    with warnings.catch_warnings():
        warnings.simplefilter("ignore", mc.ExtrapolationWarning)
        recorded = mc.predict(rupture, lon, lat, imts=imts) * np.exp(residuals.T)
    names = [f"INVENTED-{number + 1:02}" for number in range(_STATIONS)]
    return pd.DataFrame({"name": names, "lon": lon, "lat": lat, "vs30": 760} | dict(zip(imts, recorded.round(4))))


@contextmanager
def _hazard_meanwhile(folder: Path) -> Iterator[None]:
    """Compiling and drawing each keep to one core, so the hazard map is made in a second process."""
    script = f"import pathlib, sys; from {__name__} import _hazard; _hazard(pathlib.Path(sys.argv[1]))"
    command = [sys.executable, "-X", "utf8", "-c", script, str(folder)]
    helper = subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.PIPE, encoding="utf-8")
    try:
        yield
        out, err = helper.communicate()
    finally:
        helper.kill()
    if helper.returncode or "Warning" in err:
        _hazard(folder)  # again, so that the user's edits get the usual messages
    else:
        print(out, end="")
