"""Conditioning with dense float64 matrices, written from its equations. It shares nothing with the package."""

import itertools

import numpy as np
from scipy.interpolate import RegularGridInterpolator

from tests import reference

PERIODS = [0.01, 0.1, 0.2, 0.5, 1, 2, 5, 7.5, 10]
TRIANGLES = [
    [[29, 25, 23, 23, 18, 10, 6, 6, 6], [30, 20, 16, 10, 4, 3, 4, 5], [27, 18, 10, 3, 0, 1, 2], [31, 22, 14, 8, 7, 7],
     [33, 24, 16, 13, 12], [33, 26, 21, 19], [37, 30, 26], [28, 24], [23]],
    [[47, 40, 43, 35, 27, 15, 13, 9, 12], [42, 37, 25, 15, 3, 4, 0, 3], [45, 36, 26, 15, 9, 5, 8],
     [42, 37, 29, 20, 16, 16], [48, 41, 26, 21, 21], [55, 37, 33, 32], [51, 49, 49], [62, 60], [68]],
    [[24, 22, 21, 9, -2, 1, 3, 2, 1], [28, 20, 4, -5, 0, 1, 1, -1], [28, 5, -6, 0, 4, 3, 1], [26, 14, 5, 5, 5, 4],
     [20, 7, 5, 5, 5], [12, 8, 7, 6], [12, 10, 8], [10, 9], [9]],
]  # fmt: skip
TABLES = [np.array([[rows[min(i, j)][abs(i - j)] for j in range(9)] for i in range(9)]) for rows in TRIANGLES]


def period(imt):
    return {"PGA": 0.01, "PGV": 1.0}.get(imt) or float(imt[3:-1])


def b_values(first, second):
    def raw(s, t):
        found = np.array([RegularGridInterpolator((PERIODS, PERIODS), table * 1.0)((s, t)) for table in TABLES])
        for i, (low, high) in enumerate(itertools.pairwise(PERIODS)):
            u, v = (s - low) / (high - low), (t - low) / (high - low)
            if 0 < u < 1 and 0 < v < 1:
                found += [(min(u, v) - u * v) * (b[i, i] + b[i + 1, i + 1] - 2 * b[i, i + 1]) for b in TABLES]
        return found

    s, t = period(first), period(second)
    return raw(s, t) / np.sqrt(raw(s, s).sum() * raw(t, t).sum())


class Points:
    """One measure at some places. `model(imt, lon, lat, vs30)` gives the ln median, tau, phi and distance."""

    def __init__(self, model, imt, lon, lat, vs30):
        self.imt, (self.lon, self.lat, self.vs30) = imt, np.broadcast_arrays(lon, lat, vs30)
        self.ln_median, self.tau, self.phi, distance = np.broadcast_arrays(*model(imt, self.lon, self.lat, self.vs30))
        self.f = 0.3 * np.array([np.log(np.hypot(distance, 10) / 50), np.log(self.vs30 / 400)])
        self.f = np.vstack([self.f, 0.5 * np.log(np.maximum(distance, 100) / 100)])


def multi_circle(rupture):
    def model(imt, lon, lat, vs30):
        geometry = rupture.lon, rupture.lat, rupture.strike, rupture.length_ahead, rupture.length_behind
        rm, row = reference.rm(*geometry, lon, lat), reference.TABLE_1[imt]
        return np.log(reference.median(imt, rupture.magnitude, rm, vs30)), row["tau"], row["phi"], rm

    return model


def covariance(a, b, adaptive=True, nugget=False):
    h = reference.distance_and_azimuth(a.lon[:, None], a.lat[:, None], b.lon, b.lat)[0]
    b1, b2, b3 = b_values(a.imt, b.imt)
    rho, phis = b1 + b2 + b3, np.outer(a.phi, b.phi)
    c = rho * np.outer(a.tau, b.tau) + phis * (b1 * np.exp(-3 * h / 20) + b2 * np.exp(-3 * h / 70))
    c += adaptive * rho * (0.25 * phis * np.exp(-3 * h / 250) + a.f.T @ b.f)
    return c + nugget * b3 * phis * (h < 1e-6)


def informing(imt, recorded):
    """Of one station's measures, those that inform another."""
    if imt in recorded:
        return [imt]
    ranked = sorted(recorded, key=lambda each: (abs(period(each) - period(imt)), each.startswith("PG")))
    below, above = ([each for each in ranked if side * (period(each) - period(imt)) >= 0][:1] for side in (-1, 1))
    return below + above


def conditioned(model, stations, imt, lon, lat, vs30, adaptive=True, reports=None, whole=False):
    """The ln median and sigma, or if `whole` the covariance. `reports` are (Points, ln motions, their own sigma)."""
    imts = [name for name in stations if name in ("PGA", "PGV") or name.endswith(")")]
    chosen = [informing(imt, list(row.dropna().index)) for _, row in stations[imts].iterrows()]
    tables = {name: stations[[name in each for each in chosen]] for name in imts}
    groups = [Points(model, name, own.lon, own.lat, own.vs30) for name, own in tables.items() if len(own)]
    r = np.concatenate([np.log(tables[each.imt][each.imt]) - each.ln_median for each in groups])
    own_sigmas = [tables[each.imt].get(f"{each.imt}_ln_sigma", 0 * each.lon) for each in groups]
    big_k = np.block([[covariance(a, b, adaptive, True) for b in groups] for a in groups])
    big_k += np.diag(np.concatenate(own_sigmas) ** 2)
    scale = (10 + r @ np.linalg.solve(big_k, r)) / (10 + r.size) if adaptive else 1
    if reports:
        felt, ln_motions, sigma = reports
        across, x = np.hstack([covariance(felt, each, adaptive) for each in groups]), felt.f[0] / 0.3
        among = covariance(felt, felt, adaptive, True) + sigma**2 * np.eye(x.size) + 0.3**2 + 0.2**2 * np.outer(x, x)
        big_k, r = np.block([[big_k, across.T], [across, among]]), np.append(r, ln_motions - felt.ln_median)
        groups.append(felt)
    site = Points(model, imt, lon, lat, vs30)
    k = np.hstack([covariance(site, each, adaptive) for each in groups])
    own = site.tau**2 + site.phi**2 + adaptive * (0.25 * site.phi**2 + np.sum(site.f**2, axis=0))
    ln_median, solved = site.ln_median + k @ np.linalg.solve(big_k, r), np.linalg.solve(big_k, k.T)
    if whole:
        return ln_median, scale * (covariance(site, site, adaptive, True) - k @ solved)
    return ln_median, np.sqrt(scale * (own - np.sum(k * solved.T, axis=1)))
