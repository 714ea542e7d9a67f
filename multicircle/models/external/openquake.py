"""A class of the user's OpenQuake as a provider."""

import os
import re
from pathlib import Path
from typing import Any

import numpy as np

from ...errors import InputError, located
from ...provenance import Input
from ..base import SCATTER
from ..measures import USUAL_PERIODS, in_cube_order, offered, period
from . import store
from .inputs import InputColumns
from .process import child_of, find_python, version_in
from .provider import Description, ModelFailureError, Provider, in_order

_THEIR_NAMES = {"magnitude": "mag", "zhyp": "hypo_depth"}
_ALWAYS_ZERO = {"rvolc"}  # km of the path through a volcanic zone: OpenQuake's own hazard takes 0 too
_UNKNOWN_DEPTH = -999  # of a basin
_COMPONENTS = {"VERTICAL": "vertical", "VERTICAL_TO_HORIZONTAL_RATIO": "vertical over horizontal"}
_HORIZONTALS = {
    "RotD50": "RotD50",
    "GMRotI50": "GMRotI50",
    "GREATER_OF_TWO_HORIZONTAL": "larger",
    "RANDOM_HORIZONTAL": "random",
}
_HOW_TO_GET = "name the Python that has it with `openquake`; `python tasks.py openquake` builds one, in .venv-openquake"


class OpenQuakeProvider(Provider):
    def __init__(self, text: str, attributes: dict[str, str], job_folder: Path, name: str) -> None:
        """`text` and `attributes` are as in a branch of a logic tree, and only hazardlib says what they mean.

        Any files that they name are in `job_folder`.
        """
        words = (*re.findall(r"""["']([^"'\n]+)["']""", text), *attributes.values())
        self.inputs = tuple(Input.of(job_folder / word) for word in words if os.path.isfile(job_folder / word))
        version = store.digest(text, *attributes.items(), *(file.sha256 for file in self.inputs))
        self._question = {"branch": (text, attributes, str(job_folder.resolve()), version)}
        self._name, self._python, of_model = name, find_python(), store.cache_folder() / version
        if self._python:
            self._version = version_in(self._python)
        elif versions := sorted(of_model.glob(f"*/{store.DESCRIPTION}"), key=os.path.getmtime):
            self._version = versions[-1].parent.name
        else:
            raise InputError(
                f"the model {name} is not supported without OpenQuake, since it is not one of ours:\n  {_HOW_TO_GET}"
            )
        self.folder = of_model / re.sub(r"[^\w.+-]", "_", self._version)
        self.description = store.cached_description(self.folder, self._describe)._replace(name=name)

    @property
    def default_imts(self) -> tuple[str, ...]:
        return tuple(imt for imt in self.description.imts if period(imt) in (None, *USUAL_PERIODS))

    def asked_for(self, imts: tuple[str, ...]) -> tuple[str, ...]:
        """The very measures of a run, since OpenQuake interpolates between periods in its own way."""
        return in_cube_order(offered(imts, self.description.imts))

    def _describe(self) -> Description:
        about, _ = self._ask({})
        if "error" in about:
            raise InputError(f"the model {self._name} is not supported by OpenQuake {self._version}: {about['error']}")
        if about["is_mixture"]:
            raise InputError(
                f"{self._name} is a mixture of distributions, which is not supported; give its parts as weighted models"
            )
        ours = {theirs: name for name, theirs in _THEIR_NAMES.items()}
        needs = in_order(self._name, {ours.get(name, name) for name in about["needs"]} - _ALWAYS_ZERO)
        if not about["imts"]:
            raise InputError(f"the model {self._name} is not supported: {about['fault']}")
        return Description(
            name=self._name,
            provider=f"OpenQuake {self._version}",
            needs=needs,
            imts=tuple(about["imts"]),
            scatter=SCATTER if about["has_parts"] else SCATTER[:1],
            component=_COMPONENTS.get(about["component"], "horizontal"),
            horizontal=_HORIZONTALS.get(about["component"]),
        )

    def compute(self, imts: tuple[str, ...], magnitude: float, points: InputColumns) -> np.ndarray:
        if np.isnan(points.get("xvf", 0)).any():
            raise InputError(f"{self._name} needs each site's xvf, its km to the volcanic front; give it as a column")
        columns = np.nan_to_num(np.array(list(points.values()), float), nan=_UNKNOWN_DEPTH)
        question = {"imts": imts, "magnitude": magnitude, "names": [_THEIR_NAMES.get(name, name) for name in points]}
        answer, numbers = self._ask(question, columns.tobytes())
        if "error" in answer:
            raise ModelFailureError(f"{self._name} fails at M {magnitude:g}: {answer['error']}")
        return np.frombuffer(numbers).reshape(4, len(imts), -1)[: 1 + len(self.description.scatter)]

    def _ask(self, question: dict[str, Any], numbers: bytes = b"") -> tuple[dict[str, Any], bytes]:
        if not self._python:
            raise InputError(f"this run needs more of {self._name} than is cached, and so OpenQuake:\n  {_HOW_TO_GET}")
        text, attributes, folder, version = self._question["branch"]
        with located(self._name):
            child_of(self._python).expect((text, *attributes.items(), folder), version)
            return child_of(self._python).ask(self._question | question, numbers)
