"""A Python function of the user's as a provider."""

import inspect
from collections.abc import Callable
from typing import Any

import numpy as np

from ...errors import InputError, unknown
from ..base import SCATTER
from ..ground import SITE_PARAMETERS
from .inputs import INPUTS, InputColumns
from .provider import Description, ModelFailureError, Provider, in_order

_USUAL = {"zhyp": 10, "ztor": 2, "dip": 60, "width": 10, "vs30": 760} | SITE_PARAMETERS


class FunctionProvider(Provider):
    is_at_hand = True

    def __init__(self, function: Callable[..., Any], imts: tuple[str, ...], name: str) -> None:
        if not callable(function):
            raise InputError(f"expected a function, not {type(function).__name__}")
        known, self._function = ("imt", "magnitude", *INPUTS), function
        code = getattr(function, "__code__", None)
        self.code = code and (code.co_code, [const for const in code.co_consts if isinstance(const, int | float)])
        parameters = inspect.signature(function).parameters.values()
        for parameter in parameters:
            is_required = parameter.default is parameter.empty and parameter.kind != parameter.VAR_KEYWORD
            if parameter.name not in known and is_required:
                raise unknown(f"parameter of {name}", parameter.name, known)
        self._names = {parameter.name for parameter in parameters if parameter.name in known}
        if "imt" not in self._names and len(imts) > 1:
            raise InputError(f"{name} is for several measures, so it needs a parameter imt")
        needs = in_order(name, self._names - {"imt"})
        self.description = Description(name, "a Python function", needs, imts, SCATTER[:1])
        trial = {name: np.full(2, _USUAL.get(name, 20.0 if name.startswith("r") else 0.0)) for name in needs}
        if len(self._call(imts[0], 6.5, trial)) == 3:
            self.description = self.description._replace(scatter=SCATTER)

    def compute(self, imts: tuple[str, ...], magnitude: float, points: InputColumns) -> np.ndarray:
        by_measure = []
        for imt in imts:
            ln_median, *scatter = self._call(imt, magnitude, points)
            if (len(scatter) == 2) != (self.description.scatter == SCATTER):
                raise InputError(f"{self.description.name} returns a sigma for some inputs, and tau and phi for others")
            by_measure.append([ln_median, *([np.hypot(*scatter)] if len(scatter) == 2 else []), *scatter])
        return np.swapaxes(by_measure, 0, 1)

    def _call(self, imt: str, magnitude: float, points: InputColumns) -> list[np.ndarray]:
        """The function's two or three results, each with a value per point."""
        name, count = self.description.name, len(next(iter(points.values())))
        offered: dict[str, Any] = {key: np.array(values, float) for key, values in points.items()}
        offered |= {"imt": imt, "magnitude": np.full(count, magnitude)}
        try:
            with np.errstate(all="ignore"):
                result = self._function(**{key: offered[key] for key in self._names})
        except Exception as error:
            raise ModelFailureError(f"{name} fails for {imt} at M {magnitude:g}: {error!r}") from error
        if not isinstance(result, tuple | list) or len(result) not in (2, 3):
            raise InputError(f"{name} must return (ln_median, sigma) or (ln_median, tau, phi)")
        try:
            arrays = [np.asarray(values, float) for values in result]
        except (TypeError, ValueError):
            raise InputError(f"{name} returns something other than numbers") from None
        if wrong := [array.shape for array in arrays if array.shape not in ((), (count,))]:
            raise InputError(f"{name} returns the shape {wrong[0]} for {count} inputs; give a number, or one for each")
        return [np.broadcast_to(array, count) for array in arrays]
