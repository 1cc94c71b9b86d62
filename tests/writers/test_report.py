"""The report, in a real browser, and sites as CSV and KML."""

import csv
import json
import os
import re
import shutil
from xml.etree import ElementTree

import geopandas
import numpy as np
import pyproj
import pytest
import shapely
from helpers import LANDUSE, SAMPLES, UTM, layer, mask_of, refused, run, utm, write_tif
from selenium import webdriver
from selenium.webdriver.support.wait import WebDriverWait

import binmap_geo as bg
from binmap_geo.mask import sketch
from binmap_geo.mask.recipe import Recipe
from binmap_geo.writers import page

MARKUP = """</script><img src=x onerror="document.title='run'"><b>&amp;"""
QUIET = "disable-gpu disable-quic no-first-run disable-background-networking disable-sync"


@pytest.fixture(scope="module")
def browser():
    if not (shutil.which("chromium") and shutil.which("chromedriver")):
        assert not os.environ.get("BINMAP_NEED_BROWSER"), "Chromium is not installed"
        pytest.skip("Chromium is not installed")
    options = webdriver.ChromeOptions()
    options.binary_location = shutil.which("chromium")
    flags = ["headless", *QUIET.split(), "disable-component-update", "window-size=1000,1000"]
    flags += ["host-resolver-rules=MAP * ~NOTFOUND"]
    for flag in flags + ["no-sandbox"] * (hasattr(os, "geteuid") and os.geteuid() == 0):
        options.add_argument(f"--{flag}")
    options.set_capability("goog:loggingPrefs", {"browser": "ALL", "performance": "ALL"})
    with webdriver.Chrome(options, webdriver.ChromeService(shutil.which("chromedriver"))) as driver:
        yield driver


def load(browser, path):
    """It must ask for nothing else, and log nothing."""
    browser.get_log("performance")
    browser.get(path.as_uri())
    WebDriverWait(browser, 20, 0.05).until(
        lambda _: browser.execute_script("return !!window.report")
    )
    events = [json.loads(entry["message"])["message"] for entry in browser.get_log("performance")]
    asked = {it["params"]["request"]["url"] for it in events if "request" in it["params"]}
    assert {url for url in asked if not url.startswith(("data:", "chrome"))} == {path.as_uri()}
    assert browser.get_log("browser") == []


def click(browser, x, y):
    """With the mouse, at a place in the working CRS. Returns what the page says."""
    browser.execute_script(
        "report.map.closePopup().setView(report.onMap(...arguments), 0, {animate: false})", x, y
    )
    WebDriverWait(browser, 5, 0.05).until(lambda _: not texts(browser, ".leaflet-popup-content"))
    webdriver.ActionChains(browser, 0).click(browser.find_element("id", "map")).perform()
    return WebDriverWait(browser, 5, 0.05).until(
        lambda _: "".join(texts(browser, ".leaflet-popup-content"))
    )


def texts(browser, selector):
    script = "return [...document.querySelectorAll(arguments[0])].map(it => it.innerText)"
    return browser.execute_script(script, selector)


def data_of(path):
    return json.loads(re.search(r'id="data">(.*?)</script>', path.read_text("utf-8"))[1])


@pytest.fixture
def study(here, tmp_path):
    land, slope = np.ones((20, 30), "u1"), np.zeros((20, 30), "f4")
    land[:, :10], slope[:10] = 2, 9
    write_tif("land.tif", land)
    write_tif("slope.tif", slope)
    layer(shapely.box(*utm() @ (0, 0), *utm() @ (28, 20)), note=[MARKUP]).to_file("area.gpkg")
    (tmp_path / "study.toml").write_text(
        f"""raster = '{tmp_path}/land.tif'\nwhere = 1\nwithin = 'area.gpkg'\n[variables]\nmost = 5
        [[and]]\nname = '''{MARKUP}'''\nfile = 'slope.tif'\nwhere = '<{{most}}'
        [[score]]\nname = 'far in km/h'\nfile = 'land.tif|where=2|distance'
        scale = [[0, 0], [200, 1]]"""
    )
    words = "region study.toml --area=2500m2 --per-zone=area.gpkg --preview=r.html".split()  # noqa: SIM905
    assert run(*words, "--title", MARKUP).exit_code == 0
    return tmp_path / "r.html"


def test_a_click_names_the_rules_that_fail_or_a_sites_measures(browser, study):
    load(browser, study)
    both = click(browser, *utm() @ (4.5, 4.5))
    assert texts(browser, ".leaflet-popup-content li") == [
        "The value of land is not 1",
        f"Fails “{MARKUP}”",
    ]
    expected = pyproj.Transformer.from_crs(UTM, 4326, always_xy=True).transform(*utm() @ (4.5, 4.5))
    assert list(map(float, re.findall(r"(\d+\.\d+)°", both))) == pytest.approx(expected, abs=3e-5)
    assert "Fails" not in click(browser, *utm() @ (4.5, 14.5))
    assert "SuitableScore: about 0.12" in click(browser, *utm() @ (12.5, 14.5)).replace("\n", "")
    assert "Outside the study area" in click(browser, *utm() @ (29.5, 14.5))
    site = click(browser, *utm() @ (27, 14.5))
    assert all(
        said in site for said in ("Area: 2,500 m²", "far in km/h (100%): 0.8", f"note: {MARKUP}")
    )
    assert browser.title == MARKUP
    assert browser.get_log("browser") == []


def test_the_tables_give_costs_lead_to_sites_and_keep_no_folder(browser, study):
    load(browser, study)
    assert texts(browser, "#rules td") == [
        *("", "The value of land is 1", "2 ha", "1 ha"),
        *(MARKUP, "The value of slope is under 5", "2.8 ha", "1.8 ha"),
    ]
    assert "1.8 ha, or 32.1% of the study area" in texts(browser, "#headline")[0]
    assert {"land.tif", "variable most", f"binmap-geo {bg.__version__}"} <= set(
        texts(browser, "#record td")
    )
    assert study.parent.name not in study.read_text("utf-8")
    browser.find_element("css selector", "#sites tbody tr").click()
    assert "Area: 2,500 m²" in texts(browser, ".leaflet-popup-content")[0]
    browser.execute_cdp_cmd(
        "Emulation.setDeviceMetricsOverride",
        {"width": 360, "height": 700, "deviceScaleFactor": 1, "mobile": True},
    )
    assert browser.execute_script("return document.documentElement.scrollWidth") <= 360
    browser.execute_cdp_cmd("Emulation.clearDeviceMetricsOverride", {})


def test_layers_switch_and_the_web_map_waits_to_be_asked(browser, study):
    pixel = "data:image/gif;base64,R0lGODlhAQABAIAAAAAAAP///ywAAAAAAQABAAACAUwAOw==#"
    study.write_text(study.read_text("utf-8").replace(f"{page._TILES}/", pixel), "utf-8")
    load(browser, study)
    *_, web_map = boxes = browser.find_elements("css selector", "#switches input")
    assert [box.is_selected() for box in boxes] == [False, False, True, True, True, True, False]
    boxes[2].click()
    assert not texts(browser, ".leaflet-tile")
    web_map.click()
    painted = """return [...document.querySelectorAll('.leaflet-tile')].every(
        it => it.getContext('2d').getImageData(128, 128, 1, 1).data[3])"""
    assert texts(browser, ".leaflet-tile")
    WebDriverWait(browser, 5, 0.05).until(lambda _: browser.execute_script(painted))


@pytest.mark.parametrize(
    "words",
    [
        f"depth {LANDUSE} --where=2",
        f"empty {SAMPLES}/sensors.csv --within=hull --res=50m",
        f"points {LANDUSE} --where=2 --spacing=300m --crs=EPSG:4326",
        f"perimeter {SAMPLES}/no2.tif --baseline=20",
        f"explain {SAMPLES}/solar.toml --per-zone={SAMPLES}/parcels.gpkg",
        f"score {SAMPLES}/solar.toml",
        f"square {LANDUSE} --where=99",
    ],
)
def test_every_kind_of_result_loads(browser, tmp_path, words):
    assert run(*words.split(), "--preview", tmp_path / "r.html").exit_code == 0
    load(browser, tmp_path / "r.html")
    assert texts(browser, "#headline")[0].endswith(".")
    assert str(SAMPLES) not in (tmp_path / "r.html").read_text("utf-8")


def report_of(browser, tmp_path, *words):
    """Loads it, and returns what the terminal said."""
    result = run(*words, "--preview", tmp_path / "r.html", "--overwrite")
    assert result.exit_code == 0
    load(browser, tmp_path / "r.html")
    return result.stdout


def test_the_share_of_land_is_the_terminals(browser, here, tmp_path):
    write_tif("land.tif", np.array([[1, 2, 2, 2, 9, 9, 9, 9]], "u1"), nodata=9)
    assert "25.0%" in report_of(browser, tmp_path, "mask", "land.tif", "--where=1")
    assert texts(browser, "#headline") == [
        "100 m² of suitable land in land. That is 25.0% of the ground that has data."
    ]


def test_a_site_is_placed_by_its_centre_and_labelled_with_its_rank(browser, tmp_path):
    report_of(
        browser, tmp_path, "circle", LANDUSE, "--where=2", "--top=3", "-o", tmp_path / "s.csv"
    )
    assert texts(browser, ".rank") == ["#1", "#2", "#3"]
    with open(tmp_path / "s.csv", encoding="utf-8-sig") as file:
        first = next(csv.DictReader(file))
    browser.find_element("css selector", "#sites tbody tr").click()
    degrees = re.findall(r"(\d+\.\d+)°", texts(browser, ".leaflet-popup-content")[0])
    assert degrees == [f"{float(first[name]):.5f}" for name in ("lon", "lat")]


def test_a_site_without_a_crs_has_its_size_in_cells(browser, here, tmp_path):
    write_tif("plain.tif", np.ones((3, 5), "u1"), crs=None)
    report_of(browser, tmp_path, "rectangle", "plain.tif")
    site = dict(zip(texts(browser, "#sites th"), texts(browser, "#sites td"), strict=True))
    assert (site["Rows"], site["Cols"], len(site["Bounds"].split())) == ("3", "5", 4)


@pytest.mark.parametrize(
    ("words", "selector", "expected"),
    [
        ("mask --per-zone=area.gpkg", "#zones td", ["1", MARKUP, "1.8 ha", "32.1%"]),
        ("explain --per-zone=area.gpkg", "#zones td:nth-child(n + 5)", ["2 ha", "2.8 ha"]),
        ("score", "#terms tr:first-child td", ["far in km/h", "100%", "0.025", "0.875", "0.45"]),
        ("explain --at {x} {y}", "#place td:last-child", ["Fails", "Passes"]),
        ("depth", "#depths td", ["1", "1"]),
    ],
)
def test_results_other_than_sites_are_listed(browser, study, tmp_path, words, selector, expected):
    x, y = utm() @ (4.5, 14.5)
    report_of(browser, tmp_path, *words.format(x=x, y=y).split(), "study.toml")
    assert texts(browser, selector) == expected


def test_a_report_gives_the_caveats_of_its_figures(browser, study, tmp_path):
    halves = (shapely.box(*utm() @ (0, top), *utm() @ (28, top + 10)) for top in (0, 10))
    layer(*halves).to_file("halves.gpkg")
    words = "points study.toml --spacing=50m --per-zone=halves.gpkg --setback=10m"
    report_of(browser, tmp_path, *words.split())
    rules, sites, _ = texts(browser, ".note")
    assert "may give back more or less" in rules
    assert "Nothing fits in 1 of the 2 zones" in sites
    assert "cannot be added up" in sites
    assert "50m apart within each zone" in texts(browser, "#headline")[0]


def test_a_kml_holds_no_folder(study, tmp_path):
    assert run("square", tmp_path / "study.toml", "-o", "sites.kml").exit_code == 0
    text = (tmp_path / "sites.kml").read_text("utf-8")
    assert "land.tif" in text
    assert tmp_path.name not in text


def test_a_figure_says_when_its_font_lacks_letters(here):
    said = run("mask", LANDUSE, "--where=2", "--preview=m.png", "--title=北京").stderr
    assert "its font lacks some letters" in said


def test_the_search_and_the_report_share_one_pass(study, tmp_path, monkeypatch):
    read, read_by = [], Recipe.read_by
    monkeypatch.setattr(Recipe, "read_by", lambda *it: read.append(it[1]) or read_by(*it))
    assert run("square", "study.toml", "--preview=once.html").exit_code == 0
    assert len(read) == 1
    mask = bg.read_mask("study.toml")
    bg.write_report("twice.html", mask, bg.largest_squares(mask))
    assert data_of(tmp_path / "once.html") == data_of(tmp_path / "twice.html")


@pytest.mark.parametrize("words", ["mask -o m.tif", "square --pattern=uniform -o m.geojson"])
def test_a_report_changes_no_result(here, tmp_path, words):
    words, results = [*words.split(), SAMPLES / "solar.toml", "--overwrite"], []
    for more in ([], ["--preview=r.html"]):
        assert run(*words, *more).exit_code == 0
        results.append(next(tmp_path.glob("m.[tg]*")).read_bytes())
    assert results[0] == results[1]


def test_a_large_study_says_what_it_left_out(tmp_path, monkeypatch):
    monkeypatch.setattr(sketch, "MOST_CELLS", 3000)
    monkeypatch.setattr(page, "_MOST_GROUND", 500)
    mask = mask_of(np.random.default_rng(0).random((151, 150)) < 0.6, 7)
    bg.write_report(path := tmp_path / "r.html", mask, bg.fit_footprints(mask, size="10x10m"))
    assert "each of its cells shows one of 6 × 6" in path.read_text("utf-8")
    assert re.search(r"Only the first 10,000 of the 13,\d+ sites", path.read_text("utf-8"))
    with pytest.raises(bg.OutputError, match="exists"):
        bg.write_report(path, mask)


def test_aachen_at_20_m_is_whole_and_small(real, tmp_path):
    land, area = real / "real/corine_aachen.tif", real / "real/region_aachen.shp"
    words = land, "--where=12..25", "--res=20m", "--within", area, "--area=25ha", "--top=3"
    score = f"--score={real}/real/dem_aachen.tif|slope"
    assert run("region", *words, score, "--preview", tmp_path / "r.html").exit_code == 0
    assert (tmp_path / "r.html").stat().st_size < 5e6
    assert "coarser than" not in (tmp_path / "r.html").read_text("utf-8")


def test_a_title_needs_a_preview():
    assert "--preview" in refused("mask", LANDUSE, "--title=Land", code=2)


@pytest.fixture
def sites():
    boxes = [shapely.box(*utm() @ (0, 0), *utm() @ (4, 4)), shapely.box(0, 0, 1, 1)]
    zones = layer(*boxes, owner=["=cmd|' /C calc'!A0", MARKUP + "\x01"], lat=[1, 2])
    return bg.largest_squares(mask_of(np.ones((4, 4))), per_zone=zones)


def test_a_csv_has_centres_and_no_formula(sites, tmp_path):
    bg.write_sites(sites, tmp_path / "sites.csv")
    with open(tmp_path / "sites.csv", encoding="utf-8-sig", newline="") as file:
        found, nothing = csv.DictReader(file)
    centre = sites.centroid.to_crs(4326)[0]
    assert (float(found["lon"]), float(found["lat"])) == pytest.approx((centre.x, centre.y))
    assert (found["owner"][:3], found["zone_lat"], nothing["lon"]) == ("'=c", "1", "")


def test_a_kml_keeps_shapes_and_shows_markup_as_text(sites, tmp_path):
    bg.write_sites(sites, tmp_path / "sites.kml")
    (shape,) = geopandas.read_file(tmp_path / "sites.kml").geometry.dropna().to_crs(UTM)
    assert shape.hausdorff_distance(sites.geometry[0]) < 1e-3
    tree = ElementTree.parse(tmp_path / "sites.kml")
    assert tree.findall(".//{*}SimpleData[@name='owner']")[1].text == MARKUP + "\ufffd"
    assert "&lt;img" in tree.findall(".//{*}description")[1].text
    assert "<img" not in tree.findall(".//{*}description")[1].text
