"""Scores of several terms, and their map."""

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from helpers import SAMPLES, answer, layer, mask_of, refused, run, seeds, utm, write_tif
from hypothesis import given

import binmap_geo as bg
from binmap_geo.mask.weighted import open_scores

STUDY = """
raster = "land.tif"
legend = "legend.csv"
[variables]
near = "50m"
[[score]]
name = "Near the road"
file = "road.gpkg|distance"
scale = [["{near}", 1], ["0.25km", 0]]
weight = 30
[[score]]
name = "Land use"
file = "land.tif"
scale = { "Pasture" = 1, "2..3" = 0.5 }
weight = 10
"""


@pytest.fixture
def study(here, tmp_path):
    """Its scores, with NaN on land that is not suitable."""
    classes = np.random.default_rng(0).choice([1, 2, 4], (20, 30)).astype("u1")
    classes[5:8, 2:9] = 0
    write_tif("land.tif", classes)
    layer(shapely.LineString([utm() @ (0, -9), utm() @ (0, 99)])).to_file("road.gpkg")
    (tmp_path / "legend.csv").write_text("code,name\n1,Pasture\n2,Crops\n4,Wood\n")
    (tmp_path / "study.toml").write_text(STUDY)
    near = np.interp(np.arange(30) * 10 + 5, [50, 250], [1, 0])
    return np.where(classes, 0.75 * near + 0.25 * np.choose(classes, [0, 1, 0.5, 0, 0]), np.nan)


def test_the_map_is_the_weighted_mean_with_a_style(study, tmp_path):
    said = answer("score", "study.toml", "-o", "map.tif")
    with rasterio.open("map.tif") as file:
        assert file.dtypes == ("float32",)
        assert file.read(1, masked=True).filled(np.nan) == pytest.approx(study, nan_ok=True)
        stated = [float(file.tags(1)[f"STATISTICS_{it}"]) for it in ("MINIMUM", "MEAN", "STDDEV")]
    assert stated == pytest.approx([np.nanmin(study), np.nanmean(study), np.nanstd(study)])
    assert [(term["name"], term["weight"], term["min"], term["max"]) for term in said["terms"]] == [
        ("Near the road", 30, 0, 1),
        ("Land use", 10, 0, 1),
    ]
    assert said["score"]["mean"] == pytest.approx(np.nanmean(study))
    assert 'classificationMax="1.0"' in (tmp_path / "map.qml").read_text()
    assert "Near the road     75%" in run("score", "study.toml").stdout


def test_a_scale_with_units_stays_in_metres_when_cells_are_counted(study):
    mean = answer("score", "study.toml", "--cells")["score"]["mean"]
    assert mean == pytest.approx(np.nanmean(study))
    bare = {"file": "road.gpkg|distance", "scale": [[0, 0], [100, 100]]}
    assert bg.write_score(bg.read_mask("land.tif", cells=True), score=bare)["score"]["max"] == 29.5


def test_a_scale_with_units_needs_a_crs():
    cells = np.eye(4, dtype="u1")
    term = {"file": cells, "where": 1, "distance": True, "scale": [[0, 1], ["2km", 0]]}
    with pytest.raises(bg.OptionError, match="2km is in ground units"):
        bg.write_score(bg.read_mask(np.ones((4, 4)), cells=True), score=term)


def test_variables_reach_the_terms_of_either_file(study):
    moved = answer("score", "study.toml", "--set=near=200m")["terms"]
    assert moved[0]["mean"] > answer("score", "study.toml")["terms"][0]["mean"] + 0.2
    assert answer("score", "land.tif", "--score=study.toml", "--set=near=200m")["terms"] == moved
    assert "--set" in refused("score", "land.tif", "--score=study.toml", "--set=far=1", code=2)


@pytest.mark.parametrize(
    "words",
    [
        "fit --size 50x30m",
        "fit --size 50x30m --angle 25",
        "fit --size 50x30m --angle any --per-patch",
        "points --spacing 60m",
        "region --area 2000m2 --minimize",
    ],
)
def test_each_site_reports_each_term(study, words):
    command, *options = words.split()
    sites = answer(command, "study.toml", "--score=study.toml", "--top=3", *options, "-o", "s.gpkg")
    assert len(sites["sites"]) == 3
    shapes = geopandas.read_file("s.gpkg").geometry
    rows, cols = np.indices(study.shape)
    cells = shapely.box(*utm() @ (cols, rows), *utm() @ (cols + 1, rows + 1))
    for site, shape in zip(sites["sites"], shapes, strict=True):
        shares = shapely.area(
            shapely.intersection(cells, shape.buffer(1e-3) if not shape.area else shape)
        )
        assert site["score"] == pytest.approx(np.nansum(study * shares) / shares.sum())
        assert site["score"] == pytest.approx(0.75 * site["score_1"] + 0.25 * site["score_2"])
    assert "term 2: Land use" in run(command, "study.toml", "--score=study.toml", *options).stdout


def test_a_term_is_scaled_before_it_is_averaged():
    bearings = np.tile([359.0, 1.0], (4, 4))
    term = {"file": (bearings, utm(5)), "scale": [[0, 0], [180, 1], [360, 0]]}
    mask = mask_of(np.ones((2, 4)))
    assert open_scores([term], mask._recipe).read(mask._recipe.window) == pytest.approx(1 / 180)


@given(seeds)
def test_scales_join_their_pairs_by_straight_lines(seed):
    rng = np.random.default_rng(seed)
    knots = np.column_stack([np.sort(rng.permutation(20)[:5]), rng.normal(size=5)])
    values = rng.integers(-6, 50, (3, 1500)) / 2
    values[0, :3] = np.nan, np.inf, -np.inf
    recipe = mask_of(np.ones(values.shape))._recipe
    found = open_scores({"file": (values, utm()), "scale": knots}, recipe).read(recipe.window)
    expected = np.where(np.isfinite(values), np.interp(values, *knots.T), np.nan)
    assert found == pytest.approx(expected, nan_ok=True)


def test_ground_that_lacks_any_term_is_unsuitable():
    first, second = np.array([[9.0, 1, 1, 0]]), np.array([[np.nan, 0.5, 0.5, 0]])
    terms = [{"file": (first, utm()), "weight": 30}, {"file": (second, utm()), "weight": 10}]
    found = bg.fit_footprints(mask_of(np.ones((1, 4))), size="20x10m", score=terms)
    assert found[["col", "score", "score_1", "score_2"]].to_numpy().tolist() == [[1, 0.875, 1, 0.5]]


@pytest.mark.parametrize(
    ("old", "new", "fault"),
    [
        ("weight = 30", "weight = -3", "[[score]] 1 (Near the road): The weight -3 is negative"),
        ("weight = ", "weight = 0 # ", "Every weight is 0: study.toml, [[score]] 1 (Near"),
        ("weight = 30", "weight = nan", "The weight must be a number"),
        ('"0.25km"', '"20m"', "(Near the road): The scale's values must rise, but 20m follows 50m"),
        ('"Pasture"', '"Pastures"', '[[score]] 2 (Land use): The raster has no class "Pastures"'),
        ("road.gpkg|distance", "land.tif", 'leave out the unit of "50m"'),
        ("weight = 10", "wieght = 10", "Did you mean weight?"),
        ('[["{near}", 1], ["0.25km", 0]]', "[1, 0]", "is not pairs"),
        ('"road.gpkg|distance"', '""', "(Near the road): study.toml: file is missing"),
        ('distance"\nscale', 'distance=100m"\n#', "|distance takes no value"),
        ("weight = 10", "where = 'Crops'", "so it needs distance = true"),
        ("weight = 10", "minimize = true", "give a scale that falls"),
        ('"2..3"', "0.5", "a value with a point needs quotes"),
        ("scale = {", "scale = [['Crops', 1], ['Wood', 0]] #", 'write scale = { "Crops" = 1 }'),
        ('"2..3"', '"315..45"', "through north, 315..360, 0..45"),
        ("weight = ", "weight = 1e308 # ", "too large to add up"),
    ],
)
def test_a_mistake_names_its_term(study, tmp_path, old, new, fault):
    (tmp_path / "study.toml").write_text(STUDY.replace(old, new))
    assert fault in refused("region", "study.toml", "--area=1000m2", code=2)


@pytest.mark.parametrize(
    "search",
    [bg.write_score, lambda mask, score: bg.place_points(mask, spacing=30, score=score)],
)
def test_slips_of_units_are_warned_of(search):
    mask, values = mask_of(np.ones((12, 5)), 2), np.arange(60.0).reshape(12, 5)
    metres = {"name": "Far", "file": (values * 100, utm())}
    with pytest.warns(bg.BinmapWarning, match='"Far" is 0 on all suitable land'):
        search(mask, score=[metres | {"scale": [[-2, 1], [-1, 0]]}])
    with pytest.warns(bg.BinmapWarning, match='"Far" has a range of 5900, and "Flat" of 59'):
        search(mask, score=[{"name": "Flat", "file": (values, utm())}, metres])
    search(mask, score=[metres | {"scale": [[5800, 0], [5900, 1]]}])


def test_no_output_replaces_a_terms_file(study):
    write_tif("other.tif", np.ones((20, 30), "u1"))
    words = "score", "other.tif", "--score=study.toml", "--overwrite", "-o", "land.tif"
    assert "input" in refused(*words, code=1)


def test_the_samples_wishes():
    parks = answer("region", SAMPLES / "solar.toml", "--area=10ha", "--top=3")["sites"]
    assert [park["rank"] for park in parks] == [1, 2, 3]
    assert all(park["bound"] >= park["score"] > 0.6 for park in parks)
