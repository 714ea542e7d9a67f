import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
import xarray as xr

import multicircle as mc
from multicircle.conditioning import stations as limits
from multicircle.views.layers import of_measure
from tests import reference
from tests.conditioning import dense

QUAKE = mc.Rupture(7.2, 103, 31, strike=40, length_ahead=70, length_behind=20)
RECORDED = ("PGA", "PGV", "SA(0.3)", "SA(1.0)")
GRID = mc.Grid(102.5, 103.7, 30.6, 31.6, 0.01)
TOWN = mc.Sites([103.3], [31.1], [400])


def network(seed=0, count=120, rupture=QUAKE, imts=RECORDED, cluster=0, gaps=0.0):
    """Recordings from the plain model, with noise."""
    random = np.random.default_rng(seed)
    km = np.vstack([random.normal(0, 60, (count, 2)), random.normal(20, 1.5, (cluster, 2))])
    _, apart = np.unique((km / 0.3).round(), axis=0, return_index=True)
    lon, lat = reference.offset(*((km[apart] / 0.3).round() * 0.3).T, rupture.lon, rupture.lat)
    table = pd.DataFrame({"name": [f"S{each}" for each in range(lon.size)], "lon": (lon + 180) % 360 - 180, "lat": lat})
    table["vs30"] = random.uniform(200, 900, lon.size).round()
    for imt in imts:
        ln_median = dense.multi_circle(rupture)(imt, lon, lat, table.vs30)[0]
        values = np.exp(ln_median + random.normal(0.3, 0.35, lon.size))
        table[imt] = np.where(random.random(lon.size) < gaps, np.nan, values)
    return table


def assert_matches_dense(cube, model, stations, imts, adaptive=True, count=500):
    cube = cube.compute()
    sites = cube.stack(site=("lat", "lon")) if "lat" in cube.dims else cube
    sites = sites.isel(site=np.random.default_rng(0).choice(sites.sizes["site"], count))
    for imt in imts:
        places = (sites[name].values.astype(float) for name in ("lon", "lat", "vs30"))
        ln_median, sigma = dense.conditioned(model, stations, imt, *places, adaptive)
        assert np.abs(np.log(of_measure(sites, imt)) - ln_median).max() < 0.005
        assert np.abs(of_measure(sites, imt, "_sigma") - sigma).max() < 0.005


@pytest.mark.parametrize(
    ("recorded", "mapped", "correlation", "medians", "sigmas"),
    [
        ("PGA", "PGA", "loth-baker", [0.1249, 0.5944, 0.2369, 0.01341], [0.509, 0.518, 0.535, 0.546]),
        ("PGA", "PGA", "adaptive", [0.1120, 0.5697, 0.2706, 0.01690], [0.493, 0.532, 0.528, 0.688]),
        ("SA(1.0)", "SA(1.0)", "adaptive", [0.1744, 0.6395, 0.3882, 0.02513], [0.574, 0.619, 0.618, 0.795]),
        ("PGA", "SA(1.0)", "adaptive", [0.2212, 0.5301, 0.3327, 0.03614], [0.683, 0.754, 0.683, 1.063]),
        ("SA(1.0)", "PGV", "adaptive", [21.81, 89.58, 46.19, 3.086], [0.518, 0.567, 0.557, 0.743]),
        ("SA(0.3)", "SA(0.25)", "adaptive", [0.2172, 1.302, 0.5561, 0.02707], [0.603, 0.653, 0.636, 0.860]),
    ],
)
def test_worked_values(data, wenchuan, recorded, mapped, correlation, medians, sigmas):
    stations = mc.read_stations(data / "wenchuan/stations.csv")
    near = stations[reference.rm(103.364, 30.986, 223, 26, 290, stations.lon, stations.lat) <= 200]
    assert len(near) == 68
    sites = mc.Sites([104.07, 104.46, 105.84, 107.5], [30.67, 31.83, 32.44, 29.5], [300, 760, 400, 760])
    cube = mc.scenario(wenchuan, sites, stations=near[["lon", "lat", "vs30", recorded]], correlation=correlation)
    np.testing.assert_allclose(of_measure(cube, mapped), medians, rtol=0.003)
    np.testing.assert_allclose(of_measure(cube, mapped, "_sigma"), sigmas, rtol=0.003)


@pytest.mark.parametrize("correlation", ["adaptive", "loth-baker"])
def test_grid_matches_the_dense_version_with_gaps_and_uncertain_recordings(rough_vs30, correlation):
    stations = network(gaps=0.25).assign(PGA_ln_sigma=lambda table: 0.3 * (table.index % 2))
    imts = ["PGA", "PGV", "SA(0.1)", "SA(0.75)", "SA(1.0)", "SA(3.0)"]
    cube = mc.scenario(QUAKE, GRID, rough_vs30, imts=imts, stations=stations, correlation=correlation)
    assert_matches_dense(cube, dense.multi_circle(QUAKE), stations, imts, correlation == "adaptive")


@pytest.mark.parametrize(("spread", "count"), [(3, 30), (3, 20_000), (100, 20_000), (900, 3000)])
def test_scattered_sites_match_the_dense_version_next_to_a_dense_cluster(spread, count):
    stations = network(1, cluster=150, imts=("PGA", "SA(1.0)"))
    lon, lat = reference.offset(*np.random.default_rng(2).normal(20, spread, (2, count)), QUAKE.lon, QUAKE.lat)
    cube = mc.scenario(QUAKE, mc.Sites(lon, lat), 350, imts="PGA,0.5", stations=stations, tile=60)
    assert_matches_dense(cube, dense.multi_circle(QUAKE), stations, ["PGA", "SA(0.5)"])


@pytest.mark.parametrize("lat", [-40, 80])
def test_grid_across_180_degrees_matches_the_dense_version(lat):
    rupture = replace(QUAKE, lon=179.9, lat=lat)
    stations = network(3, rupture=rupture)
    cube = mc.scenario(rupture, mc.Grid(179, 181, lat - 0.5, lat + 0.5, 0.01), imts="PGA", stations=stations)
    assert_matches_dense(cube, dense.multi_circle(rupture), stations, ["PGA"])


@pytest.mark.parametrize(("name", "distance"), [("chiou-youngs-2014", "rrup"), ("sadigh-1997", "rrup")])
def test_sigmas_that_vary_by_site_or_have_no_parts(name, distance):
    def model(imt, lon, lat, vs30):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            plain = mc.scenario(QUAKE, mc.Sites(lon, lat, vs30), None, name, imt).compute().astype(float)
        tau, phi = (
            plain.get(f"pga_{kind}", share * plain.pga_sigma) for kind, share in (("tau", 0.5), ("phi", 0.75**0.5))
        )
        return np.log(plain.pga.values), tau.values, phi.values, plain[distance].values

    stations = network(imts=["PGA"])
    assert_matches_dense(mc.scenario(QUAKE, GRID, None, name, "PGA", stations=stations), model, stations, ["PGA"])


def test_values_are_the_same_for_any_tiling(rough_vs30):
    a, b = (mc.scenario(QUAKE, GRID, rough_vs30, imts="PGA,2.0", stations=network(), tile=each) for each in (37, 400))
    xr.testing.assert_identical(a.compute(), b.compute())


def test_intervals_cover_fields_drawn_from_the_stated_covariance():
    random, model, inside = np.random.default_rng(4), dense.multi_circle(QUAKE), []
    table = network(5, 160, imts=())
    points = dense.Points(model, "PGA", table.lon, table.lat, table.vs30)
    factor = np.linalg.cholesky(dense.covariance(points, points, nugget=True))
    for _ in range(25):
        table["PGA"] = np.exp(points.ln_median + factor @ random.normal(size=len(table)))
        hidden = table[1::2]
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            cube = mc.scenario(QUAKE, hidden[["lon", "lat", "vs30"]], imts="PGA", stations=table[::2]).compute()
        inside.append(np.abs(np.log(hidden.PGA.values / cube.pga)) < 1.96 * cube.pga_sigma)
    assert 0.93 < np.mean(inside) < 0.97


def test_cube_keeps_its_stations_and_their_leave_one_out_values(tmp_path):
    stations = network(count=30, imts=("PGA", "SA(1.0)"))
    stations.loc[2, "PGA"], stations.loc[0, "name"] = 0, "=汶川"
    mc.write_netcdf(mc.scenario(QUAKE, TOWN, stations=stations), tmp_path / "out.nc", compress=True)
    cube, model = mc.open_cube(tmp_path / "out.nc"), dense.multi_circle(QUAKE)
    assert cube.station_name.values.tolist() == stations.name.tolist()
    assert cube.station_pga_status.flag_meanings.split()[int(cube.station_pga_status[2])] == "not_recorded"
    np.testing.assert_allclose(cube.station_sa[0], stations["SA(1.0)"], rtol=1e-6)
    points = dense.Points(model, "SA(1.0)", stations.lon, stations.lat, stations.vs30)
    np.testing.assert_allclose(np.log(cube.station_sa_predicted[0]), points.ln_median, atol=1e-3)
    others = dense.conditioned(model, stations.drop(7), "SA(1.0)", *stations.loc[[7], ["lon", "lat", "vs30"]].values.T)
    assert np.log(cube.station_sa_leave_one_out[0, 7]) == pytest.approx(others[0][0], abs=1e-3)
    residuals = np.log(stations["SA(1.0)"]) - points.ln_median
    weights = np.linalg.solve(dense.covariance(points, points, nugget=True), residuals)
    assert cube.station_sa_event_term[0] == pytest.approx(points.tau[0] ** 2 * weights.sum(), abs=1e-3)
    mc.export(cube, tmp_path / "stations.csv", table="stations")
    assert pd.read_csv(tmp_path / "stations.csv").status.value_counts().to_dict() == {"used": 59, "not_recorded": 1}


def test_intensity_and_epsilon_follow_the_conditioned_values():
    options = {"sites": TOWN, "stations": network(), "intensity": "mmi"}
    median, high = (mc.scenario(QUAKE, **options, epsilon=each).compute() for each in (0, 1.5))
    np.testing.assert_allclose(high.sa, median.sa * np.exp(1.5 * median.sa_sigma), rtol=1e-5)
    np.testing.assert_allclose(high.intensity, 2.89 + 3.16 * np.log10(high.pgv), rtol=1e-5)
    np.testing.assert_allclose(mc.scenario(QUAKE, **options, imts="PGA").intensity, median.intensity, rtol=1e-5)


def test_one_wild_recording_is_named_and_paints_nothing():
    stations = network(imts=["PGA"])
    wild = stations.assign(PGA=stations.PGA.where(stations.index != 60, stations.PGA / 200))
    with pytest.warns(mc.MulticircleWarning, match=r"left out as outliers.*S60 \(PGA x0.00"):
        cube = mc.scenario(QUAKE, GRID, imts="PGA", stations=wild)
    assert cube.station_pga_status.values.nonzero()[0].tolist() == [60]
    np.testing.assert_allclose(
        cube.pga, mc.scenario(QUAKE, GRID, imts="PGA", stations=stations.drop(60)).pga, rtol=1e-3
    )


def test_two_instruments_at_one_place_are_one_station():
    stations = network(count=20, imts=["PGA"])
    twin = stations[:1].assign(name="twin", lat=stations.lat[0] + 0.0003, PGA=stations.PGA[0] * 4)
    both = mc.scenario(QUAKE, TOWN, imts="PGA", stations=pd.concat([stations, twin]))
    stations.loc[0, "PGA"] *= 2
    assert both.station_name[0] == "S0 + twin"
    assert both.pga.values == pytest.approx(mc.scenario(QUAKE, TOWN, imts="PGA", stations=stations).pga.values)


def test_a_single_station_gives_the_right_map_and_a_warning():
    stations = network(count=1, imts=["PGA"])
    with pytest.warns(mc.MulticircleWarning, match="only 1 usable station:"):
        cube = mc.scenario(QUAKE, GRID, imts="PGA", stations=stations)
    assert_matches_dense(cube, dense.multi_circle(QUAKE), stations, ["PGA"])


def test_station_without_vs30_takes_the_rasters_and_a_site_without_stays_missing(rough_vs30):
    stations = network(count=9, imts=["PGA"]).assign(vs30=[np.nan, *[300] * 8])
    cube = mc.scenario(QUAKE, mc.Sites([103, 120], [31, 31]), rough_vs30, imts="PGA", stations=stations).compute()
    assert cube.station_vs30[0] == pytest.approx(
        rough_vs30.sel(lon=stations.lon[0], lat=stations.lat[0], method="nearest")
    )
    assert cube.pga.isnull().values.tolist() == cube.pga_sigma.isnull().values.tolist() == [False, True]
    with pytest.warns(mc.MulticircleWarning, match="1 of 9 stations have no Vs30, and take 760"):
        mc.scenario(QUAKE, TOWN, stations=stations)


@pytest.mark.parametrize(
    ("change", "options", "cause"),
    [
        (lambda table: table.assign(PGA=0), {}, "no station is usable: their recordings are all blank, zero"),
        (lambda table: table.assign(lon=table.lon + 15), {}, "km from the rupture; are they from another earthquake"),
        (lambda table: table.assign(lon=table.lat, lat=table.lon), {}, "are lon and lat swapped"),
        (lambda table: table.assign(PGA=table.PGA * 40).query("PGA < 25"), {}, "is it in %g"),
        (lambda table: table.assign(PGA=table.PGA / 3000), {}, "another earthquake"),
        (lambda table: table, {"model": "wenchuan-2012"}, "has no sigma"),
        (lambda table: table, {"correlation": "loth"}, "unknown `correlation`"),
        (lambda table: table.rename(columns={"PGA": "SA(1.0)"}), {"model": "sadigh-1997"}, "the stations have SA"),
    ],
)
def test_bad_stations_are_refused_by_cause(change, options, cause):
    with pytest.raises(mc.InputError, match=cause):
        mc.scenario(QUAKE, TOWN, stations=change(network(imts=["PGA"])), **options)


def test_swapped_columns_that_could_both_be_latitudes_and_too_many_stations(monkeypatch):
    rupture = replace(QUAKE, lon=27, lat=38)
    stations = network(rupture=rupture)
    with pytest.raises(mc.InputError, match="are lon and lat swapped"):
        mc.scenario(rupture, stations=stations.assign(lon=stations.lat, lat=stations.lon))
    monkeypatch.setattr(limits, "MAX_STATIONS", 100)
    with pytest.raises(mc.InputError, match="120 stations, and the limit is 100"):
        mc.scenario(rupture, stations=stations)


def test_wenchuan_leaving_one_out(data, wenchuan):
    cube = mc.scenario(wenchuan, TOWN, imts="PGA", stations=data / "wenchuan/stations.csv")
    errors = np.log(cube.station_pga / cube.station_pga_leave_one_out)
    for own in (errors, errors[cube.station_distance <= 200]):
        assert abs(own.mean()) < 0.1
        assert np.sqrt(np.mean(own**2)) < 0.53


@pytest.mark.parametrize(("event", "count"), [("napa", 332), ("northridge", 183), ("samos", 106)])
def test_events_run_from_their_own_folders(data, cli, event, count):
    folder, small = data / "shakemap" / event, ("--spacing", 0.2, "--imt", "PGA,2.0")
    assert "used only if given as --stations" in cli("scenario", folder, *small, "-o", "plain.nc").err
    assert "station" not in mc.open_cube("plain.nc").dims
    said = cli("scenario", folder, "--stations", folder, *small, "-o", "out.nc").out
    assert "event term" in said
    assert "leave-one-out error" in said
    assert mc.open_cube("out.nc").sizes["station"] == count


def test_figures_show_the_stations_on_the_maps_own_scale():
    cube = mc.scenario(
        QUAKE, mc.Grid(102, 104, 30, 32, 0.04), imts="PGA", stations=network(), intensity="mmi"
    ).compute()
    mesh, *others = mc.plot(cube).axes[0].collections
    (filled,) = [each for each in others if each.norm is mesh.norm]
    assert np.array_equal(filled.get_array(), cube.station_pga)
    assert "Standard deviation of ln PGA" in [axes.get_ylabel() for axes in mc.plot(cube, kind="sigma").axes]
    before, after = mc.plot(cube, kind="residuals").axes
    np.testing.assert_allclose(before.lines[1].get_ydata(), cube.station_pga_residual, atol=1e-5)
    assert abs(after.lines[1].get_ydata().mean()) < 0.03
