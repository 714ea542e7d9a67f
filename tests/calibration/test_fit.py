import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from tests import reference
from tests.helpers import MERIDIAN, flatfile, stations

pytestmark = pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
TABLE_1 = ["c", "H", "phi", "a", "b1", "b2", "e", "tau"]
MECHANISMS = ["a_normal", "a_reverse", "a_strike_slip"]


def close(expected):
    return pytest.approx(expected, rel=0.01, abs=0.005)


def test_regression_of_the_nga_table(data):
    table = mc.fit(data / "nga/nga_west1_mainshocks.csv")
    assert list(table.columns[:8]) == TABLE_1
    assert list(table.index) == list(reference.TABLE_1)
    assert table.loc["PGA", TABLE_1].tolist() == close([-1.250, 5.763, 0.473, 2.650, 0.877, 0.038, -0.029, 0.306])
    assert table.loc["SA(1.0)", TABLE_1].tolist() == close([-0.929, 2.213, 0.577, 1.051, 1.053, 0.314, -0.149, 0.377])
    assert table.loc[["PGA", "SA(1.0)"], "records"].tolist() == [1447, 1434]
    assert table["b2"].min() == 0


def test_equation_8_on_the_nga_table(data):
    table = mc.fit(data / "nga/nga_west1_mainshocks.csv", by_mechanism=True, imts="1.0")
    assert table[MECHANISMS].values.ravel().tolist() == close([2.540, 2.745, 2.513, 0.602, 1.137, 0.967])


def test_wenchuan_regression(data):
    rupture = mc.Rupture(7.9, 103.364, 30.986, trace=[(105.562, 32.815), (104.2, 31.63), (103.237, 30.762)])
    table = mc.fit(data / "wenchuan/stations.csv", "wenchuan", rupture=rupture).loc["PGA"]
    assert table[["side", "stations"]].values.tolist() == [["hanging wall", 76], ["footwall", 100]]
    assert table[["b0", "b2"]].values.ravel().tolist() == close([4.284, -1.107, 3.011, -0.401])
    assert table["b1"].tolist() == pytest.approx([-0.0006, -0.0019], abs=1e-4)


def assert_standard_normal(z):
    """Three binomial standard deviations about 68.3 % and 95.4 %, for 150 repeats."""
    assert (np.abs((np.abs(z) < 1).mean(axis=0) - 0.683) < 0.114).all()
    assert ((np.abs(z) < 2).mean(axis=0) > 0.903).all()


@pytest.mark.verify
def test_fit_recovers_known_coefficients_within_its_standard_errors_at_the_expected_rate():
    fits = pd.DataFrame([mc.fit(flatfile(seed, imts=("PGA", "SA(1.0)"))).loc["SA(1.0)"] for seed in range(150)])
    truth = pd.Series(reference.TABLE_1["SA(1.0)"] | {"phi": 0.5, "tau": 0.3})
    assert_standard_normal((fits[TABLE_1] - truth[TABLE_1]).values / fits[[f"{name}_se" for name in TABLE_1]].values)


@pytest.mark.verify
def test_wenchuan_fit_recovers_known_coefficients_at_the_expected_rate():
    rupture = mc.Rupture(**MERIDIAN)
    fits = pd.DataFrame([mc.fit(stations(seed, 0.2), "wenchuan", rupture=rupture).iloc[0] for seed in range(150)])
    assert_standard_normal(
        (fits[["b0", "b1", "b2"]].values - [4.3278, -0.001, -1.1047]) / fits[["b0_se", "b1_se", "b2_se"]].values
    )


def test_fitted_table_runs_as_a_model_by_mechanism(cli):
    records = flatfile(0, imts=("PGA", "SA(0.3)"), tau=0, phi=1e-4)
    records.loc[records.mechanism == "reverse", "SA(0.3)"] *= 1.5
    records.to_csv("records.csv", index=False)
    cli("fit", "records.csv", "--by-mechanism", "-o", "table.csv")
    for rake, factor in ((90, 1.5), (0, 1), (None, 1.5 ** (13 / 40))):
        sa = mc.predict(mc.Rupture(6.5, 0, 0, length=0, rake=rake), *reference.offset(20, 0), 250, "table.csv", "0.3")
        assert sa == pytest.approx(factor * reference.median("SA(0.3)", 6.5, 20, 250), rel=1e-3)


@pytest.mark.parametrize(("suffix", "published"), [("", "wenchuan-2012"), (":vertical", "wenchuan-2012-vertical")])
def test_fitted_wenchuan_table_runs_as_a_model(cli, write, suffix, published):
    stations().to_csv("stations.csv", index=False)
    rupture = write("rupture.toml", "".join(f"{key} = {value}\n" for key, value in MERIDIAN.items()))
    cli("fit", "stations.csv", "--form", "wenchuan", "--rupture", rupture, "-o", "table.csv")
    sites = mc.Sites([-2, -0.5, 0.5, 2], [0.3] * 4)
    ours, theirs = (
        mc.scenario(mc.Rupture(**MERIDIAN), sites, model=name) for name in ("table.csv" + suffix, published)
    )
    np.testing.assert_allclose([ours.pga, ours.vh_ratio], [theirs.pga, theirs.vh_ratio], rtol=1e-4)
    assert "hanging wall" in ours.attrs["model_coefficients"]


def test_blank_zero_and_minus_999_are_left_out_per_measure_and_counted():
    records = flatfile(1, imts=("PGA", "PGV"))
    holed = records.copy()
    holed.loc[[3, 40, 77], "PGV"] = [np.nan, 0, -999]
    with pytest.warns(mc.MulticircleWarning, match="zero: PGV 3"):
        table = mc.fit(holed)
    assert table[["records", "left_out"]].values.tolist() == [[1000, 0], [997, 3]]
    pd.testing.assert_series_equal(table.loc["PGA"], mc.fit(records).loc["PGA"])


def test_letter_case_does_not_split_an_earthquake():
    records = flatfile(2)
    assert (
        mc.fit(
            records.assign(event=records.event.where(records.index % 2 == 0, records.event.str.lower()))
        ).events.item()
        == 40
    )


def test_units_in_a_header_are_converted():
    records = flatfile(2)
    in_gal = records.assign(PGA=records.PGA * 980.665)
    pd.testing.assert_frame_equal(mc.fit(in_gal.rename(columns={"PGA": "pga（cm/s²）"})), mc.fit(records), rtol=1e-4)
    with pytest.raises(mc.InputError, match="true unit"):
        mc.fit(in_gal)


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        (lambda rows: rows[rows.event == "E3"], "one earthquake"),
        (lambda rows: rows[rows.magnitude <= 7], "above M 7, so b2"),
        (lambda rows: rows[rows.magnitude >= 7], "b1 and e"),
        (lambda rows: rows.assign(rm=30), "c and H"),
        (lambda rows: rows.assign(rm=np.where(rows.index % 2, 30, 60)), "c and H"),
        (lambda rows: rows[rows.event.isin(["E0", "E5", "E10", "E39"])], "tau"),
        (lambda rows: rows.drop(columns="vs30"), "'vs30' is missing"),
        (lambda rows: rows.drop(columns="magnitude"), "'magnitude' is missing"),
        (lambda rows: rows.drop(columns="rm"), "'rm' is missing"),
        (lambda rows: rows.rename(columns={"PGA": "PGV (cm/s)"}), "'PGA' is missing"),
        (lambda rows: rows.assign(PGA=-rows.PGA), "line 2: PGA"),
        (lambda rows: rows.assign(event="E"), "another magnitude"),
        (lambda rows: rows.assign(mechanism="revers"), "did you mean 'reverse'"),
    ],
)
def test_data_that_cannot_be_fitted_says_why(refused, change, cause):
    change(flatfile(3)).to_csv("records.csv", index=False)
    assert cause in refused("fit", "records.csv", "-o", "table.csv")


def test_other_impossible_fits_say_why():
    records = flatfile(3)
    with pytest.raises(mc.InputError, match="no normal earthquake"):
        mc.fit(records[records.mechanism != "normal"], by_mechanism=True)
    with pytest.raises(mc.InputError, match="one earthquake, and these records have 40"):
        mc.fit(records, "wenchuan")
    with pytest.raises(mc.InputError, match="footwall: b0, b1 and b2 cannot"):
        mc.fit(stations().query("lon > 0"), "wenchuan", rupture=mc.Rupture(**MERIDIAN))
    with pytest.raises(mc.InputError, match="`rupture`"):
        mc.fit(stations())


def test_event_terms_are_those_of_least_squares_and_are_drawn_and_written(cli, tmp_path):
    records = flatfile(0, imts=("PGA", "SA(1.0)")).assign(vs30=760)
    fit = mc.fit(records)
    terms = pd.DataFrame(fit.attrs["event_terms"]).query("imt == 'PGA'").set_index("event")
    c, depth_term, a, b1, b2, e = fit.loc["PGA", ["c", "H", "a", "b1", "b2", "e"]]
    expected = (
        (np.log(records["PGA"]) - c * np.log(records["rm"] + depth_term)).groupby(records["event"], sort=False).mean()
    )
    np.testing.assert_allclose(terms["event_term"], expected, atol=1e-3)
    excess = terms["magnitude"] - 7
    np.testing.assert_allclose(terms["fitted"], a + np.where(excess < 0, b1 * excess + e * excess**2, b2 * excess))
    dots = np.concatenate([line.get_ydata() for line in mc.plot(fit, imts="PGA").axes[0].lines[1:]])
    np.testing.assert_allclose(np.sort(dots), np.sort(terms["event_term"]))

    records.to_csv("records.csv", index=False)
    cli("fit", "records.csv", "-o", "fit.csv", "--event-terms", "terms.csv", "--event-terms", "terms.png")
    np.testing.assert_allclose(pd.read_csv("terms.csv").query("imt == 'PGA'")["event_term"], expected, atol=1e-3)
    assert (tmp_path / "terms.png").stat().st_size > 10_000
