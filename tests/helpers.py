"""Small builders that several test files share."""

import json

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from tests import reference

EXHAUSTIVE = (pytest.mark.verify, pytest.mark.exhaustive)


def at(rupture, lon, lat, vs30=760, **options):
    """A computed scenario at some sites."""
    return mc.scenario(rupture, mc.Sites(lon, lat, vs30), **options).compute()


def toml(value):
    if isinstance(value, dict):
        return "{" + ", ".join(f"{key} = {toml(each)}" for key, each in value.items()) + "}"
    return "[" + ", ".join(map(toml, value)) + "]" if isinstance(value, list | tuple) else json.dumps(value)


LAYER = {"top_depth": 0, "bottom_depth": 20}
GR = {"type": "gutenberg-richter", "a": 4, "b": 1, "min": 5, "max": 7}
PLANE = {"strike": 45, "dip": 90, "rake": 0}
POINT = {"id": "p", "type": "point", "lon": 0, "lat": 0, "magnitudes": GR, "planes": PLANE, **LAYER}
AREA = {
    "id": "a",
    "type": "area",
    "polygon": [[0, 0], [1, 0], [1, 1], [0, 1]],
    "magnitudes": GR,
    "planes": PLANE,
    **LAYER,
}
FAULT = {"id": "f", "type": "fault", "trace": [[0, 0], [0, 1]], "dip": 60, "rake": 90, "magnitudes": GR, **LAYER}


def listed(magnitudes, rates):
    return {"type": "list", "magnitudes": magnitudes, "rates": rates}


def source_file(folder, *sources):
    path = folder / "sources.toml"
    path.write_text(
        "".join("[[source]]\n" + "".join(f"{k} = {toml(v)}\n" for k, v in each.items()) for each in sources)
    )
    return path


def source_model(folder, *sources):
    return mc.read_sources(source_file(folder, *sources))


def flatfile(seed, events=40, records=25, imts=("PGA",), tau=0.3, phi=0.5):
    """Records drawn from Table 1, with scatter between and within earthquakes."""
    random = np.random.default_rng(seed)
    event = np.repeat(np.arange(events), records)
    m, rm = np.linspace(5, 8, events).round(2)[event], np.exp(random.uniform(0, np.log(200), event.size))
    vs30 = random.uniform(180, 900, event.size)
    rows = pd.DataFrame({"event": [f"E{each}" for each in event], "magnitude": m, "rm": rm, "vs30": vs30})
    rows["mechanism"] = np.array(["normal", "reverse", "strike-slip"])[event % 3]
    for imt in imts:
        scatter = tau * random.normal(size=events)[event] + phi * random.normal(size=event.size)
        rows[imt] = np.minimum(reference.median(imt, m, rm, vs30) * np.exp(scatter), 2000 if imt == "PGV" else 25)
    return rows


MERIDIAN = {"magnitude": 7.9, "lon": 0, "lat": 0, "trace": [[0, -1], [0, 1]]}
"""It dips east."""


def stations(seed=0, scatter=0.0):
    """Three components at stations east and west of MERIDIAN, from the four printed Wenchuan equations."""
    random, rows = np.random.default_rng(seed), []
    equations = {
        1: {"E": (4.3278, -0.0010, -1.1047), "Z": (4.3278, -0.0015, -1.1254)},
        -1: {"E": (3.0016, -0.0027, -0.3387), "Z": (3.7969, -0.0009, -0.9876)},
    }
    for side, own in equations.items():
        for index, r in enumerate(np.geomspace(22, 450, 15)):
            for component in "ENZ":
                b0, b1, b2 = own.get(component, own["E"])
                pga = 10 ** (b0 + b1 * r + b2 * np.log10(r) + scatter * random.normal()) / 980.665
                rows.append((f"S{side * (index + 1)}", np.degrees(side * r / 6371), 0.0, 400.0, component, pga))
    return pd.DataFrame(rows, columns=["station", "lon", "lat", "vs30", "component", "PGA"])
