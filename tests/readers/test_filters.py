"""A filter chooses what its writer meant: what GDAL chooses, but for the cases listed here."""

import datetime
import json

import numpy as np
import pandas
import pyogrio
import pytest
import shapely
from helpers import SAMPLES, layer, may_warn, refused, run, seeds
from hypothesis import given
from hypothesis import strategies as st

from binmap_geo.geo.crs import Fallback
from binmap_geo.readers.vectors.layers import read_layer

DOUBTS = "No feature matches|only because a value is empty|Did you mean"
FORMATS = ["gpkg", "shp", "geojson", "fgb", "gdb", "csv", "xlsx", "parquet"]
WORDS = ["oak", "ash", "old oak", "it's"]


def chosen(name):
    """The features' numbers, which are their x."""
    return sorted(shapely.get_x(read_layer(name, Fallback()).shapes).astype(int).tolist())


def table(**columns):
    count = len(next(iter(columns.values())))
    return layer(*shapely.points(np.arange(count), 5), **columns)


def saved(frame, path):
    if path.suffix in (".csv", ".xlsx"):
        plain = pandas.DataFrame(frame).assign(geometry=frame.geometry.to_wkt())
        plain.to_csv(path, index=False) if path.suffix == ".csv" else plain.to_excel(
            path, index=False
        )
    elif path.suffix == ".parquet":
        frame.to_parquet(path)
    else:
        frame.to_file(path, driver="OpenFileGDB" if path.suffix == ".gdb" else None, use_arrow=True)
    return path


@pytest.fixture(scope="module")
def tables(tmp_path_factory):
    rng, folder, count = np.random.default_rng(0), tmp_path_factory.mktemp("tables"), 60

    def some(values, dtype):
        return pandas.array(list(rng.choice(np.array([*values, None], object), count)), dtype)

    frame = table(
        lanes=some([1, 2, 3, 7], "Int32"),
        width=some([2.0, 4.0, 5.0, 7.5], "Float64"),
        kind=some(WORDS, object),
        day=some([datetime.date(2020, month, 1) for month in (1, 2, 11)], object),
    )
    return {suffix: saved(frame, folder / f"a.{suffix}") for suffix in FORMATS}


def condition(rng, depth=2):
    pick = rng.choice
    if depth and rng.random() < 0.6:
        a, b = condition(rng, depth - 1), condition(rng, depth - 1)
        return pick([f"({a}) AND ({b})", f"{a} OR {b}", f"NOT ({a})"])
    sign, maybe = pick(["=", "<>", "!=", "<", "<=", ">", ">="]), pick(["", "NOT "])
    number, word = pick(["2", "2.5", "5", "-1"]), pick(WORDS).replace("'", "''")
    sums = ["lanes", '"width"', "width / lanes", "lanes / 2", "lanes * 2 - width", "lanes % 2"]
    return pick(
        [
            f"{pick(sums)} {sign} {number}",
            f"{pick(sums)} {maybe}BETWEEN 2 AND {number}",
            f"lanes {maybe}IN (1, 7)",
            f"kind {sign} '{word}'",
            f"kind {maybe}IN ('{word}', 'ash')",
            f"kind {maybe}LIKE '{pick(['%oak', 'o%', '_s_'])}'",
            f"substr(kind, 1, 1) {sign} 'o'",
            f"{pick(['lanes', 'width', 'kind', 'day'])} IS {maybe}NULL",
            f"day {sign} '2020-{pick(['01-01', '02-01', '06-15'])}'",
        ]
    )


@may_warn(DOUBTS)
@given(seeds, st.sampled_from(["-", "/"]))
def test_each_format_agrees_with_gdal(tables, seed, date_mark):
    where = str(condition(np.random.default_rng(seed)))
    expected = sorted(pyogrio.read_dataframe(tables["gpkg"], where=where).geometry.x.astype(int))
    spelt = where.replace("2020-", f"2020{date_mark}").replace("-01'", f"{date_mark}01'")
    for suffix, path in tables.items():
        assert chosen(f"{path}|subset={spelt}") == expected, (suffix, where)


def geojson(path, **fields):
    rows = [dict(zip(fields, values, strict=True)) for values in zip(*fields.values(), strict=True)]
    points = [{"type": "Point", "coordinates": [k, 5]} for k in range(len(rows))]
    features = [
        {"type": "Feature", "properties": row, "geometry": point}
        for row, point in zip(rows, points, strict=True)
    ]
    path.write_text(json.dumps({"type": "FeatureCollection", "features": features}))
    return path


TIMES = ["2020-01-01T06:00:00Z", "2020-01-01T09:00:00+02:00", "2020-01-31T08:00:00.250Z"]


@pytest.mark.parametrize(
    ("values", "subset", "expected"),
    [
        (["20", "110", "1000"], "v >= 110", [1, 2]),
        (["0,8", "2,5", "1.200,5"], "v * 2 > 4.9 AND CAST(v AS REAL) < 2000", [1, 2]),
        (["007", "7.0", "70"], "v IN (7, 8)", [0, 1]),
        (["007", "7", "70"], "v = '007'", [0]),
        ([1, 2, 3], "v IN ('1', '3') OR v = '3'", [0, 2]),
        ([True, False, True], "v = 'true' AND v = TRUE", [0, 2]),
        (TIMES, "v = '2020-01-01T07:00:00.000Z'", [1]),
        (TIMES, "v >= '2020/01/01 08:30'", [1, 2]),
        (TIMES, "v > TIMESTAMP '2020-01-31 08:00:00' OR v IN ('1.1.2020 6:00')", [0, 2]),
        (TIMES, "strftime('%Y-%m-%d', v) = '31 Jan 2020' AND year(v) = 2020", [2]),
        (TIMES, "date(v, '+1 day') = to_date('2020/01/02')", [0, 1]),
        (["31/01/2020", "01/02/2020", "02/01/2020"], "v >= '2020-01-15'", [0, 1]),
        (
            ["1/31/2020", "1/2/2020 9:00 PM", "2/1/2020"],
            "v BETWEEN '2020-01-02 20:00' AND '2020-01-31'",
            [0, 1],
        ),
        (["9:30", "10:00:00", "11:15"], "v < '10:00'", [0]),
        (["a", ["a", "b"], ["c"]], "v = 'A'", [0, 1]),
        (["a", ["a", "b"], ["c"]], "v <> 'b' AND v NOT LIKE 'c%'", [0]),
        ([[1, 2], [3], [2, 9]], "v IN (2) AND v > 5", [2]),
        (["Äcker", "ÄCKER", "Wald"], "upper(v) = 'äcker' AND instr(v, 'CK') > 0", [0, 1]),
        (["Äcker", "ÄCKER", "Wald"], "replace(v, 'W', 'b') GLOB 'BAL*'", [2]),
        (["a_b", "axb", "c"], r"CASE v WHEN 'C' THEN 1 ELSE v LIKE 'A\_%' ESCAPE '\' END", [0, 2]),
        ([5, 6, 7], " OR ".join(f"v = {k}" for k in range(6, 600)) + " -- a note", [1, 2]),
    ],
)
def test_values_mean_the_same_however_they_are_written(tmp_path, values, subset, expected):
    assert chosen(f"{geojson(tmp_path / 'a.geojson', v=values)}|subset={subset}") == expected


@pytest.mark.parametrize("suffix", ["gpkg", "fgb", "parquet"])
def test_a_float32_is_what_qgis_shows(tmp_path, suffix):
    path = saved(table(v=np.array([5.0, 5.1, 5.2], "f4")), tmp_path / f"a.{suffix}")
    assert [chosen(f"{path}|subset=v {sign} 5.1") for sign in (">=", "=", "<=")] == [
        [1, 2],
        [1],
        [0, 1],
    ]


def test_the_id_goes_by_the_name_that_its_file_gives_it(tmp_path):
    frame = table(v=list("abc"))
    frame.to_file(tmp_path / "a.gpkg", FID="key")
    assert chosen(f"{tmp_path}/a.gpkg|subset=KEY > 1 AND fid < 3") == [1]
    assert chosen(f"{saved(frame, tmp_path / 'a.gdb')}|subset=OBJECTID = 3") == [2]


@pytest.mark.parametrize(
    ("values", "subset", "said"),
    [
        (
            ["yes", None, None, "no"],
            "v != 'yes'",
            "Warning: a.geojson|subset=v != 'yes': 2 feature(s) are left",
        ),
        ([3, None, 1], "v > 2", "Note: a.geojson|subset=v > 2: 1 feature(s) are left out only"),
        (["50", "30 mph"], "v > 40", "holds text such as '30 mph'"),
        (["20", "110"], "v > '100'", "compared as text"),
        (["a", None, "b"], "v = 'a'", "Note: a.geojson|subset=v = 'a' gave 1 of 3 features.\n"),
    ],
)
def test_what_a_filter_leaves_out_gets_a_word(tmp_path, values, subset, said):
    result = run("info", f"{geojson(tmp_path / 'a.geojson', v=values)}|subset={subset}")
    assert said in result.stderr
    assert len(result.stderr.splitlines()) == 1 + ("gave" not in said)


def test_a_layer_that_is_read_twice_gets_one_note():
    roads = f"{SAMPLES / 'roads.gpkg'}|subset=type = 'primary'"
    result = run("mask", SAMPLES / "landuse.tif", f"--avoid={roads}@50m", f"--near={roads}@2km")
    assert result.stderr.count("gave 3 of 5 features") == 1


def test_a_date_that_could_be_read_two_ways_is_refused(tmp_path):
    path = geojson(tmp_path / "a.geojson", v=["2020-01-15"])
    assert "day or its month first" in refused("info", f"{path}|subset=v > '01/02/2020'", code=2)
    assert "nests more" in refused("info", f"{path}|subset={'(' * 500}1{')' * 500}", code=2)
