"""Make the synthetic sample landscape. The seed is fixed, so each run gives the same data."""

import sys
from pathlib import Path
from xml.etree import ElementTree

import geopandas
import numpy as np
import pandas
import rasterio
import shapely
from affine import Affine
from pyproj import Transformer
from rasterio.features import rasterize
from shapely import affinity

CRS = "EPSG:32632"
WEST, SOUTH, WIDTH, HEIGHT, CELL = 520_000, 5_760_000, 8000, 6000, 10
GRID = Affine(CELL, 0, WEST, 0, -CELL, SOUTH + HEIGHT)
EXTENT = shapely.box(0, 0, WIDTH, HEIGHT)  # Shapes are drawn in metres from the south-west.
TOWN, LAKE = (2100, 4200), (5900, 1750)
BUILT, CROP, GRASS, FOREST, WATER, WETLAND = range(1, 7)
CLASSES = {
    BUILT: ("Built-up", (196, 92, 84)),
    CROP: ("Cropland", (236, 217, 140)),
    GRASS: ("Grassland", (178, 210, 128)),
    FOREST: ("Forest", (66, 122, 76)),
    WATER: ("Water", (112, 168, 216)),
    WETLAND: ("Wetland", (140, 190, 180)),
}
TO_DEGREES = Transformer.from_crs(CRS, 4326, always_xy=True)
rng = np.random.default_rng(7)


def blob(x: float, y: float, radius: float) -> shapely.Polygon:
    turn = np.linspace(0, 2 * np.pi, 200, endpoint=False)
    wobble = sum(0.3 / k**1.3 * np.sin(k * turn + rng.uniform(0, 7)) for k in range(2, 14))
    reach = radius * (1 + wobble)
    return shapely.Polygon(np.column_stack([x + reach * np.cos(turn), y + reach * np.sin(turn)]))


def winding(start: tuple[int, int], end: tuple[int, int], sway: float) -> shapely.LineString:
    along = np.linspace(0, 1, 80)
    bends = sum(np.sin(k * np.pi * along) * rng.normal() / k for k in range(1, 7)) * sway
    step = np.subtract(end, start)
    aside = step[::-1] * (1, -1) / np.hypot(*step)
    return shapely.LineString(start + np.outer(along, step) + np.outer(bends, aside))


def placed(shapes: list[shapely.Geometry]) -> list[shapely.Geometry]:
    return [affinity.translate(shape, WEST, SOUTH) for shape in shapes]


def fields() -> list[shapely.Polygon]:
    """Rows of fields that do not face north, as fields seldom do."""
    made, y = [], -3000.0
    while y < 9000:
        depth, x = rng.uniform(380, 720), -3000.0
        while x < 11_000:
            length = rng.uniform(350, 950)
            made.append(affinity.rotate(shapely.box(x, y, x + length, y + depth), 24, (4000, 3000)))
            x += length
        y += depth
    return [field & EXTENT for field in made if (field & EXTENT).area > 0]


def write_raster(path: Path, bands: np.ndarray, **profile: object) -> None:
    count, height, width = bands.shape
    colours = profile.pop("colours", None)
    shape = {"count": count, "height": height, "width": width, "dtype": bands.dtype}
    with rasterio.open(path, "w", driver="GTiff", compress="deflate", **shape, **profile) as file:
        if colours:
            file.write_colormap(1, colours)
        file.write(bands)


def write_land_use(folder: Path, layers: list[tuple[shapely.Geometry, int]]) -> np.ndarray:
    shapes = zip(placed([shape for shape, _ in layers]), [kind for _, kind in layers], strict=True)
    size = HEIGHT // CELL, WIDTH // CELL
    cover = rasterize(shapes, size, fill=GRASS, transform=GRID, dtype="uint8")
    colours = {value: colour for value, (_, colour) in CLASSES.items()}
    write_raster(
        folder / "landuse.tif", cover[None], crs=CRS, transform=GRID, nodata=0, colours=colours
    )
    root = ElementTree.Element("PAMDataset")
    band = ElementTree.SubElement(root, "PAMRasterBand", band="1")
    names = ElementTree.SubElement(band, "CategoryNames")
    for name in ["", *(name for name, _ in CLASSES.values())]:
        ElementTree.SubElement(names, "Category").text = name
    ElementTree.indent(root)
    ElementTree.ElementTree(root).write(folder / "landuse.tif.aux.xml")
    return cover


def no2(x: np.ndarray, y: np.ndarray, roads: shapely.Geometry) -> np.ndarray:
    from_town = np.hypot(x - TOWN[0], y - TOWN[1])
    from_road = shapely.distance(shapely.points(x, y), roads)
    return 9 + 24 * np.exp(-((from_town / 1700) ** 2)) + 11 * np.exp(-from_road / 220)


def write_pollution(folder: Path, roads: shapely.Geometry) -> None:
    """A raster in degrees, and sensors that crowd round the town."""
    west, south, east, north = TO_DEGREES.transform_bounds(*placed([EXTENT.buffer(200)])[0].bounds)
    grid = Affine(0.001, 0, round(west, 3), 0, -0.001, round(north, 3))
    col, row = np.meshgrid(*(np.arange(span * 1000) + 0.5 for span in (east - west, north - south)))
    x, y = TO_DEGREES.transform(*(grid @ (col, row)), direction="INVERSE")
    values = no2(x - WEST, y - SOUTH, roads).round(1).astype("float32")
    write_raster(folder / "no2.tif", values[None], crs="EPSG:4326", transform=grid)

    spread = rng.uniform((0, 0), (WIDTH, HEIGHT), (45, 2))
    x, y = np.concatenate([rng.normal(TOWN, 700, (35, 2)), spread]).T
    lon, lat = TO_DEGREES.transform(x + WEST, y + SOUTH)
    readings = {"lon": lon.round(6), "lat": lat.round(6), "no2": no2(x, y, roads).round(1)}
    table = pandas.DataFrame({"sensor": [f"S{k + 1:02}" for k in range(len(x))], **readings})
    table.to_csv(folder / "sensors.csv", index=False, lineterminator="\n")


def write_image(folder: Path, cover: np.ndarray) -> None:
    """A tilted scene inside a collar of nodata."""
    palette = np.array([(0, 0, 0), *(colour for _, colour in CLASSES.values())])
    cover, grid = cover[::2, ::2], GRID @ Affine.scale(2)
    pixels = palette[cover] + 6 * rng.integers(-1, 2, (*cover.shape, 1))
    scene = placed([affinity.rotate(shapely.box(900, 900, 7100, 5100), -12)])
    pixels *= rasterize(scene, cover.shape, transform=grid, dtype="uint8")[..., None]
    bands = np.moveaxis(pixels, 2, 0).astype("uint8")
    write_raster(folder / "image.tif", bands, crs=CRS, transform=grid, nodata=0, photometric="rgb")


def write_heights(folder: Path) -> None:
    """Low hills that fall towards the lake, on 30 m cells that reach beyond the land use."""
    grid = Affine(30, 0, WEST - 90, 0, -30, SOUTH + HEIGHT + 90)
    x, y = np.meshgrid(np.arange(273) * 30.0 - 75, HEIGHT + 75 - np.arange(206) * 30.0)
    hills = [
        (6900, 5300, 1100, 120),
        (900, 1900, 900, 95),
        (3900, 3300, 520, 42),
        (7700, 600, 700, 60),
    ]
    heights = (
        70 + 0.004 * np.hypot(x - LAKE[0], y - LAKE[1]) + 3 * np.sin(x / 410) * np.cos(y / 330)
    )
    for east, north, width, height in hills:
        heights += height * np.exp(-((x - east) ** 2 + (y - north) ** 2) / width**2)
    stored = heights.round(1).astype("float32")[None]
    write_raster(folder / "dem.tif", stored, crs=CRS, transform=grid)


def write_layer(path: Path, shapes: list[shapely.Geometry], crs: str, **columns: object) -> None:
    path.unlink(missing_ok=True)
    frame = geopandas.GeoDataFrame(columns, geometry=placed(shapes), crs=CRS).to_crs(crs)
    frame.to_file(path, dataset_options={"VERSION": "1.2"})


def main(folder: Path) -> None:
    plots = fields()
    kinds = rng.choice([CROP, GRASS, FOREST], len(plots), p=[0.62, 0.28, 0.1])
    ends = [(8000, 5000), (0, 3500), (2500, 6000), (3300, 0)]
    roads = [winding(TOWN, end, 170) for end in ends]
    roads.append(winding(tuple(roads[3].coords[55]), (0, 700), 120))
    woods = [blob(6900, 5600, 900), blob(700, 2100, 620), blob(7700, 500, 750)]
    towns = [blob(*TOWN, 720), blob(*roads[3].coords[55], 230), blob(*roads[0].coords[45], 180)]
    lake, island, pond = blob(*LAKE, 1000), blob(*LAKE, 380), blob(*LAKE, 110)
    copses = [blob(*rng.uniform((0, 0), (WIDTH, HEIGHT)), rng.uniform(15, 60)) for _ in range(45)]
    cover = write_land_use(
        folder,
        [
            *zip(plots, kinds, strict=True),
            *((wood, FOREST) for wood in woods + copses),
            (lake.buffer(90) | blob(5300, 2300, 520), WETLAND),
            (winding((5600, 2300), (4300, 6000), 260).buffer(16) | lake, WATER),
            (island, FOREST),
            (pond, WATER),
            *((shape, BUILT) for shape in towns + [road.buffer(8) for road in roads]),
        ],
    )
    write_pollution(folder, shapely.union_all(roads))
    write_image(folder, cover)
    names = ["East Road", "West Road", "North Road", "South Road", "Mill Lane"]
    types = ["motorway", "primary", "primary", "primary", "track"]
    write_heights(folder)
    write_layer(folder / "roads.gpkg", roads, "EPSG:4326", name=names, type=types)
    parcels = [plot for plot in plots if plot.area > 2e4 and not plot.intersects(lake | towns[0])]
    numbers = [f"P{k + 1:03}" for k in range(len(parcels))]
    write_layer(folder / "parcels.gpkg", parcels, CRS, parcel=numbers)


if __name__ == "__main__":
    main(Path(sys.argv[1]) if len(sys.argv) > 1 else Path(__file__).parent)
