"""What each rule costs, and why a place fails."""

import csv

import geopandas
import numpy as np
import pytest
import rasterio
import shapely
from helpers import (
    LANDUSE,
    SAMPLES,
    answer,
    blobs,
    layer,
    mask_of,
    may_warn,
    refused,
    run,
    seeds,
    strip_heights,
    utm,
    write_tif,
)
from hypothesis import given
from hypothesis import strategies as st

import binmap_geo as bg

SHAPE = 14, 16
IDLE = "removes nothing|No cell is suitable"


def point(col, row):
    return shapely.Point(utm() @ (col, row))


def box(left, top, right, bottom):
    return shapely.MultiPoint([point(left, top), point(right, bottom)]).envelope


def random_rules(rng, count):
    """Each is a keyword and a dict, in the order in which they apply."""
    rasters = [np.where(rng.random(SHAPE) < 0.03, np.nan, blobs(rng, *SHAPE, 3)) for _ in range(2)]
    rules = [("and_", {"file": (raster, utm()), "where": 1}) for raster in rasters]
    rules += [
        ("avoid", {"file": point(*rng.uniform(0, 15, 2)), "distance": 12}) for _ in range(count)
    ]
    rules += [("near", {"file": point(8, 7), "distance": 75, "outside": box(0, 0, 4, 14)})]
    return [(key, {"name": f"rule {k}", **rule}) for k, (key, rule) in enumerate(rules)]


def with_rules(a, rows, rules, **options):
    for key, rule in rules:
        options[key] = [*options.get(key, []), rule]
    return mask_of(a, rows, **options)


@may_warn(IDLE)
@given(seeds, strip_heights, st.sampled_from([1, 8]), st.booleans())
def test_costs_are_what_masks_with_one_rule_or_without_it_give(seed, rows, count, narrowed):
    rng = np.random.default_rng(seed)
    a, rules = blobs(rng, *SHAPE), random_rules(rng, count)
    shared = {"within": box(1, 2, 15, 13)} if narrowed else {}
    first = {"where": 1, "fill_holes": "2px"}

    def area(rules, **options):
        return 100 * np.sum(np.asarray(with_rules(a, 0, rules, **shared, **options)))

    mask = with_rules(a, rows, rules, setback=10, min_patch=300, **first, **shared)
    table = bg.explain(mask).set_index("rule")
    everything, left = area([], where="valid"), area(rules, **first)
    assert table.alone_m2.sum() > 0
    for rule in rules:
        others = [other for other in rules if other is not rule]
        expected = everything - area([rule], where="valid"), area(others, **first) - left
        assert tuple(table.loc[rule[1]["name"], ["alone_m2", "only_m2"]]) == expected
    expected = everything - area([], **first), area(rules, where="valid") - left
    assert tuple(table.loc["--where 1", ["alone_m2", "only_m2"]]) == expected
    set_back = area(rules, setback=10, **first)
    assert set(table.loc["--setback 10", ["alone_m2", "only_m2"]]) == {left - set_back}
    assert (
        table.area_m2.iloc[-1]
        == set_back - table.alone_m2.iloc[-1]
        == 100 * np.sum(mask.to_array())
    )


@may_warn(IDLE)
@pytest.mark.parametrize("count", [1, 70])
def test_the_map_places_and_zones_name_the_same_rules(tmp_path, count):
    rng = np.random.default_rng(0)
    a, rules = blobs(rng, *SHAPE), random_rules(rng, count)
    a[5, 5], study, zones = 9, box(1, 0, 16, 14), layer(box(1, 0, 8, 14), box(8, 0, 16, 7.5))
    fails = {"no data in the array": a == 9, "--where not 0": a == 0}
    fails |= {rule[1]["name"]: ~np.asarray(with_rules(a * 0 + 1, 0, [rule])) for rule in rules}
    maps = []
    for rows in (2, 0):
        mask, path = with_rules(a, rows, rules, nodata=9, within=study), tmp_path / f"{rows}.tif"
        table = bg.explain(mask, map=path, per_zone=zones)
        with rasterio.open(path) as file:
            maps.append(file.read(1, masked=True))
    assert (maps[0] == maps[1]).all()
    assert (maps[0].mask == (np.indices(SHAPE)[1] == 0)).all()
    names = {entry["value"]: entry["name"] for entry in bg.raster_info(path)["classes"]}
    for (row, col), value in np.ma.ndenumerate(maps[0]):
        failed = [name for name, cells in fails.items() if cells[row, col]]
        assert names[value] == ("; ".join(failed) or "Suitable")
        assert (value == 0) == (not failed)
    for row, col in ((3, 4), (9, 12), (13, 1)):
        verdicts = bg.explain(mask, at=utm() @ (col + 0.3, row + 0.6))
        assert list(verdicts.holds) == [True] * (len(verdicts) - 1) + [col >= 4]
        assert list(~verdicts.passes) == [cells[row, col] for cells in list(fails.values())[1:]]
    for k, cells in enumerate(list(fails.values())[1:], 1):
        expected = cells[:, 1:8].sum(), cells[:7, 8:].sum() + cells[7, 8:].sum() / 2
        assert list(table[f"lost_{k}_m2"]) == pytest.approx(np.multiply(expected, 100))
    assert table.share.equals(bg.zone_shares(mask, zones).share)


def test_a_place_has_its_values_and_says_if_only_its_cell_fails(tmp_path):
    land = write_tif(tmp_path / "a.tif", np.full((9, 9), 3, "u1"))
    pond = np.pad([[1]], ((0, 8), (8, 0))).astype("u1")
    layer(point(0.5, 4.5)).to_crs(4326).to_file(tmp_path / "well.gpkg")
    (tmp_path / "names.csv").write_text("value,name\n3,Meadow\n")
    words = ["explain", f"{land}|legend={tmp_path / 'names.csv'}", "--at", *(utm() @ (3.9, 4.5))]
    words += [
        f"--avoid={tmp_path}/well.gpkg@30",
        f"--near={write_tif(tmp_path / 'b.tif', pond)}@99",
    ]
    found = answer(*words)
    assert not found["suitable"]
    assert [(rule["passes"], rule["name"], rule["only_cell_fails"]) for rule in found["rules"]] == [
        (True, "Meadow", False),
        (False, None, True),
        (True, None, False),
    ]
    values = [rule["value"] for rule in found["rules"]]
    assert values == pytest.approx([3, 34, np.hypot(41, 35)], abs=0.05)
    assert "not all of its cell" in run(*words).stdout


def test_a_place_outside_says_so():
    assert answer("explain", LANDUSE, "--lonlat", 9.35, 52)["suitable"]
    assert "swapped? 9.35 52" in refused("explain", LANDUSE, "--lonlat", 52, 9.35, code=1)
    assert "use --lonlat" in refused("explain", LANDUSE, "--at", 9.35, 52, code=1)
    within = f"--within={SAMPLES}/parcels.gpkg|subset=parcel = 'P001'"
    assert "outside the study" in refused("explain", LANDUSE, within, "--lonlat", 9.35, 52, code=1)
    assert "one place" in refused("explain", LANDUSE, "--at", 1, 2, "--map=a.tif", code=2)


@pytest.mark.usefixtures("here")
def test_the_command_on_a_cluster_gives_the_same():
    words = ["explain", SAMPLES / "solar.toml", "--per-zone", SAMPLES / "parcels.gpkg"]
    here = answer(*words, "--map=a.tif", "-o", "a.gpkg")
    there = answer(*words, "--map=b.tif", "-o", "b.csv", "--scheduler=local", "--threads=2")
    assert there["rules"] == here["rules"]
    assert there["zones"] == [pytest.approx(zone) for zone in here["zones"]]
    with rasterio.open("a.tif") as ours, rasterio.open("b.tif") as theirs:
        assert (ours.read() == theirs.read()).all()
    with open("b.csv", encoding="utf-8-sig") as file:
        assert next(csv.reader(file)) == list(geopandas.read_file("a.gpkg"))[:-1]
    assert here["zones"][0]["lost_1_m2"] > 0
    assert "gives back" in run(*words).stdout


def test_a_place_beside_aachens_motorway(real):
    roads = f"{real}/real/roads_aachen.shp|subset=type = 'motorway'@300m"
    mask = bg.read_mask(real / "real/corine_aachen.tif", res="20m", avoid=roads)
    verdict = bg.explain(mask, lonlat=(6.205, 50.815)).iloc[-1]
    assert (verdict.passes, verdict.value) == (False, pytest.approx(219.6, abs=0.05))
