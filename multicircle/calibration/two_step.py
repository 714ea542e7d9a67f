"""The weighted two-step regression of Liu and Luo (2017), equations 5 to 8, with standard errors."""

from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import optimize

from ..errors import InputError, located, warn
from ..models import named_model
from ..models.base import Earthquake, Model
from ..models.measures import in_cube_order
from ..models.metrics import RM
from ..models.multi_circle import COLUMNS, HINGE, MECHANISM_COLUMNS, MultiCircle, magnitude_factors
from ..models.site import amplification
from ..models.spectrum import Spectrum
from .records import Records

_H_TRIALS = np.geomspace(0.01, 1000, 16)  # km
_MAX_ROUNDS = 100
EVENT_TERMS = "event_terms"


class _Data(NamedTuple):
    """The regression's data, with one entry per record."""

    event: np.ndarray
    magnitude: np.ndarray
    mechanism: np.ndarray
    rm: np.ndarray
    vs30: np.ndarray

    def where(self, mask: np.ndarray) -> "_Data":
        return _Data(*(column[mask] for column in self))


class _StepOne(NamedTuple):
    c: float
    h: float
    phi: float
    freedom: int
    covariance: np.ndarray  # of (c, H)
    event_terms: np.ndarray
    counts: np.ndarray
    gradients: np.ndarray  # of each event term with respect to (c, H), negated


class _Fitted(NamedTuple):
    """The regression of one measure."""

    coefficients: dict[str, float]
    events: pd.DataFrame


def event_terms_of(table: pd.DataFrame) -> pd.DataFrame:
    """A row for each measure and earthquake of a fit, with its term A of equation 6, and that of the fitted curve."""
    if EVENT_TERMS not in table.attrs:
        raise InputError("the table has no event terms; only a fresh `fit` of the multi-circle form has them")
    events = pd.DataFrame(table.attrs[EVENT_TERMS])
    return events[events["imt"].isin(table.index)]


def fit_multi_circle(records: Records, *, by_mechanism: bool) -> pd.DataFrame:
    records = records.per_station("horizontal")
    records.column("PGA")  # the nonlinear site term needs it
    imts = in_cube_order(("PGA", *records.imts))
    event, magnitude, mechanism, vs30 = map(records.column, ("event", "magnitude", "mechanism", "vs30"))
    event_numbers, event_names = pd.factorize(event)
    data = _Data(event_numbers, magnitude, mechanism, records.distances(RM)["rm"], vs30)
    known = np.isfinite(data.magnitude + data.rm + data.vs30)
    if by_mechanism and (unknown := known & (data.mechanism == "")).any():
        raise InputError(f"line {records.rows.index[unknown][0]}: a fit by mechanism needs a 'mechanism' or 'rake'")
    usable = records.usable(imts, known)

    def fit(imt: str, ln_pga_rock: np.ndarray, by_mechanism: bool = False) -> _Fitted:
        some = data.where(mask := usable[imt])
        ln_rock = np.log(records.column(imt)[mask]) - amplification([imt], some.vs30, ln_pga_rock[mask])[0]  # eq. 5
        with located(imt):
            coefficients, events = _two_steps(some, ln_rock, by_mechanism)
        return _Fitted(coefficients | {"left_out": int(np.sum(~mask))}, events)

    # The rock PGA in the site term comes from the PGA fit itself. Equation 8 changes only the second step.
    ln_pga_rock = _ln_pga_rock(named_model("multi-circle"), data, known)
    for _ in range(_MAX_ROUNDS):
        table = pd.DataFrame([fit("PGA", ln_pga_rock).coefficients], ["PGA"])
        previous, ln_pga_rock = ln_pga_rock, _ln_pga_rock(MultiCircle("fit", table), data, known)
        if np.abs(ln_pga_rock - previous).max() < 1e-4:
            break
    else:
        raise InputError("PGA: the fit and its nonlinear site term do not settle")
    fits = {imt: fit(imt, ln_pga_rock, by_mechanism) for imt in imts}
    table = pd.DataFrame([fitted.coefficients for fitted in fits.values()], pd.Index(imts, name="imt"))
    if vague := [imt for imt, row in table.iterrows() if row["H_se"] > max(10, row["H"]) or row["H"] < 0.1]:
        warn(f"too few near records to determine H for {', '.join(vague)}: do not trust these fits near the fault")
    if vague := [imt for imt, row in table.iterrows() if row[["b1_se", "b2_se", "e_se"]].max() > 2]:
        warn(
            f"the magnitudes are too close together to determine b1, b2 and e for {', '.join(vague)}: see their errors"
        )
    events = pd.concat({imt: fitted.events for imt, fitted in fits.items()}, names=["imt"]).reset_index("imt")
    events["event"] = np.asarray(event_names)[events["event"]]
    table.attrs[EVENT_TERMS] = events.to_dict("list")  # pandas cannot compare or store a DataFrame among attributes
    return table


def _ln_pga_rock(model: Model, data: _Data, known: np.ndarray) -> np.ndarray:
    out = np.zeros(data.rm.size)
    for of_event in pd.Series(data.event).groupby(np.where(known, data.event, np.nan)).indices.values():
        spectrum = Spectrum(model, Earthquake(data.magnitude[of_event[0]]), ("PGA",))
        out[of_event] = spectrum.ln_medians({"rm": data.rm[of_event], "vs30": np.full(of_event.size, 760, np.float32)})[
            0
        ]
    return out


def _two_steps(data: _Data, ln_rock: np.ndarray, by_mechanism: bool) -> _Fitted:
    numbers, first, event = np.unique(data.event, return_index=True, return_inverse=True)
    magnitudes, mechanisms = data.magnitude[first], data.mechanism[first]
    constants = {name: mechanisms == kind for kind, name in MECHANISM_COLUMNS.items()}  # equation 8
    constants = constants if by_mechanism else {"a": np.ones(first.size)}
    design = dict(zip(("b1", "b2", "e"), magnitude_factors(magnitudes).T)) | constants
    _check_magnitudes(design, magnitudes)
    one = _step_one(event, data.rm.astype(float), ln_rock)
    values, covariance, tau, tau_error = _step_two(design, one)

    estimates = {"c": one.c, "H": one.h, "phi": one.phi, **dict(zip(design, values)), "tau": tau}
    errors = dict(zip(("c", "H", *design), np.sqrt([*np.diag(one.covariance), *np.diag(covariance)])))
    errors |= {"phi": one.phi / np.sqrt(2 * one.freedom), "tau": tau_error}
    if by_mechanism:  # for a rupture with no rake: the mean over the earthquakes
        shares = np.array([0, 0, 0, *(np.mean(constant) for constant in constants.values())])
        estimates["a"], errors["a"] = shares @ values, np.sqrt(shares @ covariance @ shares)
    names = [*COLUMNS, *(constants if by_mechanism else ())]
    extent = {"magnitude_min": magnitudes.min(), "magnitude_max": magnitudes.max(), "distance_max": data.rm.max()}
    counts = {"records": event.size, "events": first.size}
    coefficients = {name: estimates[name] for name in names} | {f"{name}_se": errors[name] for name in names}
    events = {"event": numbers, "magnitude": magnitudes, "mechanism": mechanisms, "records": one.counts}
    events |= {"event_term": one.event_terms, "fitted": np.column_stack(list(design.values())) @ values}
    return _Fitted(coefficients | extent | counts, pd.DataFrame(events))


def _check_magnitudes(design: dict[str, np.ndarray], magnitudes: np.ndarray) -> None:
    count = magnitudes.size
    if count < 2:
        raise InputError(f"{'one earthquake' if count else 'no usable record'} cannot determine b1, b2, e or tau")
    if not design["b2"].any():
        raise InputError(f"no earthquake is above M {HINGE:g}, so b2 cannot be determined")
    if np.unique(magnitudes[magnitudes < HINGE]).size < 2:
        raise InputError(f"b1 and e cannot be determined without two different magnitudes below M {HINGE:g}")
    for kind, name in MECHANISM_COLUMNS.items():
        if name in design and not design[name].any():
            raise InputError(f"there is no {kind} earthquake, so {name} cannot be determined")
    if np.linalg.matrix_rank(np.column_stack(list(design.values())), 1e-8) < len(design):
        raise InputError(f"there are too few different magnitudes to tell {', '.join(design)} apart")
    if count <= len(design):
        raise InputError(f"{count} earthquakes cannot determine tau besides {', '.join(design)}")


def _step_one(event: np.ndarray, rm: np.ndarray, ln_rock: np.ndarray) -> _StepOne:
    """Fit ln Y_rock = A_i + c ln(Rm + H).

    Taking out each earthquake's mean removes the A_i and leaves a search in H.
    """
    counts = np.bincount(event)
    freedom = event.size - counts.size - 2

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(event, values) / counts

    def within(values: np.ndarray) -> np.ndarray:
        return values - mean(values)[event]

    spreads = np.column_stack([within(np.log(rm + 10)), within(10 / (rm + 10))])
    if freedom < 1 or np.linalg.matrix_rank(spreads, 1e-5 * np.sqrt(event.size)) < 2:
        raise InputError("c and H cannot be determined: the earthquakes need records at several different distances")
    y = within(ln_rock)

    def solve(ln_h: float) -> tuple[float, float]:
        x = within(np.log(rm + np.exp(ln_h)))
        c = np.sum(x * y) / np.sum(x * x)
        return np.sum((y - c * x) ** 2), c

    trials = np.log(_H_TRIALS)
    best = int(np.argmin([solve(trial)[0] for trial in trials]))
    if best == trials.size - 1:
        raise InputError("H cannot be determined: the records do not fall off like a power of distance")
    bounds = trials[max(best - 1, 0)], trials[best + 1]
    ln_h = optimize.minimize_scalar(lambda trial: solve(trial)[0], bounds=bounds, options={"xatol": 1e-7}).x
    (squares, c), h = solve(ln_h), np.exp(ln_h)
    slopes = np.log(rm + h), c / (rm + h)
    jacobian = np.column_stack([within(slope) for slope in slopes])
    phi = max(np.sqrt(squares / freedom), 1e-9)
    covariance = phi**2 * np.linalg.inv(jacobian.T @ jacobian)
    gradients = np.column_stack([mean(slope) for slope in slopes])
    return _StepOne(c, h, phi, freedom, covariance, mean(ln_rock - c * slopes[0]), counts, gradients)


def _step_two(design: dict[str, np.ndarray], one: _StepOne) -> tuple[np.ndarray, np.ndarray, float, float]:
    """The magnitude terms, their covariance, tau and its standard error. b2 is kept from going negative."""
    x = np.column_stack(list(design.values()))
    values, tau, weights = _weighted_fit(x, one)
    free = np.array([name != "b2" for name in design])
    if values[~free] < 0:
        values[free], tau, weights = _weighted_fit(x[:, free], one)
        values[~free] = 0
    step_two_covariance = np.linalg.inv(x.T @ (weights[:, None] * x))
    # An error in c or H shifts every event term at once, which the weights know nothing of.
    carried = step_two_covariance @ x.T @ (weights[:, None] * one.gradients)
    variance_error = np.sqrt(2 * (len(x) - len(design))) / np.sum(weights * (1 - len(design) / len(x)))
    tau_error = variance_error / (2 * tau) if tau**2 > variance_error / 4 else np.sqrt(variance_error)
    return values, step_two_covariance + carried @ one.covariance @ carried.T, tau, tau_error


def _weighted_fit(x: np.ndarray, one: _StepOne) -> tuple[np.ndarray, float, np.ndarray]:
    """Least squares with the tau that makes the weighted sum of squares equal the degrees of freedom."""

    def solve(tau: float) -> tuple[float, np.ndarray, np.ndarray]:
        weights = 1 / (one.phi**2 / one.counts + tau**2)
        values = np.linalg.solve(x.T @ (weights[:, None] * x), x.T @ (weights * one.event_terms))
        return weights @ (one.event_terms - x @ values) ** 2 - (x.shape[0] - x.shape[1]), values, weights

    tau = optimize.brentq(lambda trial: solve(trial)[0], 0, 1e3) if solve(0)[0] > 0 else 0.0
    _, values, weights = solve(tau)
    return values, tau, weights
