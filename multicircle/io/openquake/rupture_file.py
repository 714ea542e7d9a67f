"""The ruptures that a source keeps in an HDF5 file, which has the name of its XML file."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from ...errors import InputError, located
from ...sources.gridded import GriddedRupture
from ...sources.kinds import SectionedRupture
from ...sources.rupture import checked_magnitude, checked_rake
from ..text import TABLE_BYTES, read_bytes
from .sections import SectionNumbers


def rupture_file(xml: Path) -> Path:
    return xml.with_suffix(".hdf5")


def _arrays(xml: Path, source_id: str, *names: str) -> list[np.ndarray]:
    """Some of a source's arrays. All but a mesh have a row for each rupture."""
    import h5py

    with located(f"it lists no ruptures, so they must be in {rupture_file(xml).name}"):
        read_bytes(rupture_file(xml), first=1)
        try:
            with open(rupture_file(xml), "rb") as stream, h5py.File(stream) as file:
                stored = [file.get(f"{source_id}/{name}") for name in names]
                for name, array in zip(names, stored):
                    if not isinstance(array, h5py.Dataset) or not array.shape or array.external:
                        raise InputError(f"it has no array {source_id}/{name}")
                    if array.nbytes > TABLE_BYTES:
                        raise InputError(f"{source_id}/{name} is over 2 GB, which is the limit")
                arrays = [array[...] for array in stored]
        except OSError:
            raise InputError("this is not an HDF5 file, or it is damaged") from None
        if len({len(array) for name, array in zip(names, arrays) if name != "mesh3d"}) > 1:
            raise InputError(f"the arrays of {source_id} differ in length")
    return arrays


def gridded_ruptures(xml: Path, source_id: str) -> Iterator[tuple[GriddedRupture, list[float]]]:
    """Each with its chances of 0, 1, 2, ... occurrences."""
    mesh, *columns = _arrays(xml, source_id, "mesh3d", "magnitude", "rake", "hypocenter", "slice", "probs_occur")
    if mesh.shape[1:] != (3,) or [column.shape[1:] for column in columns[:4]] != [(), (), (3,), (2,)]:
        raise InputError(f"the arrays of {rupture_file(xml).name} are not laid out as those of gridded ruptures")
    for magnitude, rake, hypocentre, (start, stop), chances in zip(*(column.tolist() for column in columns)):
        if not 0 <= start < stop <= len(mesh):
            raise InputError(f"the slice {start} to {stop} is not within its mesh3d")
        points = mesh[int(start) : int(stop)].astype(float)
        yield GriddedRupture(checked_magnitude(magnitude), checked_rake(rake), tuple(hypocentre), points), chances


def sectioned_ruptures(
    xml: Path, source_id: str, numbers: SectionNumbers
) -> Iterator[tuple[SectionedRupture, list[float]]]:
    """Likewise. Their magnitudes are float32, and are rounded to two decimals as in OpenQuake."""
    columns = _arrays(xml, source_id, "mag", "rake", "rupture_idxs", "probs_occur")
    for magnitude, rake, sections, chances in zip(*(column.tolist() for column in columns)):
        names = sections.decode(errors="replace") if isinstance(sections, bytes) else str(sections)
        yield numbers.joined(round(checked_magnitude(magnitude), 2), rake, names), chances
