"""Names that users' scripts, saved models and stored layers rely on may be added, never lost.

After adding one, record it: python tests/test_promises.py
"""

import inspect
import json
import shutil
import tempfile
from pathlib import Path

import geopandas
import rasterio
import shapely
from helpers import LANDUSE, SAMPLES, may_warn, stored_study

import binmap_geo as bg
from binmap_geo.cli import binmap
from binmap_geo.options.dialogs import algorithms

RECORD = Path(__file__).with_name("promised.json")


def written_land(mask):
    with tempfile.TemporaryDirectory() as folder:
        bg.write_mask(mask, f"{folder}/a.gpkg")
        return geopandas.read_file(f"{folder}/a.gpkg", layer="suitable")


def layers():
    """A frame of each kind that is stored, as the searches really make it."""
    mask = bg.read_mask(LANDUSE, where=2, res=100)
    return {
        "squares": bg.largest_squares(mask),
        "squares of a uniform pattern": bg.largest_squares(mask, pattern="uniform"),
        "squares per patch": bg.largest_squares(mask, per_patch=True),
        "diamonds": bg.largest_diamonds(mask),
        "rectangles": bg.largest_rectangles(mask),
        "placements": bg.fit_footprints(mask, size="200x100m"),
        "placements by score": bg.fit_footprints(mask, size="200x100m", score=SAMPLES / "no2.tif"),
        "regions": bg.best_regions(mask, area="20ha", score=SAMPLES / "solar.toml"),
        "circles": bg.largest_circles(mask),
        "points": bg.place_points(mask, spacing=500, score=SAMPLES / "no2.tif"),
        "perimeters": bg.best_perimeter(bg.read_mask(LANDUSE, res=100), baseline=2.5),
        "empty_rectangles": bg.largest_empty_rectangles(SAMPLES / "sensors.csv"),
        "zones": bg.zone_shares(mask, shapely.box(521e3, 5761e3, 522e3, 5762e3)),
        "suitable": written_land(mask),
        "components": bg.nesting_depth(mask, components=True).components,
    }


def surface():
    names = {}
    for module in (bg, bg.core):
        names[module.__name__] = module.__all__
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                names[f"{module.__name__}.{name}"] = inspect.signature(function).parameters
    for name, command in {**binmap.commands, **binmap.commands["qgis"].commands}.items():
        if not command.hidden:
            names[f"command {name}"] = [
                flag for p in command.params for flag in p.opts if "-" in flag
            ]
    for spec in algorithms():
        names[f"algorithm {spec['name']}"] = [option["name"] for option in spec["options"]]
    names |= {f"layer {name}": frame.columns[:-1] for name, frame in layers().items()}
    return {where: " ".join(listed) for where, listed in names.items()}


def test_nothing_promised_is_lost():
    now = surface()
    for where, promised in json.loads(RECORD.read_text()).items():
        assert set(promised.split()) <= set(now[where].split()), where


STORED = Path(__file__).with_name("stored") / "format1"


def test_stored_layers_open_and_take_another(tmp_path):
    path, mask = (
        shutil.copy(STORED / "sites.gpkg", tmp_path),
        bg.read_mask(LANDUSE, where=2, res=100),
    )
    bg.write_sites(bg.largest_diamonds(mask), path)
    for name, now in (
        ("squares", bg.largest_squares(mask, top=2)),
        ("components", bg.nesting_depth(mask, components=True).components),
        ("diamonds", bg.largest_diamonds(mask)),
    ):
        stored = geopandas.read_file(path, layer=name)
        assert list(stored) == list(now)
        assert stored.geom_equals(now).all()
    assert len(geopandas.read_file(path, layer="layer_styles")) == 3
    zones = bg.largest_squares(mask, per_zone=f"{path}|layername=components")
    assert zones["cells"].sum() == mask.to_array().sum()


def test_stored_rasters_open_and_can_be_replaced(tmp_path):
    mask = bg.read_mask(LANDUSE, where=2, res=100)
    assert (bg.read_mask(STORED / "mask.tif").to_array() == mask.to_array()).all()
    with rasterio.open(STORED / "levels.tif") as file:
        assert (file.read(1) == bg.nesting_depth(mask).to_array()).all()
    for name in ("levels.tif", "levels.qml"):
        shutil.copy(STORED / name, tmp_path)
    bg.write_mask(mask, tmp_path / "levels.tif", overwrite=True)
    assert (
        "Not suitable" in (tmp_path / "levels.qml").read_text()
    )  # The old style is known as ours.


def test_a_stored_criteria_file_gives_the_stored_rasters(tmp_path):
    folder = stored_study(tmp_path)
    mask = bg.read_mask(folder / "study.toml")
    assert "Farmland {by class}" in repr(mask)
    bg.write_mask(mask, folder / "new_mask.tif")
    bg.nesting_depth(mask, output=folder / "new_levels.tif")
    for name in ("mask.tif", "levels.tif"):
        with rasterio.open(folder / name) as stored, rasterio.open(folder / f"new_{name}") as new:
            assert (stored.transform, stored.nodata) == (new.transform, new.nodata)
            # That release lost some cells on the rim of --near.
            was, now = (
                stored.read() % 2 == (name == "mask.tif"),
                new.read() % 2 == (name == "mask.tif"),
            )
            assert was.sum() == (was & now).sum() > 0.98 * now.sum()


@may_warn("beyond the area searched")
def test_stored_layers_of_a_study_open_and_take_another(tmp_path):
    folder = stored_study(tmp_path)
    mask, path, no2 = bg.read_mask(folder / "mask.tif"), folder / "sites.gpkg", folder / "no2.tif"
    bg.write_sites(bg.largest_squares(mask), path)
    for name, now in (
        ("suitable", written_land(mask)),
        ("zones", bg.zone_shares(mask, folder / "parcels.gpkg")),
        ("circles", bg.largest_circles(mask, top=2)),
        ("points", bg.place_points(mask, spacing=600, score=no2)),
        ("placements", bg.fit_footprints(mask, size="200x100m", score=no2, top=2)),
    ):
        stored = geopandas.read_file(path, layer=name)
        assert list(stored) == list(now)
        if name == "points":  # The 34th is a tie, which that release broke by a rounding error.
            stored, now = stored[:33], now[:33]
        assert len(stored) == len(now) > 1
        # A circle's centre is found to a fraction of a cell of 50 m.
        assert stored.hausdorff_distance(now).max() < (2.5 if name == "circles" else 1e-6)


if __name__ == "__main__":
    record = json.loads(RECORD.read_text())
    for where, names in surface().items():
        record[where] = " ".join(dict.fromkeys(f"{record.get(where, '')} {names}".split()))
    RECORD.write_text(json.dumps(record, indent=1) + "\n")
