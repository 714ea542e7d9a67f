from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from multicircle.models import MODELS
from tests import reference
from tests.helpers import MERIDIAN, flatfile, stations

STRAIGHT = "strike = 223\nlength_ahead = 26\nlength_behind = 290"


def summary(cli, *arguments):
    cli("residuals", *arguments, "-o", "out")
    return pd.read_csv("out/summary.csv", index_col="imt")


@pytest.fixture
def meridian(write):
    return write("rupture.toml", "".join(f"{key} = {value}\n" for key, value in MERIDIAN.items()) + "ms = 8")


def test_nga_residuals(cli, data):
    table = summary(cli, data / "nga/nga_west1_mainshocks.csv", "--imt", "PGA,1.0")
    assert table[["bias", "std"]].values.ravel() == pytest.approx([0.069, 0.539, 0.126, 0.670], abs=6e-4)


@pytest.mark.parametrize(
    ("extent", "expected"), [(STRAIGHT, [0.69, 0.54, 0.18, 0.68]), ("length = 0", [1.29, 0.88, 0.62, 0.91])]
)
def test_wenchuan_residuals(cli, data, write, wenchuan, extent, expected):
    rows = pd.read_csv(data / "wenchuan/stations.csv")
    rows[mc.scenario(wenchuan, mc.Sites(rows.lon, rows.lat)).rm.values <= 200].to_csv("near.csv", index=False)
    rupture = write("rupture.toml", "magnitude = 7.9\nlon = 103.364\nlat = 30.986\n" + extent)
    table = summary(cli, "near.csv", "--rupture", rupture, "--imt", "PGA,1.0")
    assert table["records"].tolist() == [68, 68]
    assert table[["bias", "std"]].values.ravel() == pytest.approx(expected, rel=0.01, abs=0.005)


def test_balanced_records_give_the_analysis_of_variance_and_every_figure(cli):
    rows = flatfile(4, imts=("PGA", "SA(1.0)"))
    rows.assign(hanging_wall=rows.index % 2, z1p5=rows.index, event="=" + rows.event).to_csv("records.csv", index=False)
    residual = np.log(rows.PGA / reference.median("PGA", rows.magnitude, rows.rm, rows.vs30)).values.reshape(40, 25)
    within = residual.var(axis=1, ddof=1).mean()
    tau = np.sqrt(residual.mean(axis=1).var(ddof=1) - within / 25)
    expected = [residual.mean(), tau, np.sqrt(within), np.mean(np.abs(residual) < np.log(2))]
    found = summary(cli, "records.csv").loc["PGA", ["bias", "tau", "phi", "within_factor_2"]]
    assert found.tolist() == pytest.approx(expected, abs=1e-4)
    records, events = (pd.read_csv(f"out/{name}.csv").query("imt == 'PGA'") for name in ("records", "events"))
    np.testing.assert_allclose(records.residual, residual.ravel(), atol=1e-4)
    np.testing.assert_allclose(
        events.event_term, tau**2 / (tau**2 + within / 25) * (residual.mean(axis=1) - residual.mean()), atol=1e-4
    )
    assert events.event.iloc[0] == "'=E0"
    assert {path.stem for path in Path("out").glob("*.png")} == {
        "distance",
        "event_terms",
        "hanging_wall",
        "sediment_depth",
        "sigma",
    }


@pytest.mark.parametrize("model", [name for name in MODELS if name[0] != "g" or "tibet" in name])
def test_any_model_is_set_against_the_geometric_mean_of_its_component(cli, meridian, model):
    rows = stations(scatter=0.2)
    rows.to_csv("stations.csv", index=False)
    summary(cli, "stations.csv", "--rupture", meridian, "--model", model, "--max-distance", 1000)
    east, north, up = rows.PGA.values.reshape(-1, 3).T
    predicted = mc.predict(mc.read_rupture(meridian), rows.lon[::3], 0, 400, model, "PGA")[0]
    expected = np.log((up if "vertical" in model else np.sqrt(east * north)) / predicted)
    np.testing.assert_allclose(pd.read_csv("out/records.csv").residual, expected, atol=1e-4)


def test_compare_bins_models_and_recordings_by_side(cli, meridian):
    stations().to_csv("stations.csv", index=False)
    cli("compare", meridian, "--records", "stations.csv", "-o", "out")
    bins, curves = pd.read_csv("out/bins.csv"), pd.read_csv("out/curves.csv")
    own = bins.query("model == 'wenchuan-2012'")
    assert own.query("imt == 'PGA' and side == 'footwall'")[["to_km", "records"]].values.tolist() == [
        [50, 4],
        [100, 4],
        [200, 3],
        [500, 4],
    ]
    np.testing.assert_allclose(own.predicted, own.recorded, rtol=2e-3)
    curve = curves.query("model == 'multi-circle' and imt == 'SA(1.0)'")
    np.testing.assert_allclose(curve["median"], reference.median("SA(1.0)", 7.9, curve.distance, 400), rtol=1e-4)
    assert {path.stem for path in Path("out").glob("*.png")} == {"attenuation", "spectra", "vh_ratio"}


def test_compare_draws_a_point_source_on_one_page(cli, write):
    cli(
        "compare",
        write("point.toml", "magnitude=5.5\nlon=0\nlat=0"),
        "--model",
        "multi-circle,sadigh-1997",
        "-o",
        "all.svg",
    )
    assert all(text in Path("all.svg").read_text() for text in ("Epicentral distance", "sadigh-1997", "Period (s)"))
