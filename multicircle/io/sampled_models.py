"""A sampled model in a NetCDF file, which runs where there is no OpenQuake."""

import json
from pathlib import Path

import numpy as np

from ..errors import InputError
from ..models.external.inputs import InputColumns
from ..models.external.model import ExternalModel
from ..models.external.provider import Description, Provider
from ..models.external.store import as_description
from ..models.external.table import SampledTable
from . import netcdf_library

_FORMAT = 1


class _SavedProvider(Provider):
    def __init__(self, description: Description, table: SampledTable) -> None:
        self.description, self._table = description._replace(imts=table.imts), table

    def ready_table(self) -> SampledTable:
        return self._table

    def compute(self, imts: tuple[str, ...], magnitude: float, points: InputColumns) -> np.ndarray:
        inputs = ", ".join(f"{name} {values[0]:g}" for name, values in points.items())
        raise InputError(
            f"the saved table of {self.description.name} has no value at M {magnitude:g}, {inputs}; use the model"
        )


def write_sampled(description: Description, table: SampledTable, path: Path) -> None:
    about, arrays = table.parts()
    with netcdf_library.LOCK, netcdf_library.open_to_write(path, "w") as file:
        file.setncatts({"product": "sampled model", "format_version": _FORMAT, "table": json.dumps(about)})
        file.setncattr("model", json.dumps(description._asdict()))
        for name, values in arrays.items():
            dims = [file.createDimension(f"{name}_{axis}", size).name for axis, size in enumerate(values.shape)]
            file.createVariable(name, values.dtype, dims, zlib=True, complevel=1, fletcher32=True)[...] = values


def read_sampled(path: Path) -> ExternalModel:
    try:
        with netcdf_library.LOCK, netcdf_library.open_to_read(path) as file:
            file.set_auto_mask(False)
            attributes = {name: file.getncattr(name) for name in file.ncattrs()}
            if attributes.get("product") != "sampled model":
                raise InputError("it is no sampled model; `multicircle models NAME -o TABLE.nc` writes one")
            if attributes["format_version"] > _FORMAT:
                raise InputError("it is from a later release of multicircle")
            arrays = {name: np.array(variable[...]) for name, variable in file.variables.items()}
        table = SampledTable.from_parts(json.loads(attributes["table"]), arrays)
        return ExternalModel(_SavedProvider(as_description(json.loads(attributes["model"])), table))
    except InputError:
        raise
    except (OSError, RuntimeError, ValueError, KeyError, TypeError) as error:
        raise InputError(f"it cannot be read as a sampled model: {error}") from None
