"""OpenQuake's ground-motion tables in HDF5 (its GMPETable)."""

from pathlib import Path

import h5py
import numpy as np

from ...errors import InputError, unknown, warn
from ...models.measures import PEAKS, canonical, in_cube_order
from ...models.tabulated import Tables
from ..text import SOURCE_BYTES, read_bytes

_METRICS = ("rrup", "rjb", "rhypo", "repi")
_KNOWN = ("Mw", "Distances", "IMLs", "Total")
_MOST_VALUES = SOURCE_BYTES // 8


def read_tables(path: Path) -> Tables:
    read_bytes(path, SOURCE_BYTES, first=1)
    try:
        with open(path, "rb") as stream, h5py.File(stream) as file:
            return _tables(file)
    except OSError:
        raise InputError("this is not an HDF5 file, or it is damaged") from None


def _tables(file: h5py.File) -> Tables:
    if "Amplification" in file:
        raise InputError("its Amplification tables are not supported")
    if others := [name for name in file if name not in _KNOWN]:
        warn(f"{', '.join(others)} in a model table is not used")
    magnitudes = _array(file, "Mw", (None,))
    by_magnitude = _array(file, "Distances", (None, 1, magnitudes.size))[:, 0]
    distances = by_magnitude[:, 0]
    if not (np.diff(magnitudes) > 0).all() or not (np.diff(distances) >= 0).all() or distances.size < 2:
        raise InputError("Mw and Distances must rise, and there must be two distances at least")
    if not np.allclose(by_magnitude, distances[:, None], rtol=1e-5):
        raise InputError("Distances that differ by magnitude are not supported")
    metric = file["Distances"].attrs.get("metric", "")
    metric = (metric.decode() if isinstance(metric, bytes) else str(metric)).lower()
    if metric not in _METRICS:
        raise unknown("metric of Distances", metric, _METRICS)

    medians = _by_measure(file, "IMLs", distances.size, magnitudes.size)
    imts, sigmas, faults = in_cube_order(medians), None, _faults("IMLs", medians)
    if "Total" in file:
        total = _by_measure(file, "Total", distances.size, magnitudes.size)
        faults = _faults("Total", total) | {imt: f"Total has no {imt}" for imt in imts if imt not in total} | faults
        sigmas = np.array([total.get(imt, medians[imt]) for imt in imts])
    stacked = np.array([medians[imt] for imt in imts])
    return Tables(metric, imts, magnitudes, distances.astype(np.float32), stacked, sigmas, faults)


def _faults(group: str, by_measure: dict[str, np.ndarray]) -> dict[str, str]:
    return {
        imt: f"{group} has a value of {imt} that is not a positive number; it must not hold logarithms"
        for imt, values in by_measure.items()
        if not (np.isfinite(values) & (values > 0)).all()
    }


def _by_measure(file: h5py.File, group: str, distances: int, magnitudes: int) -> dict[str, np.ndarray]:
    """Each of shape (magnitudes, distances)."""
    peaks = (name for name in PEAKS if f"{group}/{name}" in file)
    by_measure = {name: _array(file, f"{group}/{name}", (distances, 1, magnitudes))[:, 0].T for name in peaks}
    if f"{group}/SA" in file or not by_measure:
        periods = _array(file, f"{group}/T", (None,))
        spectra = _array(file, f"{group}/SA", (distances, periods.size, magnitudes))
        by_measure |= {canonical(float(f"{period:.6g}")): spectra[:, index].T for index, period in enumerate(periods)}
    return by_measure


def _array(file: h5py.File, name: str, shape: tuple[int | None, ...]) -> np.ndarray:
    """Read one array of a table, and check its shape, in which None is any length."""
    dataset = file.get(name)
    if not isinstance(dataset, h5py.Dataset) or dataset.dtype.kind not in "fiu":
        raise InputError(f"it has no numbers named {name}")
    fits = dataset.ndim == len(shape) and all(wanted in (None, size) for wanted, size in zip(shape, dataset.shape))
    if not fits or not 0 < dataset.size <= _MOST_VALUES:
        expected = ", ".join(str(size or "any") for size in shape)
        raise InputError(f"{name} has the shape {dataset.shape}, and should have ({expected})")
    values = dataset[()].astype(float)
    if name in ("Mw", "Distances") and not np.isfinite(values).all():
        raise InputError(f"{name} has values that are not finite")
    return values
