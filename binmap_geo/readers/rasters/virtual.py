"""The gaps between a mosaic's tiles, which GDAL reads as zeros unless it declares nodata."""

import os
from xml.etree import ElementTree

import numpy as np
from rasterio.io import DatasetReader

from binmap_geo.core.cells import Window
from binmap_geo.core.jit import Array
from binmap_geo.errors import warn
from binmap_geo.readers.rasters.datasets import open_dataset

_WHOLE = np.array([0, 0, 1e12, 1e12])


def _box(source: ElementTree.Element, tag: str) -> Array:
    """Left, top, right and bottom."""
    given = source.find(tag)
    if given is None:
        return _WHOLE
    x, y, width, height = (float(given.attrib[key]) for key in ("xOff", "yOff", "xSize", "ySize"))
    return np.array([x, y, x + width, y + height])


def _boxes(dataset: DatasetReader, band: int, name: str) -> list[Array]:
    root = ElementTree.fromstring(dataset.tags(ns="xml:VRT").get("xml:VRT", "<none/>"))
    listed = root.findall("VRTRasterBand")[band - 1 : band]
    sources = [child for own in listed for child in own if child.tag.endswith("Source")]
    if dataset.driver == "GTI" or root.get("subClass") == "VRTWarpedDataset":
        warn(
            f"{name} declares no nodata, so any ground that its sources lack reads as 0. "
            'If 0 is no real value, add "|nodata=0" to its name.'
        )
    boxes = []
    for source in sources:
        file, (start, end) = (
            source.find("SourceFilename"),
            (_box(source, t) for t in ("SrcRect", "DstRect")),
        )
        if file is None or not str(file.text).lower().endswith(".vrt"):
            boxes.append(end)
            continue
        beside = os.path.dirname(dataset.name) if file.get("relativeToVRT") == "1" else ""
        with open_dataset(os.path.join(beside, str(file.text)), name) as inner:
            own = np.array(_boxes(inner, int(source.findtext("SourceBand", "1")[-1]), name))
        scale = np.tile((end[2:] - end[:2]) / (start[2:] - start[:2]), 2)
        own = np.clip(own, np.tile(start[:2], 2), np.tile(start[2:], 2))
        boxes += list((own - np.tile(start[:2], 2)) * scale + np.tile(end[:2], 2))
    return boxes or [_WHOLE]


class Tiles:
    """Where a mosaic has tiles."""

    def __init__(self, dataset: DatasetReader, band: int, name: str) -> None:
        # A cell has data if a tile covers its centre.
        self._boxes = np.floor(np.array(_boxes(dataset, band, name)) + 0.5).astype(np.int64)

    def gaps(self, window: Window) -> Array | None:
        corner = np.array([window.col, window.row] * 2)
        boxes = np.clip(self._boxes - corner, 0, [window.cols, window.rows] * 2)
        boxes = boxes[(boxes[:, :2] < boxes[:, 2:]).all(axis=1)]
        if (boxes == (0, 0, window.cols, window.rows)).all(axis=1).any():
            return None
        gaps = np.ones((window.rows, window.cols), bool)
        for left, top, right, bottom in boxes:
            gaps[top:bottom, left:right] = False
        return gaps
