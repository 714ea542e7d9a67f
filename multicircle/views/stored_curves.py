"""What a cube's nodes can be asked: their stored maps, and whatever can be read off their curves."""

import re
from collections.abc import Mapping

import numpy as np
import xarray as xr

from ..errors import InputError
from ..grids.caveats import FLAGS
from ..grids.cube import RATE_IN_REACH, Field
from ..grids.schedule import SPATIAL, Values
from ..kernels import exceedance
from ..models.measures import ANY_VARIABLE, BY_VARIABLE, LEVEL_DIMS, kind_of
from ..psha.risk import RiskTarget, risk_fields, risk_variables

_CURVES = re.compile(rf"({ANY_VARIABLE})_rate(_quantile|_by_model|)")
_SMOOTH_DIMS = {"site_class", "return_period", "period", "quantile", "model", *LEVEL_DIMS, "event", "degree"}
_VALUES_AT_ONCE = 200_000  # of curves, which then stay in the processor's cache


def field_of(values: xr.DataArray) -> Field:
    """A stored variable as it is on one site class."""
    dims = tuple(str(dim) for dim in values.dims if dim not in (*SPATIAL, "site_class"))
    return Field(values.attrs.get("long_name", ""), values.attrs.get("units"), dims, values.dtype.type)


class Question:
    """The variables that are wanted of a cube, and how each follows from those that it stores."""

    def __init__(
        self, cube: xr.Dataset, years: np.ndarray | None, target: RiskTarget | None, *, keeps_curves: bool
    ) -> None:
        """`years` are return periods that the cube has no maps for."""
        self._years, self._target = years, target
        self._levels = {dim: cube[dim].values for dim in LEVEL_DIMS if dim in cube.dims}
        curves = [name for name in map(str, cube.data_vars) if _CURVES.fullmatch(name)]
        if not curves and (years is not None or target):
            have = ", ".join(f"{value:g}" for value in cube["return_period"].values)
            raise InputError(f"the cube has no hazard curves, only maps for {have} years; make it with `curves`")

        def is_kept(name: str, values: xr.DataArray) -> bool:
            dims = set(values.dims) - set(SPATIAL)
            if dims == set(values.dims) or not dims <= _SMOOTH_DIMS or not (values.dtype.kind == "f" or name in FLAGS):
                return False
            if name in (*curves, RATE_IN_REACH):
                return keeps_curves
            return not (years is not None and "return_period" in dims) and not (target and "risk" in name)

        self._kept = [str(name) for name, values in cube.data_vars.items() if is_kept(str(name), values)]
        self._read = curves if years is not None else []
        self.fields = {name: field_of(cube[name]) for name in self._kept}
        for name in self._read:
            motion, dims = name.partition("_")[0], field_of(cube[name]).dims[:-1]
            others = tuple(dim for dim in dims if dim != "period")
            stored = cube.get(map_name := name.replace("_rate", ""))
            description = kind_of(motion).description if stored is None else stored.attrs.get("long_name", "")
            self.fields[map_name] = Field(
                description, kind_of(motion).cf_unit, (*others, "return_period", *dims[len(others) :])
            )
            self.fields["off_curve"] = Field(
                "the return period is off the end of a measure's curve", None, ("return_period",)
            )
        for_risk = [name for name in ("pga_rate", "sa_rate") if name in curves and target]
        self.fields |= risk_fields(name for name in BY_VARIABLE if f"{name}_rate" in curves) if target else {}
        totals = [RATE_IN_REACH] * (RATE_IN_REACH in cube and bool(self._read))
        self.needs = list(dict.fromkeys([*self._kept, *self._read, *for_risk, *totals]))
        """The stored variables that the answer is made of."""

    def answer(self, stored: Mapping[str, np.ndarray], nodes: np.ndarray | slice) -> Values:
        """The values of `fields` at some of the nodes, which are the last axis of the stored variables."""
        values = {name: stored[name][..., nodes] for name in self._kept}
        flags = []
        for name in self._read:
            map_name, levels = name.replace("_rate", ""), self._levels[kind_of(name).level_dim]
            maps, off_curve = self._maps(stored[name], levels, stored.get(RATE_IN_REACH), nodes)
            values[map_name] = maps.swapaxes(-2, -3) if kind_of(name).dims else maps
            flags += [off_curve.reshape(-1, *off_curve.shape[-2:])] * (map_name in BY_VARIABLE)
        if flags:
            values["off_curve"] = np.bitwise_or.reduce(np.concatenate(flags))
        if self._target:
            curves = {name: stored[name][..., nodes] for name in ("pga_rate", "sa_rate") if name in stored}
            values |= risk_variables(self._target, curves, self._levels["level"])
        return values

    def _maps(
        self, rates: np.ndarray, levels: np.ndarray, in_reach: np.ndarray | None, nodes: np.ndarray | slice
    ) -> tuple[np.ndarray, np.ndarray]:
        """Read curves as `hazard` does. In the maps and their flags, return periods take the place of the levels.

        An older cube lacks the rate of all earthquakes. Where its curve is 0, none is taken to be in reach.
        """
        assert self._years is not None
        indices, targets = np.arange(rates.shape[-1])[nodes], (1 / self._years).astype(np.float32)
        axis = exceedance.LevelAxis(np.array([0, levels.size]), np.log(levels).astype(np.float32))
        shape, step = (*rates.shape[:-2], indices.size, targets.size), _VALUES_AT_ONCE // levels.size
        maps, flags = np.empty(shape, np.float32), np.zeros(shape, np.uint8)
        for curve in np.ndindex(rates.shape[:-2]):
            for start in range(0, indices.size, step):
                run = slice(start, start + step)
                of_run = run if isinstance(nodes, slice) else indices[run]
                curves = np.empty((indices[run].size, levels.size + 1), np.float32)
                curves[:, :-1] = rates[curve][:, of_run].T
                curves[:, -1] = np.where(curves[:, 0] == 0, 0, np.inf) if in_reach is None else in_reach[of_run]
                exceedance.read_maps(curves, axis, targets, maps[curve][run].ravel(), flags[curve][run])
                flags[curve][run][np.isnan(curves[:, 0])] = 0
        return maps.swapaxes(-1, -2), flags.swapaxes(-1, -2)
