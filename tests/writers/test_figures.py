from itertools import combinations, pairwise

import numpy as np
import pytest
import shapely
from helpers import LANDUSE, SAMPLES, grid, layer, mask_of, run, write_tif
from matplotlib.figure import Figure

import binmap_geo as bg
from binmap_geo.units import show_area


def legend(figure):
    (own,) = figure.legends
    return dict(zip((text.get_text() for text in own.texts), own.legend_handles, strict=True))


def test_each_rule_has_its_colour_and_its_cost():
    mask = bg.read_mask(SAMPLES / "solar.toml")
    figure, rules = bg.plot(mask), bg.write_mask(mask, None)["rules"]
    entries, pixels = legend(figure), np.asarray(figure.axes[0].images[0].get_array())
    words = ["Not “Farmland”", "Fails “Gentle slope”"]
    words += ["Kept clear: 300 m from built-up land", "Kept clear: 50 m from forest and water"]
    words += ["Fails “Within 2 km of a main road”"]
    # The last removes nothing, and so is not listed.
    for (before, after), said in zip(pairwise(rules[:-1]), words, strict=True):
        cost = show_area(before["area_m2"] - after["area_m2"])
        colour = entries[f"{said}: {cost}"].get_facecolor()
        assert (abs(pixels - colour) < 1e-6).all(axis=2).sum() == before["cells"] - after["cells"]


def test_scored_sites_lie_on_their_score(tmp_path):
    score, mask = write_tif(tmp_path / "s.tif", [[1.0, 5, 2]]), mask_of(grid("110"))
    figure = bg.plot(mask, bg.fit_footprints(mask, size="1x1px", score=score))
    assert figure.axes[0].images[1].get_array().tolist() == [[1, 5, None]]
    title = figure.axes[0].get_title().replace("\n", " ")
    assert title == "The highest-scoring footprint in the array, scoring 5"


@pytest.mark.parametrize(("least", "zone"), [(False, 2), (True, 1)])
def test_zones_are_drawn_and_the_best_of_their_sites_is_shown(tmp_path, least, zone):
    score, mask = write_tif(tmp_path / "s.tif", [[1.0, 2, 5, 3]]), mask_of(grid("1111"))
    zones = layer(*(shapely.box(x, 4_999_990, x + 20, 5e6) for x in (500_000, 500_020)))
    zones.to_file(path := tmp_path / "z.gpkg")
    sites = bg.fit_footprints(mask, size="1x1px", score=score, minimize=least, per_zone=path)
    figure = bg.plot(mask, sites)
    assert figure.axes[1].get_title().startswith(f"Site 1 of zone {zone},")
    assert "Zones" in legend(figure)
    assert len(figure.axes[0].collections[0].get_segments()) == 2


def test_any_shapes_on_given_axes_with_a_title():
    mask, axes = bg.read_mask(LANDUSE, where=2), Figure().add_subplot()
    disc = shapely.Point(523_000, 5_763_000).buffer(500)
    shapes = layer(disc - disc.buffer(-200), disc.centroid, disc.boundary, None).to_crs(4326)
    for given in (shapes, shapes.geometry):
        assert bg.plot(mask, given, ax=axes, title="$5 a $m^").axes == [axes]
    axes.figure.draw_without_rendering()
    assert axes.get_title() == "$5 a $m^"
    assert len(axes.collections[0].get_segments()) == 3
    assert axes.collections[1].get_offsets()[0].tolist() == pytest.approx([523_000, 5_763_000])


def test_small_sites_are_marked_and_their_labels_do_not_pile_up():
    a = np.zeros((900, 900))
    a[0, :9:2] = a[-1, -1] = 1
    axes = bg.plot(mask := mask_of(a), bg.largest_squares(mask, top=6)).axes[0]
    axes.figure.draw_without_rendering()
    assert {"#1", "#6"} <= {text.get_text() for text in axes.texts}
    boxes = [text.get_window_extent() for text in axes.texts]
    assert not any(a.overlaps(b) for a, b in combinations(boxes, 2))
    assert len(axes.collections[1].get_offsets()) == 6


def test_the_view_fits_the_data():
    a = np.full((100, 100), np.nan)
    a[10:20, 60:80] = 1
    assert bg.plot(mask_of(a)).axes[0].get_xlim() == pytest.approx((500_600, 500_800), abs=5)


@pytest.mark.parametrize(("name", "start"), [("a.pdf", b"%PDF"), ("a.SVG", b"<?xml")])
def test_vector_formats(tmp_path, name, start):
    assert run("circle", LANDUSE, "--where=2", "--preview", tmp_path / name).exit_code == 0
    assert (tmp_path / name).read_bytes().startswith(start)


def test_a_mask_lists_its_rules_in_a_notebook():
    shown = bg.read_mask(LANDUSE, where="<3", setback=50)._repr_html_()
    assert "<li>--where &lt;3</li><li>--setback 50" in shown


def test_the_study_area_is_outlined_fitted_and_plain_outside():
    area = shapely.Point(523_000, 5_763_000).buffer(600)
    rules = {"and_": (f"{SAMPLES}/dem.tif|slope", "<3"), "avoid": f"{SAMPLES}/roads.gpkg@60m"}
    figure = bg.plot(bg.read_mask(LANDUSE, where="2..3", within=area, setback=20, **rules))
    axes, entries = figure.axes[0], list(legend(figure))
    assert axes.get_xlim() == pytest.approx((522_400, 523_600), abs=40)
    assert entries[-1] == "Study area"
    assert "Within 20 m of unsuitable land" in " ".join(entries)
    assert not any(mark in " ".join(entries) for mark in ("--", ".tif", "|", "No data"))
    assert "of suitable land in landuse" in axes.get_title()


def test_sites_that_nothing_ranks_get_no_labels_and_no_table(tmp_path):
    mask = mask_of(np.ones((9, 9)))
    axes = bg.plot(mask, bg.fit_footprints(mask, size="30x30m")).axes[0]
    assert (axes.get_title(), len(axes.texts)) == ("9 footprints of 30x30m fit in the array", 0)
    land = write_tif(tmp_path / "a.tif", np.ones((9, 9)))
    said = run("fit", land, "--size=30x30m", "-o", tmp_path / "a.fgb").stdout
    assert "9 footprints fit." in said
    assert "angle" not in said
    assert 'labelsEnabled="0"' in (tmp_path / "a.qml").read_text()


def test_labels_keep_off_other_sites_and_ticks_off_each_other():
    mask = bg.read_mask(LANDUSE, where=2, bounds=(521_000, 5_760_000, 522_500, 5_766_000))
    sites = bg.largest_squares(mask, top=15)
    (figure := bg.plot(mask, sites)).draw_without_rendering()
    axes = figure.axes[0]
    assert len(axes.texts) > 3
    for text in axes.texts:
        box = shapely.box(*text.get_window_extent().transformed(axes.transData.inverted()).extents)
        assert set(sites["rank"][sites.intersects(box)]) <= {int(text.get_text()[1:])}
    ticks = [label.get_window_extent() for label in axes.get_xticklabels()]
    assert ticks
    assert not any(left.overlaps(right) for left, right in pairwise(ticks))


def test_a_ring_is_shaded_and_a_score_has_its_unit():
    mask = mask_of(np.arange(20.0).reshape(4, 5))
    assert "Its ring" in legend(bg.plot(mask, bg.best_perimeter(mask, baseline=2)))
    mask, score = bg.read_mask(LANDUSE, where=2), f"{SAMPLES}/roads.gpkg|distance"
    figure = bg.plot(mask, bg.fit_footprints(mask, size="100x100m", score=score))
    assert figure.axes[1].get_title().endswith(" m")
    assert figure.axes[2].get_ylabel() == "Distance to roads (m)"
