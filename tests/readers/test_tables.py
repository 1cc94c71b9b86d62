import openpyxl
import pytest
import shapely
from helpers import layer, refused, run

import binmap_geo as bg

POINTS = [(9.25, 52.5), (9.375, 52.125), (9.5, 52.25), (9.3125, 52.3)]


def table(header, row, newline="\n"):
    return newline.join([header, *(row(x, y) for x, y in POINTS), ""])


def comma(number):
    return str(number).replace(".", ",")


CLEAN = table("name,lon,lat", lambda x, y: f"Köln,{x},{y}")
FORMS = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf16": CLEAN.encode("utf-16"),
    "utf16 without a mark": CLEAN.encode("utf-16-be"),
    "code page": CLEAN.encode("cp1252"),
    "windows": CLEAN.replace("\n", "\r\n\r\n").encode(),
    "old mac": CLEAN.replace("\n", "\r").encode(),
    "tabs": CLEAN.replace(",", "\t").encode(),
    "title": f"Sensors, 2024\n\n{CLEAN},,\n".encode(),
    "lat first": table(" Latitude (°N) , LONGITUDE", lambda x, y: f"{y}, {x}").encode(),
    "semicolons": table("sep=;\nlon;lat", lambda x, y: f"{comma(x)};{comma(y)}").encode(),
    "quoted commas": table("lng,lat", lambda x, y: f'"{comma(x)}","{comma(y)}"').encode(),
    "quoted lines": table("lon,lat,note", lambda x, y: f'{x},{y},"a\n""b"""').encode(),
    "inches": table("note,lon,lat", lambda x, y: f'5" pipe,{x},{y}').encode(),
}


def gap(source, **options):
    return bg.largest_empty_rectangles(source, **options).geometry[0]


@pytest.fixture(scope="module")
def expected():
    return gap(layer(*shapely.points(POINTS), crs=4326))


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_clean_answer(tmp_path, expected, form):
    (tmp_path / "a.CSV").write_bytes(FORMS[form])
    assert gap(tmp_path / "a.CSV") == expected


@pytest.mark.parametrize("header", ["X,Y", "Easting,NORTHING", "x_coord,y_coord"])
def test_other_headings_need_a_crs(tmp_path, expected, header):
    (tmp_path / "a.csv").write_text(table(header, lambda x, y: f"{x},{y}"))
    assert gap(tmp_path / "a.csv", src_crs=4326) == expected
    assert "--src-crs" in run("empty", tmp_path / "a.csv").stderr


def test_wkt_named_columns_and_workbooks(tmp_path, expected):
    (tmp_path / "a.csv").write_text(table("id;WKT", lambda x, y: f"1;POINT ({x} {y})"))
    assert gap(tmp_path / "a.csv", src_crs=4326) == expected
    (tmp_path / "b.csv").write_bytes(
        table("Länge,Breite", lambda x, y: f"{x},{y}").encode("cp1252")
    )
    assert gap(tmp_path / "b.csv", src_crs=4326, x="länge", y="BREITE") == expected
    assert "--x and --y" in refused("empty", tmp_path / "b.csv", code=1)
    book = openpyxl.Workbook()
    for row in [["Sensors"], [], ["Lat", "Lon"], *((y, x) for x, y in POINTS)]:
        book.active.append(row)
    book.save(tmp_path / "c.xlsx")
    assert gap(tmp_path / "c.xlsx") == expected


def test_grouped_digits(tmp_path):
    (tmp_path / "a.csv").write_text("x;y\n500.000,5;5.000.000\n500 010,5;5.000.020\n")
    assert gap(tmp_path / "a.csv", src_crs=32632).bounds == (500_000.5, 5e6, 500_010.5, 5e6 + 20)


def test_rows_without_coordinates_are_counted(tmp_path, expected):
    (tmp_path / "a.csv").write_text(CLEAN + "a,,\nb,NA,52\n")
    with pytest.warns(bg.BinmapWarning, match="skipped 2 row.*line 6"):
        assert gap(tmp_path / "a.csv") == expected


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (CLEAN + "a,9.3,5x2\n", 'line 6: "5x2"'),
        (CLEAN + "a,9_3,52\n", 'line 6: "9_3"'),
        (CLEAN + "a,9,3,52,2\n", "line 6 has 5 fields"),
        (CLEAN + '"a,9.3,52.2\nb,9.4,52.1\n', "quote"),
        (CLEAN + "a,9.3,152\n", "impossible in EPSG:4326"),
        ('x,y\n"181,072","333,611"\n', "could mean"),
        ("", "has no x/y"),
    ],
    ids=range(7),
)
def test_what_cannot_be_trusted_is_refused(tmp_path, text, message):
    (tmp_path / "a.csv").write_text(text, encoding="utf-8")
    assert message in refused("empty", tmp_path / "a.csv", code=1)
