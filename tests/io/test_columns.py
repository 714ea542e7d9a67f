"""Every reader of tables accounts for its columns, and for all that their headers state."""

import math
import warnings

import numpy as np
import pandas as pd
import pytest

import multicircle as mc
from multicircle.io.catalogues.table import EARTHQUAKES
from multicircle.io.felt import FELT_REPORTS
from multicircle.io.tables import read_table
from multicircle.io.tables.records import FLATFILE, STATIONS
from multicircle.io.tables.sites import SITES

READERS = {"sites": SITES, "stations": STATIONS, "flatfile": FLATFILE, "felt": FELT_REPORTS, "events": EARTHQUAKES}
METRES = {"km": 1000, "m": 1, "ft": 0.3048, "mi": 1609.344, "千米": 1000}
FACTORS = {
    "km": {unit: size / 1000 for unit, size in METRES.items()},
    "m": METRES,
    "m/s": {"m/s": 1, "km/s": 1000, "ft/s": 0.3048, "cm/s": 0.01},
    "degrees": {"deg": 1, "°": 1, "rad": 180 / math.pi},
    "degrees or a compass point": {"deg": 1, "°": 1},
    "degrees east on WGS 84": {"deg": 1, "°": 1, "°E": 1, "°W": -1, "west": -1},
    "degrees north on WGS 84": {"deg": 1, "°": 1, "°N": 1, "°S": -1},
    "Hz": {"Hz": 1},
}
"""What each qualifier must do to the values of a column that is otherwise in some unit."""
LABELS = {"m": "M", "Ms": "Ms", "ML": "ML", "mb": "mb", "Mww": "Mw", "JMA": "JMA", "MSK-64": "MSK", "UTC+8": "+08:00"}
QUALIFIERS = sorted({*LABELS, "g", "cm/s2", *(each for own in FACTORS.values() for each in own)})
FORMS = ("{} ({})", "{}[{}]", "{}\uff08{}\uff09")
ORIGIN = {"lon": [100], "lat": [30]}


def outcome(read, *arguments, **keywords):
    """What is read, or None if it is refused; and all that is said."""
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        try:
            return read(*arguments, **keywords), " ".join(str(each.message) for each in said)
        except mc.InputError as error:
            return None, str(error)


@pytest.mark.parametrize("reader", READERS)
def test_a_known_qualifier_is_honoured_or_refused_and_never_does_nothing(reader):
    columns, random = READERS[reader], np.random.default_rng(0)
    for name, column in columns.by_name.items():
        if column.quantity.assumed == "text":
            continue
        factors = FACTORS.get(column.quantity.assumed, {})
        for qualifier in {*factors, *random.choice(QUALIFIERS, 6)}:
            header, value = str(random.choice(FORMS)).format(name, qualifier), round(random.uniform(1, 9), 2)
            cells = {other: [5] for other in columns.required if other != name} | {header: [value]}
            table, said = outcome(read_table, pd.DataFrame(cells), columns)
            read_as = {each: key for key, each in table.headers.items()}.get(header) if table else None
            if qualifier in factors:
                assert float(table.rows[name].item()) * (factors[qualifier] if column.quantity.is_text else 1) == (
                    pytest.approx(value * factors[qualifier])
                ), header
            elif read_as:
                assert table.labels[read_as] == LABELS[qualifier], header
            else:
                assert qualifier in said, header


@pytest.mark.parametrize("header", ["depth_m", "Depth/m", "depth in m", "深度(米)"])
def test_a_unit_may_follow_the_name_in_any_usual_way(header):
    (quake,) = mc.read_ruptures(pd.DataFrame(ORIGIN | {"mag": [5], header: [14_000]}))
    assert quake.depth == 14


def test_a_column_that_is_not_used_is_named_but_one_of_a_known_format_is_not():
    usgs = ORIGIN | {"id": ["us1"], "mag": [5], "magType": ["mww"], "nst": [40], "gap": [20]}
    assert outcome(mc.read_ruptures, pd.DataFrame(usgs))[1] == ""
    assert outcome(mc.read_ruptures, pd.DataFrame(usgs | {"azimuth": [40]}))[1].endswith("not used: azimuth")


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ({"M": 5.5}, {"magnitude": 5.5}),
        ({"Y": 2008, "M": 5, "D": 12, "Ms": 5.8}, {"magnitude": 5.8, "ms": 5.8}),
        ({"mag": 5.5, "type": "reverse"}, {"rake": 90}),
        ({"mag": 5.5, "type": "Ms"}, {"ms": 5.5}),
        ({"mag": 5.5, "strike": 135, "smajax": 3, "sminax": 2}, {"strike": None}),
        ({"mag": 5.5, "date": "2022/9/5", "time": "8:52"}, {"time": "2022-09-05T08:52:00"}),
        ({"mag": 5.5, "depth": -999}, {"depth": mc.Rupture(5.5, 0, 0).depth}),
    ],
)
@pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
def test_a_common_header_counts_only_where_the_others_agree(cells, expected):
    (quake,) = mc.read_ruptures(pd.DataFrame(ORIGIN | cells))
    assert {key: getattr(quake, key) for key in expected} == expected


def test_depths_in_metres_get_a_hint_and_a_refusal_stays_short():
    many = pd.DataFrame({"lon": 100, "lat": 30, "mag": 5, "depth": np.arange(9000, 12_000)})
    assert "head the column depth (m)" in outcome(mc.read_ruptures, many)[1]
    said = outcome(mc.read_ruptures, many.assign(depth=10, dip=np.arange(100, 3100)))[1]
    assert "and 2,970 more" in said
    assert len(said) < 5000


@pytest.mark.filterwarnings("ignore::multicircle.errors.MulticircleWarning")
def test_an_option_settles_mixed_magnitudes(cli, write):
    write("list.csv", "lon,lat,mag,magType\n100,30,5.9,mww\n100,31,5.0,mb\n")
    run = ("scenario", "--events", "list.csv", "--spacing", 1, "--imt", "PGA", "-o", "out.nc")
    assert "--other-magnitudes" in cli(*run, status=2).err
    for choice, expected in (("skip", [5.9]), ("as-mw", [5.9, 5.0])):
        cli(*run, "--other-magnitudes", choice)
        with mc.open_cube("out.nc") as cube:
            assert cube.event_magnitude.values.tolist() == expected


NDK = """PDE  2031/05/12 06:28:01.6  31.00  103.32  19.0 6.9 8.1 SOME REGION
C203105120628A   B: 99  250  50 S:100  260  50 M:100  270 200 CMT: 1 TRIHD: 20.0
CENTROID:     38.8 0.1  31.44 0.01  104.10 0.01  12.8  0.1 FREE S-20310101000000
27  5.700 0.010  0.100 0.010 -5.800 0.010 -1.900 0.100  5.600 0.100 -3.400 0.010
V10   8.900 64 221   0.100 25  13  -9.000 11 108   8.970 231 35  138 357 68   63
"""


def test_an_ndk_file_gives_the_hypocentre_and_the_moment_magnitude(write):
    (quake,) = mc.read_ruptures(write("one.ndk", NDK), strike=231)
    assert (quake.lon, quake.lat, quake.depth, quake.ms, quake.dip, quake.rake) == (103.32, 31, 19, 8.1, 35, 138)
    assert quake.magnitude == pytest.approx(2 / 3 * (math.log10(8.97e27) - 16.1), abs=0.005)


@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("FSP", "% ------ FINITE-SOURCE RUPTURE MODEL ------\n% Loc : LAT = 30 LON = 100\n"),
        ("CMTSOLUTION", " PDE 2031 5 12\nevent name: A\nhalf duration: 2\nlatitude: 30\nMrr: 1e20\n"),
        ("ZMAP", "100.0 30.0 2031.36 5 12 6.1 10 6 28 1\n"),
    ],
)
def test_other_formats_are_refused_by_their_names(write, name, text):
    for read in (mc.read_ruptures, mc.read_rupture):
        with pytest.raises(mc.InputError, match=name):
            read(write("event.txt", text))


def test_a_sites_column_of_numbers_is_numbers_and_a_code_stays_text(write):
    sites = write("assets.csv", "lon,lat,value,code\n103,30,900,007\n103.1,30,12000,012\n")
    cube = mc.scenario(mc.Rupture(5, 103, 30), sites, imts="PGA")
    assert cube["value"].sum() == 12_900
    assert (cube.column_1.values.tolist(), cube.column_2.values.tolist()) == (["900", "12000"], ["007", "012"])
    assert "code" not in cube.coords
