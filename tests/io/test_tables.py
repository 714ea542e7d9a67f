import numpy as np
import openpyxl
import pytest

import multicircle as mc
from tests.helpers import POINT

CLEAN = "name,lon,lat,vs30\n007,104.07,30.67,300.5\nNA,-103.171,31.034,1100\nX,106,33.2,200\n"
SEMICOLONS = CLEAN.replace(",", ";").replace(".", ",")
HEADER, BODY = CLEAN.split("\n", 1)
FORMS = {
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "utf-16": CLEAN.replace(",", "\t").encode("utf-16"),
    "utf-16 without a mark": CLEAN.encode("utf-16-be"),
    "windows line ends": CLEAN.replace("\n", "\r\n"),
    "old mac line ends": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.strip(),
    "decimal commas": SEMICOLONS,
    "semicolons and points": CLEAN.replace(",", ";"),
    "excel's separator line": "sep=;\n" + SEMICOLONS,
    "quoted decimal commas": '"' + SEMICOLONS.strip().replace(";", '","').replace("\n", '"\n"') + '"',
    "spaces": "  " + CLEAN.replace(",", "   "),
    "spaces and a unit": "# name lon lat Vs30 (m/s)\n" + BODY.replace(",", " "),
    "thousands marks": CLEAN.replace("1100", '"1,100.0"'),
    "thousands spaces": SEMICOLONS.replace("1100", "1\xa0100"),
    "padding": CLEAN.replace(",", " , "),
    "padded with a tab": CLEAN.replace("007", "007\t"),
    "padded with a wide space": CLEAN.replace("007", "\u3000007"),
    "padded inside quotes": CLEAN.replace("007", '"007 "').replace(",", " "),
    "capitals": CLEAN.upper(),
    "blank rows": "\n\n" + CLEAN.replace("\nNA", "\n\n,,,\n  \nNA") + ",,,\n",
    "title": "Sites in Sichuan, 2026\nwith lon and lat in degrees\n\n" + CLEAN,
    "comments": "# made by hand\n" + CLEAN.replace("\nNA", "\n# west\nNA"),
    "two files joined": CLEAN.replace("\nX", f"\n{HEADER}\nX"),
    "trailing separators": CLEAN.replace("\n", ",\n"),
    "extra columns": "".join(
        f"{a},{line},{b}\n" for a, line, b in zip(["id", 1, 2, 3], CLEAN.split(), ["note", '"a, b"', "", "c"])
    ),
    "usual names": "Site Name,Longitude (°E),LATITUDE,Vs30 (m/s)\n" + BODY,
    "lng": "station,lng,lat,VS_30\n" + BODY,
    "chinese in gbk": ("名称,经度,纬度,Vs30（m/s）\n" + BODY).encode("gbk"),
    "site_model.csv": "custom_site_id,lon,lat,vs30,z1pt0,vs30measured\n" + BODY.replace("\n", ",48.0,0\n"),
}


def assert_clean(sites):
    assert sites.name.tolist() == ["007", "NA", "X"]
    assert [sites.lon.tolist(), sites.lat.tolist()] == [[104.07, -103.171, 106], [30.67, 31.034, 33.2]]
    assert sites.vs30.tolist() == [300.5, 1100, 200]


@pytest.mark.parametrize("form", FORMS)
def test_every_form_reads_like_the_clean_file(write, form):
    assert_clean(mc.read_sites(write("sites.csv", FORMS[form])))


def test_workbook_with_a_cover_sheet_a_title_and_padded_numbers(tmp_path):
    book = openpyxl.Workbook()
    book.active.append(["Read me"])
    sheet = book.create_sheet("sites")
    for row in (
        ["Sites"],
        [],
        HEADER.split(","),
        [7, 104.07, 30.67, 300.5],
        ["NA", "-103.171", 31.034, 1100],
        ["X", 106, 33.2, 200],
    ):
        sheet.append(row)
    sheet["A4"].number_format = "000"
    book.save(tmp_path / "sites.xlsx")
    assert_clean(mc.read_sites(tmp_path / "sites.xlsx"))


@pytest.mark.parametrize(
    ("encoding", "names"),
    [
        ("gbk", ["成都", "汶川县A站"]),
        ("gbk", ["汶", "K12"]),
        ("cp1252", ["Zürich", "São Paulo"]),
        ("cp1252", ["Conceição", "Ñuñoa"]),
        ("utf-8", ["#1", "1e5", "=1+1", "nan", "", "a\nb"]),
    ],
)
def test_names_stay_as_typed(write, encoding, names):
    text = "name,lon,lat\n" + "".join(f'"{name}",1,2\n' for name in names)
    assert mc.read_sites(write("sites.csv", text.encode(encoding))).name.tolist() == names


def test_commas_in_positions_settle_the_decimal_mark(write):
    sites = mc.read_sites(write("sites.csv", "lon;lat;vs30\n104,070;30,670;300,125\n"))
    assert (sites.lon[0], sites.vs30[0]) == (104.07, 300.125)


@pytest.mark.parametrize(
    ("text", "doubt"),
    [
        (b"lon,lat,vs30_mean\n1,2,300", "'vs30_mean' is not used"),
        ("name,lon,lat\n서울,1,2".encode("cp949"), "read as GBK"),
    ],
)
def test_doubtful_reading_is_said(write, text, doubt):
    with pytest.warns(mc.MulticircleWarning, match=doubt):
        mc.read_sites(write("sites.csv", text))


def test_blank_vs30_is_missing(write):
    assert np.isnan(mc.read_sites(write("sites.csv", "lon,lat,vs30\n1,2,\n1,2,NA\n1,2,-999\n1,2\n")).vs30).all()


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ('lon,lat,vs30\n104.1,30.5,300\n\n104.1,30.5,"1,234"', "line 4: vs30 '1,234' is ambiguous"),
        ("lon;lat;vs30\n104;30;1,234", "line 2: vs30 '1,234' is ambiguous"),
        ("lon;lat;vs30\n104,1;30,5;1.234", "line 2: vs30 '1.234' is ambiguous"),
        ("lon,lat,vs30\n104.1,30.5,1,234", "line 2: more values"),
        ("lon,lat\n104,1,30,5", "line 2: more values"),
        ("lon;lat\n104.1;30.5\n104,1;30.5", "line 3.*decimal mark"),
        ("title\nlon,lat\n30.67,104.07", "line 3.*swapped"),
        ("x,y\n412000,3395000", "line 2.*projected metres"),
        ("lon,lat,vs30\n104,30,0.76", "line 2.*km/s"),
        ("lon,lat,vs30\n104,30,0", "line 2: Vs30 is 0"),
        ("lon,lat,vs30 (km)\n104,30,900", "cannot be turned into m/s"),
        ("lon,lat\n104,30\n104°4'E,30", "line 3.*not a number"),
        ("lon,lat\n104,inf", "line 2.*not a number"),
        ("lon,lat\nTrue,False", "line 2.*not a number"),
        ("name,lon,lat\nA,104,", "line 2: lat is blank"),
        ("name lon lat vs30\n104 30 300", "line 2: fewer values"),
        ('name,lon,lat\n"A,104,30\nB,1,2', "quotation mark"),
        ("name,lon,lat\nA,10,3\nB,11,4\nTotal,21,7", "line 4 looks like a row of totals"),
        ("lon,lon,lat\n1,2,3", "two columns"),
        ("lon,vs30\n104,300", "'lat' is missing"),
        ("104,30,400\n105,31,300", "third column is a site's depth"),
        ("lon,lat\n", "no rows"),
        ("", "no header"),
        ("name,lon,lat\nМосква и ещё,1,2".encode("cp1251"), "line 2: cannot tell the encoding"),
        (b"\xd0\xcf\x11\xe0", "old Excel"),
        (b"PK\x03\x04 cut short", "xlsx"),
    ],
)
def test_ambiguous_or_wrong_table_names_the_line_and_the_cause(write, text, cause):
    with pytest.raises(mc.InputError, match=f"sites.csv: .*{cause}"):
        mc.read_sites(write("sites.csv", text))


def test_swap_between_two_valid_latitudes_is_caught_by_the_source(cli, write):
    rupture, sites = write("izmit.toml", "magnitude=5.5\nlon=29.9\nlat=40.7"), write("sites.csv", "lon,lat\n41,29")
    assert "swapped" in cli("scenario", rupture, "--sites", sites, "-o", "out.nc").err


def test_a_faulty_site_parameter_is_refused_only_by_a_model_that_reads_it(write, wenchuan):
    path = write("sites.csv", "lon,lat,z1pt0,backarc\n104,31,100,0\n104,31.5,deep,maybe")
    assert np.isfinite(mc.scenario(wenchuan, path, imts="PGA").pga).all()
    with pytest.raises(mc.InputError, match=r"sites\.csv: line 3: z1pt0 'deep' is not a number"):
        mc.scenario(wenchuan, path, model="chiou-youngs-2014")
    with pytest.raises(mc.InputError, match="line 3: backarc is 'maybe'"):
        mc.hazard([POINT], path, model="bc-hydro-2016-slab")


@pytest.mark.parametrize("cell", ["#N/A", "#VALUE!", "#REF!"])
def test_a_spreadsheets_error_in_the_first_column_is_no_comment(write, cell):
    with pytest.raises(mc.InputError, match="line 3"):
        mc.read_sites(write("a.csv", f"lon,lat,name\n103,31,A\n{cell},32,B\n104,33,C\n"))
