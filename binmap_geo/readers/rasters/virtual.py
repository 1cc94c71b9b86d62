"""What a VRT hides of its tiles: their gaps, unit, cells and faults."""

import os
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np
from rasterio.io import DatasetReader

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, warn
from binmap_geo.markup import Element, parse_xml
from binmap_geo.readers.files import extension, is_local
from binmap_geo.readers.rasters.datasets import NotARaster, check_length, open_dataset
from binmap_geo.readers.rasters.formats import text_grid_options
from binmap_geo.readers.rasters.heights import unit_key

_WHOLE = np.array([0, 0, 1e12, 1e12])
_SELF_CHECKING = (".tif", ".tiff", ".jp2", ".png")  # GDAL notices if one of these is cut short.
_RESCALING = ("ScaleRatio", "ScaleOffset", "LUT", "Exponent")


class _Tile(NamedTuple):
    path: str
    band: int
    box: Array  # Left, top, right and bottom, in the VRT's cells.
    stretch: Array  # How many of those each of its own cells takes, across and down.
    is_smoothed: bool  # Whether it is resampled by more than the nearest cell.
    is_rescaled: bool


def _box(source: Element, tag: str) -> Array:
    given = source.find(tag)
    if given is None:
        return _WHOLE
    x, y, width, height = (float(given.attrib[key]) for key in ("xOff", "yOff", "xSize", "ySize"))
    return np.array([x, y, x + width, y + height])


def _described(dataset: DatasetReader) -> Element:
    return parse_xml(dataset.tags(ns="xml:VRT").get("xml:VRT", "<none/>"))


def _tiles(dataset: DatasetReader, band: int, name: str) -> list[_Tile]:
    """Also those of the VRTs among them."""
    listed = _described(dataset).findall("VRTRasterBand")[band - 1 : band]
    tiles = []
    for source in (
        child for band_element in listed for child in band_element if child.tag.endswith("Source")
    ):
        file, start, end = (
            source.find("SourceFilename"),
            _box(source, "SrcRect"),
            _box(source, "DstRect"),
        )
        beside = file is not None and file.get("relativeToVRT") == "1"
        path = os.path.join(
            os.path.dirname(dataset.name) * beside, source.findtext("SourceFilename", "")
        )
        tile = _Tile(
            path,
            int(source.findtext("SourceBand", "1").rpartition(",")[2]),
            end,
            (end[2:] - end[:2]) / (start[2:] - start[:2]),
            not source.get("resampling", "near").lower().startswith("near"),
            any(source.find(tag) is not None for tag in _RESCALING)
            or "subClass" in listed[0].attrib,
        )
        inner = []
        if extension(path) == ".vrt":
            with open_dataset(path, name) as nested:
                inner = _tiles(nested, tile.band, name)
        corner = np.tile(start[:2], 2)
        tiles += [
            part._replace(
                box=(part.box.clip(corner, np.tile(start[2:], 2)) - corner)
                * np.tile(tile.stretch, 2)
                + np.tile(end[:2], 2),
                stretch=part.stretch * tile.stretch,
                is_smoothed=part.is_smoothed or tile.is_smoothed,
                is_rescaled=part.is_rescaled or tile.is_rescaled,
            )
            for part in inner
        ] or [tile]
    return tiles


class Virtual:
    def __init__(self, dataset: DatasetReader, band: int, name: str) -> None:
        self._name, self._tiles = name, _tiles(dataset, band, name)
        root = _described(dataset)
        self._is_opaque = dataset.driver == "GTI" or root.get("subClass") == "VRTWarpedDataset"
        self._is_warped_plainly = root.findtext(".//ResampleAlg") == "NearestNeighbour"
        # A cell has data if a tile covers its centre.
        boxes = [tile.box for tile in self._tiles] or [_WHOLE]
        self._boxes = np.floor(np.array(boxes) + 0.5).astype(np.int64)

    def _resampled(self, allows_even_repeats: bool) -> Iterator[_Tile]:
        """The tiles whose cells are repeated or dropped."""
        for tile in self._tiles:
            even = tile.stretch.round().clip(1) if allows_even_repeats else 1
            cells = (tile.box[2:] - tile.box[:2]) / tile.stretch
            if not tile.is_smoothed and (abs(tile.stretch - even) * cells > 0.5).any():
                yield tile

    def check(self, has_gaps: bool) -> None:
        if has_gaps and self._is_opaque:
            warn(
                f"{self._name} declares no nodata, so any ground that its sources lack reads as 0. "
                'If 0 is no real value, add "|nodata=0" to its name.'
            )
        if tile := next(self._resampled(allows_even_repeats=True), None):
            warn(
                f"{self._name} resamples {os.path.basename(tile.path)} to another cell size, so a "
                "rule may miss some of its cells. Give the tiles' folder or pattern in its place."
            )
        for path in {tile.path for tile in self._tiles if os.path.isfile(tile.path)}:
            if extension(path) not in _SELF_CHECKING:
                shown = f"The tile {os.path.basename(path)} of {self._name}"
                with self._opened(path) as tile_dataset:
                    check_length(tile_dataset, path, shown)
                    if tile_dataset.driver == "AAIGrid":
                        text_grid_options(path, shown)

    def _opened(self, path: str) -> DatasetReader:
        try:
            return open_dataset(path, f"its tile {os.path.basename(path)}")
        except NotARaster as error:
            raise DataError(f"In {self._name}, {error}") from error

    def check_for_slope(self) -> None:
        for tile in self._resampled(allows_even_repeats=False):
            if (tile.stretch > 1).any():
                raise DataError(
                    f"{self._name} resamples {os.path.basename(tile.path)} by repeating its cells, "
                    "which flattens slopes. Give the tiles' folder or pattern in its place."
                )
        if self._is_warped_plainly:
            warn(f"{self._name} repeats or drops cells, which distorts slopes. Use its source.")

    def tiles_unit(self) -> str | None:
        """gdalbuildvrt drops it. Of tiles on a server, only the first is asked."""
        plain = [tile for tile in self._tiles if not tile.is_rescaled]
        units: dict[object, tuple[str | None, str]] = {}
        for tile in [tile for tile in plain if is_local(tile.path)] or plain[:1]:
            with self._opened(tile.path) as dataset:
                unit = dataset.units[tile.band - 1]
            units.setdefault(unit_key(unit), (unit, os.path.basename(tile.path)))
        if len(units) > 1:
            listed = " and ".join(f"{tile} in {unit or 'no unit'}" for unit, tile in units.values())
            raise DataError(f"The tiles of {self._name} differ in their unit: {listed}.")
        return next((unit for unit, _ in units.values()), None)

    def gaps(self, window: Window) -> Array | None:
        """GDAL reads these as zeros, unless the VRT declares nodata."""
        corner = np.array([window.col, window.row] * 2)
        boxes = np.clip(self._boxes - corner, 0, [window.cols, window.rows] * 2)
        boxes = boxes[(boxes[:, :2] < boxes[:, 2:]).all(axis=1)]
        if (boxes == (0, 0, window.cols, window.rows)).all(axis=1).any():
            return None
        gaps = np.ones((window.rows, window.cols), bool)
        for left, top, right, bottom in boxes:
            gaps[top:bottom, left:right] = False
        return gaps
