"""Every class in hazardlib's registry, as we run it, against direct calls.

    python -m tests.peer.sweep [FIRST LAST]

It prints a line for each class, in a seeded order: its largest error, or why it is refused.
"""

import subprocess
import sys
import warnings

import numpy as np

import multicircle as mc
from multicircle.io.tables.coefficients import load_model
from multicircle.models.base import Earthquake
from multicircle.models.external.process import find_python
from multicircle.models.spectrum import Spectrum

NAMES = "from openquake.hazardlib import valid; print(*sorted(valid.registry))"


def plausible(random, count):
    """Inputs that an earthquake and some sites could have."""
    rjb, ztor = np.exp(random.uniform(0, np.log(400), count)), random.uniform(0, 20) * np.ones(count)
    inputs = {"rjb": rjb, "rrup": np.hypot(rjb, ztor), "repi": rjb + 5, "rhypo": np.hypot(rjb + 5, ztor + 4)}
    inputs |= {"rx": rjb * random.uniform(-1, 1, count), "ry0": rjb / 3, "ztor": ztor, "zhyp": ztor + 4}
    inputs |= {"dip": random.uniform(30, 90, count), "width": 10, "vs30": np.exp(random.uniform(5.2, 7.2, count))}
    inputs |= {"z1pt0": np.nan, "z2pt5": np.nan, "region": 0, "xvf": 150, "backarc": 0, "vs30measured": 1}
    return {name: np.broadcast_to(values, count).astype("f4") for name, values in inputs.items()}


def largest_error(name):
    """In ln median and sigma, wherever the class itself has a value; and whether it has a table."""
    model, random, errors = load_model(f"openquake:{name}"), np.random.default_rng(5), []
    imts = model.default_imts[:1]
    model = model.prepared(imts)
    for magnitude, rake in zip(random.uniform(4.5, 8.5, 6), (0, 90, -90, 45, 150, -30)):
        inputs = plausible(random, 50) | {"rake": np.full(50, rake, "f4")}
        theirs = model._provider.explore(imts, magnitude, {key: inputs[key] for key in model.description.needs})
        if (has_value := np.isfinite(theirs[0, 0])).any():
            spectrum = Spectrum(model, Earthquake(magnitude, rake), imts)
            ours = spectrum.distribution({key: values[has_value] for key, values in inputs.items()})
            errors += [ours.ln_medians - theirs[0][:, has_value], ours.scatter["sigma"] - theirs[1][:, has_value]]
    return np.abs(np.concatenate([[0], *errors], axis=None)).max(), bool(model.table.values.size)


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    names = subprocess.check_output([find_python(), "-c", NAMES], text=True).split()
    for name in np.random.default_rng(0).permutation(names)[slice(*map(int, sys.argv[1:3] or [len(names)]))]:
        try:
            error, has_table = largest_error(name)
            print(name, "table" if has_table else "direct", f"{error:.4f}", flush=True)
        except mc.InputError as refusal:
            print(name, "refused", " ".join(str(refusal).split())[:150], flush=True)
