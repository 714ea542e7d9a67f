"""Random fields against their stated distribution, and their promise."""

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from scipy import stats

import multicircle as mc
from multicircle.kernels.normals import normals
from tests import reference
from tests.conditioning import dense

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
QUAKE = mc.Rupture(7.0, 103.0, 31.0, strike=45, length_ahead=30, length_behind=20)
IMTS = ["PGA", "SA(0.3)", "SA(1.0)"]
MANY = 40_000  # a correlation then has a standard error of 0.005


def deviations(cube):
    """ln (field / median), shape (fields, measures, sites)."""
    cube = cube.compute()
    parts = [np.log(cube.pga_field / cube.pga).values[:, None]]
    return np.concatenate([*parts, *([np.log(cube.sa_field / cube.sa).values] if "sa" in cube else [])], axis=1)


def of_measures(cube, kind):
    return np.append(cube[f"pga_{kind}"], cube[f"sa_{kind}"])


def scattered_pairs(lon, lat, seed):
    """Twelve places up to 150 km off, each with a partner from 1 to 80 km away."""
    random = np.random.default_rng(seed)
    first = reference.destination(lon, lat, random.uniform(0, 360, 12), random.uniform(0, 150, 12))
    second = reference.destination(*first, random.uniform(0, 360, 12), np.geomspace(1, 80, 12))
    return np.append(first[0], second[0]), np.append(first[1], second[1])


def stated(correlation, first, second, h):
    """The correlations of eta and of eps."""
    b1, b2, b3 = dense.b_values(first, second)
    if correlation == "loth-baker":
        return b1 + b2 + b3, b1 * np.exp(-3 * h / 20) + b2 * np.exp(-3 * h / 70) + b3 * (h < 1e-6)
    if correlation == "none":
        return b1 + b2 + b3, (first == second) * (h < 1e-6)
    km = {"PGA": 8.5, "SA(0.3)": 13.66, "SA(1.0)": 25.7}[first]
    return first == second, (first == second) * np.exp(-3 * h / km)


@pytest.mark.parametrize(
    ("correlation", "lon", "lat"),
    [
        ("loth-baker", 103, 31),
        ("loth-baker", -179.9, 70),
        ("jayaram-baker", 179.8, -40),
        ("jayaram-baker", 20, 70),
        ("none", 0, 0),
    ],
)
def test_fields_have_the_stated_correlations_sigmas_and_tails(correlation, lon, lat):
    x, y = scattered_pairs(lon, lat, int(lat) + 50)
    cube = mc.scenario(mc.Rupture(5.9, lon, lat), mc.Sites(x, y), imts=IMTS, fields=MANY, correlation=correlation)
    found, tau, phi = deviations(cube), of_measures(cube, "tau"), of_measures(cube, "phi")
    h = reference.distance_and_azimuth(x[:, None], y[:, None], x, y)[0]
    blocks = [[stated(correlation, first, second, h) for second in IMTS] for first in IMTS]
    expected = np.block(
        [
            [eta * tau[m] * tau[n] + eps * phi[m] * phi[n] for n, (eta, eps) in enumerate(row)]
            for m, row in enumerate(blocks)
        ]
    )
    sigmas, flat = np.sqrt(np.diag(expected)), found.reshape(MANY, -1)
    np.testing.assert_allclose(flat.std(axis=0), sigmas, rtol=0.02)
    np.testing.assert_allclose(np.corrcoef(flat.T), expected / np.outer(sigmas, sigmas), atol=0.03)
    assert np.abs(flat.mean(axis=0) / sigmas).max() < 4 / MANY**0.5
    for z, within in ((1, 0.02), (2, 0.05), (3, 0.12)):
        assert [np.mean(side * flat / sigmas > z) for side in (-1, 1)] == pytest.approx(
            [stats.norm.sf(z)] * 2, rel=within
        )


def test_the_generator_gives_independent_normal_numbers():
    numbers = normals(12345, 2000, 2000).astype(float)
    assert stats.kstest(numbers.ravel()[:400_000], "norm").pvalue > 0.001
    assert np.mean(np.abs(numbers) > 4) == pytest.approx(2 * stats.norm.sf(4), rel=0.25)
    for values in (numbers, numbers**2, numbers.T):
        between_rows = np.corrcoef(values)[np.triu_indices(2000, 1)] * 2000**0.5
        assert between_rows.std() == pytest.approx(1, abs=0.01)
        assert np.abs(between_rows).max() < 6.5
    np.testing.assert_array_equal(normals(12345, 3, 5), numbers[:3, :5])


def test_one_field_has_no_lattice_or_seam():
    """The mean square step between neighbours is the same in every row and column, wherever tiles and patches end."""
    grid = mc.Grid(102.8, 103.4, 30.8, 31.4, 0.003)
    cube = mc.scenario(QUAKE, grid, imts="PGA", fields=64, correlation="jayaram-baker", tile=70)
    found = deviations(cube)[:, 0]
    for axis in (1, 2):
        roughness = (np.diff(found, axis=axis) ** 2).mean(axis=(0, 3 - axis))
        np.testing.assert_allclose(roughness, roughness.mean(), rtol=0.07)


def stations_near(count, seed=3):
    random = np.random.default_rng(seed)
    lon, lat = reference.destination(103, 31, random.uniform(0, 360, count), random.exponential(25, count))
    table = pd.DataFrame({"lon": lon, "lat": lat, "vs30": random.uniform(250, 800, count)})
    for imt in ("PGA", "SA(1.0)"):
        table[imt] = mc.predict(QUAKE, lon, lat, table["vs30"], imts=imt)[0] * np.exp(random.normal(0.3, 0.7, count))
    table.loc[::4, "SA(1.0)"], table["PGA_ln_sigma"] = np.nan, np.where(np.arange(count) % 5, 0, 0.4)
    return table


@pytest.mark.parametrize("more", [{}, {"correlation": "jayaram-baker"}, {"stations": stations_near(30)}])
def test_a_field_does_not_depend_on_tiles_workers_region_or_count(more):
    def fields(sites, count=20, workers=2, **options):
        cube = mc.scenario(QUAKE, sites, 400, imts=IMTS, fields=count, **{"seed": 7} | more | options)
        return cube[["pga_field", "sa_field"]].compute(num_workers=workers)

    grid = mc.Grid(102.5, 103.5, 30.5, 31.3, "30s")
    whole = fields(grid)
    xr.testing.assert_equal(fields(grid, tile=37, workers=3), whole)
    xr.testing.assert_equal(fields(grid, 3, 1), whole.isel(field=slice(3)))
    part = fields(mc.Grid(103, 104, 31, 31.2, "30s")).isel(lon=slice(61))
    rows, columns = np.random.default_rng(0).integers(0, grid.shape, (40, 2)).T
    listed = fields(mc.Sites(grid.lon[columns] - 360, grid.lat[rows]))
    within = 5e-3 if "stations" in more else 1e-4  # the conditioned median's own bound, and float32 positions
    np.testing.assert_allclose(part.sa_field, whole.sa_field.isel(lon=slice(60, None), lat=slice(60, 85)), rtol=within)
    np.testing.assert_allclose(listed.sa_field, whole.sa_field.values[..., rows, columns], rtol=within)
    assert np.abs(np.log(fields(grid, seed=8).pga_field / whole.pga_field)).mean() > 0.3


@pytest.mark.parametrize(
    ("correlation", "count"),
    [
        ("adaptive", 4),
        *(pytest.param(*case, marks=pytest.mark.verify) for case in (("adaptive", 150), ("loth-baker", 25))),
    ],
)
def test_conditioned_fields_have_the_dense_posterior(correlation, count):
    stations, (lon, lat) = stations_near(count), scattered_pairs(103, 31, 1)
    lon[:4], lat[:4] = (
        stations["lon"][:4] + np.array([0, 0, 0.003, 0.011]),
        stations["lat"][:4],
    )  # at and beside stations
    vs30 = np.geomspace(200, 900, lon.size)
    cube = mc.scenario(
        QUAKE, mc.Sites(lon, lat, vs30), imts=IMTS, stations=stations, correlation=correlation, fields=MANY
    )
    found, sigmas = deviations(cube), np.vstack([cube.pga_sigma, cube.sa_sigma])
    assert np.abs(found.mean(axis=0) / sigmas).max() < 4 / MANY**0.5
    np.testing.assert_allclose(found.std(axis=0), sigmas, rtol=0.02)
    for row, imt in enumerate(IMTS):
        options = {"adaptive": correlation == "adaptive", "whole": True}
        _, expected = dense.conditioned(dense.multi_circle(QUAKE), stations, imt, lon, lat, vs30, **options)
        scales = np.sqrt(np.outer(*[np.diag(expected)] * 2))
        np.testing.assert_allclose(np.corrcoef(found[:, row].T), expected / scales, atol=0.03)


@pytest.mark.verify
def test_fields_of_felt_reports_and_of_a_model_whose_sigma_varies_have_the_cubes_sigma():
    stations, sites = stations_near(60), mc.Sites(*scattered_pairs(103, 31, 2), np.geomspace(180, 900, 24))
    felt = stations[["lon", "lat", "vs30"]][5:].assign(intensity=np.linspace(5, 8, 55))
    for more in ({}, {"felt": felt}, {"felt": felt, "stations": stations[:5]}, {"ensemble": True}):
        quake = mc.Rupture(7, 103, 31) if "ensemble" in more else QUAKE
        cube = mc.scenario(quake, sites, model="chiou-youngs-2014", imts=["PGA", 2.0], fields=MANY, **more).compute()
        np.testing.assert_allclose(deviations(cube).std(axis=0), np.vstack([cube.pga_sigma, cube.sa_sigma]), rtol=0.02)


def test_all_measures_keep_their_sigma_and_a_site_without_vs30_has_no_value():
    cube = mc.scenario(QUAKE, mc.Sites([103.2, 103.3], [31, 31], [400, np.nan]), fields=MANY, intensity="mmi").compute()
    np.testing.assert_allclose(deviations(cube)[..., 0].std(axis=0), of_measures(cube, "sigma"), rtol=0.02)
    assert cube.sa_field[..., 1].isnull().all()
    y = np.log10(cube.pgv_field[:, 0])
    np.testing.assert_allclose(
        cube.intensity_field[:, 0], np.where(y < 0.53, 3.78 + 1.47 * y, 2.89 + 3.16 * y).clip(1, 10), atol=1e-4
    )
    assert cube.attrs["seed"] == 0


def test_exceedance_is_the_share_of_the_fields_and_the_normal_tail():
    options = {"exceedance": [0.2, 0.05], "imts": "PGA,PGV,1", "fields": MANY}
    for more in ({}, {"model": "boore-2014"}, {"stations": stations_near(20)}):
        cube = mc.scenario(QUAKE, mc.Sites([103.1, 103.5], [31, 31]), **options, **more).compute()
        assert cube.level.values.tolist() == [0.05, 0.2]
        for name, level in (("pga", cube.level), ("sa", cube.level), ("pgv", cube.pgv_level)):
            z = (np.log(level / cube[name]) / cube[f"{name}_sigma"]).transpose(*cube[f"{name}_exceedance"].dims)
            np.testing.assert_allclose(cube[f"{name}_exceedance"], stats.norm.sf(z), rtol=1e-4)
            assert np.abs((cube[f"{name}_field"] > level).mean("field") - cube[f"{name}_exceedance"]).max() < 0.012
    assert mc.scenario(QUAKE, spacing=1, imts="PGV", exceedance=10).pgv_level.values.tolist() == [10]


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        (("--fields", 0), "--fields is 0"),
        (("--fields", 100_001), "the limit is 100,000"),
        (("--fields", 100_000, "--spacing", 0.002), "is free"),
        (("--fields", 2, "--model", "wenchuan-2012"), "has no sigma"),
        (("--exceedance", 0.1, "--model", "wenchuan-2012"), "has no sigma"),
        (("--exceedance", "0.1,-1"), "--exceedance is -1"),
        (("--seed", 0), "--seed goes with --fields"),
        (("--fields", 2, "--epsilon", 1), "either --epsilon or --fields"),
        (("--fields", 2, "--correlation", "adaptive"), "goes with --stations"),
        (("--fields", 2, "--correlation", "jayaram"), "did you mean 'jayaram-baker'"),
        (("--envelope",), "list of --events"),
    ],
)
def test_bad_options_are_refused(options, cause, refused, wenchuan_file):
    assert cause in refused("scenario", wenchuan_file, *options, "-o", "out.nc")


@pytest.mark.verify
def test_a_cluster_gives_the_same_fields_and_envelope(tmp_path):
    distributed = pytest.importorskip("distributed")
    grid, quakes = mc.Grid(102, 104, 30, 32, 0.012), [QUAKE.changed(lon=102 + k / 6) for k in range(12)]
    cubes = [
        mc.scenario(QUAKE, grid, imts=IMTS, fields=5, stations=stations_near(20), tile=60),
        mc.scenario(quakes[:2], grid, imts="PGA", fields=3, tile=60),
        mc.scenario(quakes, grid, imts="PGA", envelope=True, tile=60),
    ]
    expected = [cube.compute() for cube in cubes]
    with distributed.Client(n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None):
        for cube, alone in zip(cubes, expected):
            mc.write_zarr(cube, tmp_path / "out.zarr")
            np.testing.assert_array_equal(
                *(
                    each["pga_field" if "field" in cube.dims else "pga"]
                    for each in (mc.open_cube(tmp_path / "out.zarr"), alone)
                )
            )
