"""The hazard if one region had one of its ground-motion models alone, and the other regions their means."""

from collections.abc import Callable

import numpy as np

from ..sources.source_model import SourceModel
from ..sources.tree_paths import Bundle
from .quantiles import path_terms
from .request import Settings, TectonicRegion
from .terms import Term


class ByModel:
    ending = "by_model"
    """Of its variables' names."""

    def __init__(
        self,
        sources: SourceModel,
        regions: list[TectonicRegion],
        settings: Settings,
        terms_of: Callable[[TectonicRegion], list[Term]],
    ) -> None:
        """Regions that take their models from one set of branches change together."""
        self.bundles = list(path_terms(Bundle(list(sources), np.ones(1)), regions, settings, terms_of))
        by_set: dict[int, list[TectonicRegion]] = {}
        for region in regions:
            by_set.setdefault(region.branch_set, []).append(region)
        self.names = [
            (f"{' and '.join(region.name or 'default' for region in of_set)}:" if len(by_set) > 1 else "")
            + member.model.name
            for of_set in by_set.values()
            for member in of_set[0].models
        ]
        self.size = len(self.names)

        # The weight of each term in the mean, and then with each model alone: (1 + models, columns, terms).
        sets = [of_set[0].models for of_set in by_set.values()]
        terms = [(bundle.model_set, branch) for bundle in self.bundles for branch in range(bundle.branches)]
        in_mean = np.array([[sets[number][branch].weight_of(imt) for number, branch in terms] for imt in settings.imts])
        weights = [in_mean]
        for number, members in enumerate(sets):
            for branch, member in enumerate(members):
                is_in_set, is_own = [term[0] == number for term in terms], [term == (number, branch) for term in terms]
                weights.append(np.where(is_in_set, is_own, in_mean))
                weights[-1][[not member.weight_of(imt) for imt in settings.imts]] = np.nan  # it may lack that measure
        self._weights = np.array(weights, np.float32)[:, settings.columns.measures]
        self._weights[..., -1, :] = np.nan_to_num(self._weights[0, -1])

    def curves(self, of_terms: np.ndarray) -> np.ndarray:
        """The annual rates of the mean and then with each model, from the terms': (sites, columns, terms)."""
        return np.ascontiguousarray(np.einsum("sct,mct->msc", of_terms, self._weights))
