"""The plugin and the outputs, in a real QGIS."""

import json
import os
import shutil
import subprocess
import tomllib
from functools import cache
from pathlib import Path

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from helpers import LANDUSE, SAMPLES, answer, run, stored_study, write_tif
from matplotlib.image import imread
from rasterio.features import geometry_mask

from binmap_geo.units import show_area

QGIS_PYTHON = os.environ.get("BINMAP_QGIS_PYTHON", "/usr/bin/python3")
HERE = Path(__file__).parent
NO2, ROADS, PARCELS, SENSORS = (
    str(SAMPLES / name) for name in ("no2.tif", "roads.gpkg", "parcels.gpkg", "sensors.csv")
)
LAND = str(LANDUSE)


@cache
def qgis_is_here():
    command = [QGIS_PYTHON, "-c", "import qgis.core"]
    return shutil.which(QGIS_PYTHON) and not subprocess.run(command, capture_output=True).returncode


@pytest.fixture
def environment(tmp_path):
    if not qgis_is_here():
        assert not os.environ.get("BINMAP_NEED_QGIS"), f"{QGIS_PYTHON} cannot import QGIS"
        pytest.skip("QGIS is not installed")
    assert run("qgis", "install", "--profile-dir", tmp_path / "profiles/default").exit_code == 0
    own = {"QT_QPA_PLATFORM": "offscreen", "QGIS_CUSTOM_CONFIG_PATH": str(tmp_path)}
    return {**os.environ, **own, "TMPDIR": str(tmp_path)}


@pytest.fixture
def qgis(tmp_path, environment):
    def call(scenario, *arguments):
        script = [QGIS_PYTHON, HERE / "inside_qgis.py", tmp_path / "profiles/default", scenario]
        command = [*script, json.dumps(arguments, default=str)]
        done = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0, done.stderr
        return json.loads(done.stdout.splitlines()[-1])

    return call


def contents(path):
    if str(path).endswith(".tif"):
        with rasterio.open(path) as file:
            return file.transform, file.read().tobytes()
    return geopandas.read_file(path).to_wkt().to_json()


def by_command(folder, name, *words):
    path = folder / f"command_{name}{'.tif' if name in ('mask', 'depth', 'score') else '.gpkg'}"
    result = run(name, *words, "-o", path, "--overwrite")
    assert result.exit_code == 0, result.stderr
    return contents(path)


CALLS = [
    (
        "mask",
        {"WHERE": "2..3", "AND": NO2, "AND_WHERE": "<20", "AVOID_2": ROADS, "AVOID_2_DISTANCE": 50},
        ["--where", "2..3", "--and", NO2, "<20", "--avoid", f"{ROADS}@50m"],
    ),
    (
        "square",
        {"WHERE": "forest", "PATTERN": "uniform", "BOUNDS": "521000,525000,5761000,5764000"},
        ["--where=forest", "--pattern=uniform", "--bounds", 521000, 5761000, 525000, 5764000],
    ),
    (
        "diamond",
        {"WHERE": "2", "TOP": 3, "SPACING": "0.2km"},
        ["--where=2", "--top=3", "--spacing=200"],
    ),
    (
        "rectangle",
        {"INPUT": PARCELS, "RES": 20, "ASPECT": "1..2", "ANGLE": "30", "CRS": "EPSG:3035"},
        ["--res=20", "--aspect=1..2", "--angle=30", "--crs=EPSG:3035"],
    ),
    (
        "fit",
        {"WHERE": "2", "SIZE": "300x200m", "PER_ZONE": PARCELS, "BIDX": 1},
        ["--where=2", "--size=300x200m", "--per-zone", PARCELS],
    ),
    (
        "fit",
        {"WHERE": "2", "SIZE": "300x200m", "SCORE": NO2, "MINIMIZE": True, "TOP": 2},
        ["--where=2", "--size=300x200m", "--score", NO2, "--minimize", "--top=2"],
    ),
    ("score", {"SCORE_TERMS": str(SAMPLES / "solar.toml")}, ["--score", SAMPLES / "solar.toml"]),
    (
        "region",
        {"AREA": "5ha", "SCORE": NO2, "MIN_SIDE": 90},
        ["--area=5ha", "--score", NO2, "--min-side=90"],
    ),
    ("circle", {"WHERE": "2", "TOP": 2}, ["--where=2", "--top=2"]),
    (
        "points",
        {"WHERE": "2", "SPACING": "600x300m", "ANGLE": "30"},
        ["--where=2", "--spacing=600x300m", "--angle=30"],
    ),
    ("empty", {"INPUT": SENSORS, "WITHIN_HULL": True, "RES": 10}, ["--within=hull", "--res=10"]),
    (
        "perimeter",
        {"INPUT": NO2, "BASELINE": 20.5, "MINIMIZE": True, "MAX_SIDE": 900},
        ["--baseline=20.5", "--minimize", "--max-side=900m"],
    ),
    ("depth", {"WHERE": "not water", "CONNECTIVITY": 8}, ["--where=not water", "--connectivity=8"]),
]


def test_each_algorithm_gives_the_commands_answer(qgis, tmp_path):
    calls = [(n, {"INPUT": LAND, "OUTPUT": "TEMPORARY_OUTPUT", **values}) for n, values, _ in CALLS]
    for (name, values, words), result in zip(CALLS, qgis("run_all", calls), strict=True):
        assert "error" not in result, result
        expected = by_command(tmp_path, name, values.get("INPUT", LAND), *words)
        assert contents(result["outputs"]["OUTPUT"]) == expected


def test_a_criteria_file_gives_a_mask_and_styled_zones_or_land(qgis, tmp_path):
    values = {"CRITERIA": SAMPLES / "solar.toml", "OUTPUT": "TEMPORARY_OUTPUT"}
    zones, land = tmp_path / "zones.gpkg", tmp_path / "land.gpkg"
    spelled = {"INPUT": f"{SAMPLES}/dem.tif|slope", "WHERE": "<3", "OUTPUT": "TEMPORARY_OUTPUT"}
    first, _, slope, both = qgis(
        "run_all",
        [
            ("mask", {**values, "PER_ZONE": PARCELS, "POLYGONS": zones}),
            ("mask", {**values, "NEAR": ROADS, "NEAR_DISTANCE": 900, "POLYGONS": land}),
            ("mask", spelled),
            ("mask", {**values, "INPUT": LAND}),
        ],
    )
    assert contents(first["outputs"]["OUTPUT"]) == by_command(
        tmp_path, "mask", SAMPLES / "solar.toml"
    )
    assert contents(slope["outputs"]["OUTPUT"]) == by_command(
        tmp_path, "mask", spelled["INPUT"], "--where=<3"
    )
    assert "either" in both["error"]
    styles = qgis("render", [zones, land], LAND)
    assert [style["renderer"] for style in styles] == ["graduatedSymbol", "singleSymbol"]


def test_a_mask_gives_polygons_alone_and_is_computed_once_for_both(qgis, tmp_path):
    values = {"CRITERIA": SAMPLES / "solar.toml", "POLYGONS": tmp_path / "alone.gpkg"}
    assert list(qgis("commands_of", "mask", values)["outputs"]) == ["POLYGONS"]
    values |= {"POLYGONS": tmp_path / "both.gpkg", "OUTPUT": tmp_path / "both.tif"}
    log = qgis("commands_of", "mask", values)["log"]
    assert [line.endswith("solar.toml") for line in log if line.startswith("binmap ")] == [1, 0]
    assert contents(tmp_path / "both.gpkg") == contents(tmp_path / "alone.gpkg")


def test_explain_gives_a_map_or_the_verdicts_at_a_picked_place(qgis, tmp_path):
    values = {"CRITERIA": SAMPLES / "solar.toml", "MAP": tmp_path / "why.tif"}
    assert "dropping it gives back" in " ".join(qgis("commands_of", "explain", values)["log"])
    assert (tmp_path / "why.tif").exists()
    said = qgis("commands_of", "explain", values | {"AT": "9.35,52 [EPSG:4326]"})
    expected = run("explain", SAMPLES / "solar.toml", "--lonlat", 9.35, 52).stdout.splitlines()
    assert (said["log"][1:], said["outputs"]) == (expected, {})


def test_errors_name_the_dialogs_fields(qgis):
    error = qgis("run", "square", {"INPUT": PARCELS, "OUTPUT": "TEMPORARY_OUTPUT"})["error"]
    assert "such as “Working cell size” 5m" in error


def test_qgiss_own_proxy_is_passed_on(qgis):
    settings = {"proxyEnabled": True, "proxyType": "HttpProxy", "proxyHost": "proxy.invalid"}
    settings |= {"proxyPort": "3128", "proxyUser": "a@b", "proxyPassword": "p/w"}
    found = qgis("proxy_variables", settings | {"noProxyUrls": ["http://near.invalid/a"]})
    assert found["https_proxy"] == "http://a%40b:p%2Fw@proxy.invalid:3128"
    assert found["NO_PROXY"] == "near.invalid"
    assert qgis("proxy_variables", {"proxyEnabled": False}) == {}


def test_a_wind_study_is_built_and_run_in_the_panel(qgis, tmp_path):
    folder = shutil.copytree(SAMPLES, tmp_path / "data", ignore=shutil.ignore_patterns("*.toml"))
    seen = qgis("in_panel", "wind_study", folder)
    study = tomllib.loads((folder / "wind.toml").read_text("utf-8"))
    assert (study["raster"], study["where"]) == ("landuse.tif", "Cropland, Grassland")
    assert [[rule["file"], rule["distance"]] for rule in study["avoid"]] == [
        ["landuse.tif", "{town}"],
        ["roads.gpkg", "150m"],
        ["roads.gpkg", "40m"],
        ["landuse.tif", "100m"],
        ["masts.gpkg", "300m"],
    ]
    assert study["avoid"][1]["subset"] == "\"type\" = 'primary'"
    assert study["score"][0] | {"name": ""} == {
        "name": "",
        "file": "roads.gpkg",
        "distance": True,
        "weight": 3,
        "scale": [[0, 1], ["2km", 0]],
    }
    rules = answer("explain", folder / "wind.toml")["rules"]
    costs = [[show_area(rule[name]) for name in ("alone_m2", "only_m2")] for rule in rules[2:]]
    assert seen["costs"] == costs
    assert seen["land"] == f"Suitable land: {show_area(rules[-1]['area_m2'])}"
    assert rules[-1]["area_m2"] > 1e6
    assert seen["maps"] == ["paletted"]
    assert seen["place"][0] == "This place is not suitable."
    assert any(line.startswith("FAILS · Masts") and "m away" in line for line in seen["place"])
    assert seen["turbines"] > 5
    assert "Kept clear: Masts" in (folder / "wind.html").read_text("utf-8")
    assert seen["remembered"] == "wind.toml"


def test_the_panel_points_at_a_wrong_rule_keeps_comments_and_cancels(qgis, tmp_path):
    path = shutil.copytree(SAMPLES, tmp_path / "data") / "solar.toml"
    text = "# By the council.\n" + path.read_text().replace('"50m"', '"50m"  # Law of 2019.')
    path.write_text(text.replace("Forest, Water", "Forrest, Water"))
    seen = qgis("in_panel", "mending", path)
    assert "Forrest" in seen["error"]
    assert seen["blamed"] == "50 m from forest and water: 50m"
    assert path.read_text() == text.replace("Forest, Water, Wetland", "Forest, Water")
    assert seen["cancelled"] == ["Cancelled.", 0]


def test_a_rule_keeps_its_layer_and_filter_while_other_layers_come_and_go(qgis, tmp_path):
    folder = shutil.copytree(SAMPLES, tmp_path / "data")
    path = folder / "study.toml"
    path.write_text('raster = "landuse.tif"\nwhere = "2"\n[[avoid]]\nfile = "roads.gpkg"\n')
    assert qgis("in_panel", "layers_come_and_go", folder) == []
    assert tomllib.loads(path.read_text())["avoid"] == [
        {"file": "roads.gpkg", "subset": "fid > 1"},
        {"file": "parcels.gpkg", "subset": "fid > 2"},
    ]


def test_qgis_process_and_awkward_paths(environment, tmp_path):
    folder = tmp_path / """l'été "sec" & $HOME @[1]"""
    folder.mkdir()
    raster = shutil.copy(LANDUSE, folder / "-é x.tif")
    roads = shutil.copy(ROADS, folder / "r@5m.gpkg")
    program = shutil.which("qgis_process.bin") or "qgis_process"  # Debian's wrapper is broken.
    values = [f"INPUT={raster}", "WHERE=2", f"AVOID={roads}", f"OUTPUT={folder / 'où.gpkg'}"]
    # QGIS's own Python must not be mistaken for the one that runs these tests.
    done = subprocess.run(
        [program, "run", "binmap:square", "--", *values],
        env={**environment, "PATH": os.defpath},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    expected = by_command(tmp_path, "square", LANDUSE, "--where=2", "--avoid", ROADS)
    assert contents(folder / "où.gpkg") == expected


def test_progress_warnings_and_errors_reach_the_user(qgis, tmp_path):
    other = tmp_path / "binmap"
    other.write_text("#!/bin/sh\necho binmap 0.0.1\n")
    other.chmod(0o755)
    values = {"INPUT": LAND, "OUTPUT": "TEMPORARY_OUTPUT"}
    nothing, wrong, absent, bare, old = qgis(
        "run_all",
        [
            ("square", {**values, "WHERE": "99"}),
            ("square", {**values, "WHERE": "12-22"}),
            ("square", values, "/nowhere/python"),
            ("square", values, QGIS_PYTHON),
            ("square", values, other),
        ],
    )
    assert "5 (Water)" in nothing["warnings"][0]
    assert nothing["progress"][-1] == 100
    assert wrong["error"] == run("square", LAND, "--where=12-22").stderr[len("Error: ") : -1]
    assert all("binmap qgis install" in result["error"] for result in (absent, bare, old))
    assert "is binmap 0.0.1" in old["error"]


def test_selected_filtered_memory_and_edited_layers(qgis, tmp_path):
    parcels = shutil.copy(PARCELS, tmp_path)
    results = qgis("zones_as_shown", LAND, parcels, tmp_path)
    found = [geopandas.read_file(result["outputs"]["OUTPUT"]) for result in results]
    assert [sorted(f.parcel) for f in found] == [
        ["P005", "P009"],
        ["P010", "P012"],
        ["P020"],
        ["P030"],
    ]
    assert sorted(found[0].zone) == [5, 9]


def test_two_algorithms_chain_in_a_saved_model(qgis, tmp_path):
    (path,) = qgis("chain", LAND, tmp_path).values()
    assert contents(path) == by_command(tmp_path, "rectangle", LAND, "--where=2", "--setback=30")


def test_a_model_and_files_of_the_first_release_open(qgis, tmp_path, monkeypatch):
    stored = shutil.copytree(HERE.parent / "stored/format1", tmp_path / "stored")
    monkeypatch.chdir(SAMPLES)
    (path,) = qgis(
        "run_model", stored / "chain.model3", {"second:sites": tmp_path / "a.gpkg"}
    ).values()
    assert contents(path) == by_command(tmp_path, "rectangle", LAND, "--where=2", "--setback=30")
    styles = qgis("render", [stored / "mask.tif", f"{stored}/sites.gpkg|layername=squares"], LAND)
    assert styles[0]["legend"] == ["Not suitable", "Suitable"]
    assert [label[:2] for label in styles[1]["labels"]] == ["#1", "#2"]


def test_a_model_and_files_of_the_second_release_open(qgis, tmp_path, monkeypatch):
    monkeypatch.chdir(stored := stored_study(tmp_path / "stored"))
    (path,) = qgis(
        "run_model", stored / "chain.model3", {"second:sites": tmp_path / "a.gpkg"}
    ).values()
    assert run("mask", "study.toml", "--setback=30", "-o", "again.tif").exit_code == 0
    assert contents(path) == by_command(tmp_path, "circle", "again.tif")
    styles = qgis("render", [stored / "mask.tif", f"{stored}/sites.gpkg|layername=circles"], LAND)
    assert styles[0]["legend"] == ["Not suitable", "Suitable"]
    assert [label[:2] for label in styles[1]["labels"]] == ["#1", "#2"]


def test_a_map_of_reasons_opens_with_its_names(qgis, tmp_path):
    path, roads = tmp_path / "reasons.tif", SAMPLES / "roads.gpkg"
    assert run("explain", LAND, "--where=<3", f"--avoid={roads}@99", "--map", path).exit_code == 0
    (style,) = qgis("render", [path], LAND)
    where, avoid = "--where <3", "--avoid roads.gpkg@99"
    assert style["renderer"] == "paletted"
    assert style["legend"] == ["Suitable", avoid, where, f"{where}; {avoid}"]


def test_cancel_stops_the_child(qgis, tmp_path):
    slow = write_tif(
        tmp_path / "slow.tif", np.random.default_rng(0).integers(9, size=(5000, 5000), dtype="u1")
    )
    result = qgis(
        "cancel", "perimeter", {"INPUT": slow, "BASELINE": 4, "OUTPUT": tmp_path / "o.gpkg"}
    )
    assert (len(result["before"]), result["after"], result["outputs"]) == (1, [], {})
    assert not list(tmp_path.glob("*o.gpkg")) + list(tmp_path.glob(".binmap*"))


@pytest.fixture
def from_zip(tmp_path, environment):
    """The profile of someone who has only the ZIP."""
    profile = tmp_path / "profiles/default"
    shutil.rmtree(profile / "python/plugins/binmap")
    run("qgis", "zip", "-o", tmp_path / "binmap.zip")
    shutil.unpack_archive(tmp_path / "binmap.zip", profile / "python/plugins")
    environment["PATH"] = os.defpath
    return profile


def test_a_working_engine_needs_no_message(qgis):
    assert qgis("offers") == []


def test_a_setup_that_fails_or_is_cancelled_leaves_nothing(qgis, from_zip, environment):
    assert qgis("offers") == [["The binmap engine is not set up.", "Set up the engine"]]
    environment.update(PIP_NO_INDEX="1", PIP_FIND_LINKS="", PIP_CONFIG_FILE=os.devnull)
    assert "Check the network" in qgis("run", "setup", {})["error"]
    assert not list(from_zip.glob("binmap-engine*"))
    assert qgis("cancel", "setup", {})["outputs"] == {}
    assert not list(from_zip.glob("binmap-engine*"))


@pytest.mark.skipif(not os.environ.get("BINMAP_DOWNLOAD"), reason="BINMAP_DOWNLOAD is not set")
def test_from_the_zip_to_a_figure(qgis, from_zip, tmp_path):
    values = {
        "INPUT": LAND,
        "WHERE": "2",
        "OUTPUT": "TEMPORARY_OUTPUT",
        "PREVIEW": tmp_path / "a.pdf",
    }
    setup, square = qgis("run_all", [("setup", {}), ("square", values)])
    assert Path(setup["outputs"]["PYTHON"]).is_relative_to(from_zip)
    assert setup["progress"] == sorted(setup["progress"])
    assert contents(square["outputs"]["OUTPUT"]) == by_command(
        tmp_path, "square", LAND, "--where=2"
    )
    assert (tmp_path / "a.pdf").read_bytes().startswith(b"%PDF")
    assert qgis("offers") == []


def test_results_load_styled_also_from_a_shared_geopackage(qgis, tmp_path):
    shared = shutil.copy(PARCELS, tmp_path / "project.gpkg")
    values = {"INPUT": LAND, "WHERE": "2", "OUTPUT": shared, "MAP": "TEMPORARY_OUTPUT"}
    sites, sides = sorted(qgis("run_and_load", "square", values), key=lambda s: s["renderer"])
    assert sites["name"].endswith("|layername=squares")
    assert sites["labels"][0].startswith("#1 ")
    assert sides["legend"][1] == "Side 1 (cells)"


def test_writing_into_a_geopackage_that_qgis_is_editing(qgis, tmp_path):
    shared = shutil.copy(PARCELS, tmp_path / "project.gpkg")
    outcome = qgis("write_into_open_file", LANDUSE, shared)
    assert outcome["saved"]
    assert all("error" not in result for result in outcome["results"])
    counts = [len(geopandas.read_file(shared, layer=name)) for name in ("parcels", "squares")]
    assert counts == [len(geopandas.read_file(PARCELS)) - 2, 2]


def picture(path):
    return (imread(path)[..., :3] * 255).round().astype(int)


def opens_without_warning(path):
    tool = ["gdalinfo"] if path.suffix == ".tif" else ["ogrinfo", "-al", "-so"]
    done = subprocess.run([*tool, path], capture_output=True, text=True)
    return done.returncode == 0 and not done.stderr


def test_sites_open_styled_and_are_drawn_where_they_belong(qgis, tmp_path):
    paths = [tmp_path / f"sites_{suffix}.{suffix}" for suffix in ("gpkg", "geojson", "shp", "fgb")]
    for path in paths:
        run("rectangle", LAND, "--where=2", "--angle=24", "-o", path)
    site = geopandas.read_file(paths[0]).iloc[0]
    with rasterio.open(LANDUSE) as file:
        grid = {"out_shape": file.shape, "transform": file.transform, "invert": True}
        cropland = file.colormap(1)[2][:3]
    rim, near = (geometry_mask([site.geometry.boundary.buffer(d)], **grid) for d in (5, 35))
    inside = geometry_mask([shapely.buffer(site.geometry, -40)], **grid)
    for path, style in zip(paths, qgis("render", paths, LAND), strict=True):
        assert opens_without_warning(path)
        assert style["crs"] == ("EPSG:4326" if path.suffix == ".geojson" else "EPSG:32632")
        assert style["labels"] == [f"#1  {round(site.area_m2 / 1e6, 2)} km²"]
        outline = (abs(picture(f"{path}.alone.png") - (213, 94, 0)) < 40).all(axis=2)
        assert outline[rim].mean() > 0.8
        assert not outline[~near].any()
        tint = np.median(picture(f"{path}.over.png")[inside], axis=0)
        assert tint == pytest.approx(0.8 * np.array(cropland) + 0.2 * np.array((213, 94, 0)), abs=4)


def test_circles_points_and_scores_open_styled(qgis, tmp_path):
    circle, points, scored = paths = [tmp_path / f"{name}.gpkg" for name in "cps"]
    run("circle", LAND, "--where=2", "-o", circle)
    run("points", LAND, "--where=2", "--spacing=500m", "-o", points)
    run("fit", LAND, "--where=2", "--size=300x200m", "--score", NO2, "--top=1", "-o", scored)
    styles = qgis("render", paths, LAND)
    assert str(round(geopandas.read_file(circle).radius_m[0])) in styles[0]["labels"][0]
    for path in paths:
        assert opens_without_warning(path)
        assert (abs(picture(f"{path}.alone.png") - (213, 94, 0)) < 40).all(axis=2).any()


def test_rasters_and_components_open_styled(qgis, tmp_path):
    mask, levels, fits, parts = (tmp_path / n for n in ("m.tif", "d.tif", "f.tif", "c.gpkg"))
    run("mask", LAND, "--where=water", "--nodata=1", "-o", mask)
    run("depth", LAND, "--where=not water", "-o", levels, "--components", parts)
    run("fit", LAND, "--where=2", "--size=300x200m", "--map", fits)
    styles = qgis("render", [mask, levels, fits, parts], LAND)
    assert all(opens_without_warning(path) for path in (mask, levels, fits, parts))
    assert {style["crs"] for style in styles} == {"EPSG:32632"}
    assert [style["renderer"] for style in styles] == ["paletted"] * 3 + ["categorizedSymbol"]
    assert styles[0]["legend"] == ["Not suitable", "Suitable"]
    assert styles[1]["legend"][3] == "4: island in a hole (depth 2)"
    for path in (mask, levels, fits):
        with rasterio.open(path) as file:
            values = file.read(1)
        drawn = picture(f"{path}.alone.png")
        colours = [
            np.unique(drawn[values == value], axis=0).tolist() for value in np.unique(values)
        ]
        assert [len(own) for own in colours] == [1] * len(colours)
        is_clear = (values == 255) | (values == 0) & (path == mask)
        assert (drawn[is_clear] == 255).all()
        assert len({str(own) for own in colours}) == len(np.unique(np.where(is_clear, 255, values)))
