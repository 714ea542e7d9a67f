"""Fitting the papers' forms to records, and setting any model against records."""

import pandas as pd

from ..errors import InputError, unknown
from .records import Records
from .units import check_units_roughly


def fit_form(records: Records, form: str, *, by_mechanism: bool) -> pd.DataFrame:
    from .two_step import fit_multi_circle  # only here, since SciPy's optimisers are slow to import
    from .wenchuan import fit_wenchuan

    check_units_roughly(records)
    if form.lower() == "multi-circle":
        return fit_multi_circle(records, by_mechanism=by_mechanism)
    if form.lower() not in ("wenchuan", "wenchuan-2012"):
        raise unknown("form", form, ("multi-circle", "wenchuan"))
    if by_mechanism:
        raise InputError("the wenchuan form describes one earthquake, so it cannot be fitted by mechanism")
    return fit_wenchuan(records)
