"""Bands that GDAL reads."""

import re
import threading
from collections.abc import Iterator, Sequence
from contextlib import contextmanager, nullcontext, suppress
from functools import cached_property
from typing import Any

import numpy as np
from rasterio._err import CPLE_BaseError
from rasterio.enums import ColorInterp, MaskFlags
from rasterio.env import get_gdal_config, set_gdal_config
from rasterio.errors import RasterioError
from rasterio.io import DatasetReader

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.buffers import release_buffers
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, log, reason, warn
from binmap_geo.geo.crs import Fallback
from binmap_geo.geo.grid import Grid
from binmap_geo.markup import ParseError
from binmap_geo.readers.files import side_file
from binmap_geo.readers.guard import guarded
from binmap_geo.readers.names import Name
from binmap_geo.readers.rasters.classes import class_columns
from binmap_geo.readers.rasters.conditions import Column
from binmap_geo.readers.rasters.conventions import check_netcdf_axes, heed_missing_values
from binmap_geo.readers.rasters.datasets import (
    block_shape,
    check_length,
    check_side_file,
    choose_variable,
    open_dataset,
    own_crs,
    raster_files,
)
from binmap_geo.readers.rasters.faults import strictly
from binmap_geo.readers.rasters.field import Field, usable_type
from binmap_geo.readers.rasters.formats import text_grid_options
from binmap_geo.readers.rasters.legends import style_names
from binmap_geo.readers.rasters.virtual import Virtual
from binmap_geo.readers.remote import ON_A_SERVER, PAUSES, server_error
from binmap_geo.readers.settings import callers_settings, gdal_settings

_CACHE, _ONCE_CACHE = 48 << 20, 16 << 20  # Bytes.
_RETRIES = {"GDAL_HTTP_MAX_RETRY": len(PAUSES), "GDAL_HTTP_RETRY_DELAY": str(PAUSES[0])}
_HUGE_BLOCK = 1 << 25  # Bytes. A block this large is decoded once, and shared between threads.


def limit_cache(bands: Sequence[Field], reads_once: bool = False) -> None:
    """GDAL's default of 5% of memory would be filled with blocks that are not read again."""
    blocks = sum(band.block_bytes * band.bands for band in bands)
    set_gdal_config("GDAL_CACHEMAX", blocks + (_ONCE_CACHE if reads_once else _CACHE))


@contextmanager
def small_cache(bands: Sequence[Field], reads_once: bool = False) -> Iterator[None]:
    """For one pass over the bands, which are closed after it."""
    before = get_gdal_config("GDAL_CACHEMAX")
    limit_cache(bands, reads_once)
    try:
        yield
    finally:
        set_gdal_config("GDAL_CACHEMAX", before)
        for band in bands:
            band.close()
        release_buffers()


def _doubt_place(dataset: DatasetReader, name: str) -> None:
    """GDAL puts a raster that it cannot place at (0, 0), with cells of one unit."""
    if dataset.driver in ("netCDF", "HDF5Image"):
        raise DataError(
            f"{name} has no evenly spaced x and y axes that GDAL can find, so it has no place on "
            "the map. Regrid it, or unpack it if it is in an archive."
        )
    warn(f"{name} has a CRS but no georeferencing, so it is taken to lie at (0, 0).")


def _note_band(dataset: DatasetReader, name: str) -> None:
    steps = [f"{k[11:]} = {v}" for k, v in dataset.tags(1).items() if k.startswith("NETCDF_DIM_")]
    first = ", ".join(steps) or dataset.descriptions[0]
    log.info(
        f"{name} has {dataset.count} bands, and band 1{f' ({first})' if first else ''} is used. "
        'Choose another by adding "|band=N" to its name.'
    )


def _open_chosen(name: Name) -> tuple[str, dict[str, str], DatasetReader]:
    """The path and the options that give the one raster that a name means, and that raster."""
    path, options = name.path, name.open_options
    dataset = open_dataset(path, name.shown, options)
    if "layername" in name.options or not dataset.count:
        dataset.close()
        path = choose_variable(path, name.shown, name.options.get("layername"))
        dataset = open_dataset(path, name.shown, options)
    if dataset.driver in ("AAIGrid", "GRASSASCIIGrid"):
        dataset.close()
        options = text_grid_options(path, name.shown) | options
        dataset = open_dataset(path, name.shown, options)
    return path, options, dataset


class DatasetBand(Field):
    """A band of an open dataset. Datasets are not thread-safe, so reads take turns."""

    def __init__(self, dataset: DatasetReader, index: int, name: str, fallback: Fallback) -> None:
        if not 1 <= index <= dataset.count:
            have = "only band 1" if dataset.count == 1 else f"bands 1 to {dataset.count}"
            raise DataError(f"{name} has no band {index}: it has {have}. Choose one with |band=N.")
        unplaced = dataset.transform.is_identity
        located = unplaced and (dataset.gcps[0] or dataset.rpcs or dataset.tags(ns="GEOLOCATION"))
        if located or dataset.transform.is_degenerate:
            raise DataError(
                f"{name} has no grid, only control points or the like. "
                "Warp it onto one first, with gdalwarp or QGIS's Warp (reproject)."
            )
        self.name, self.index = name, index
        self._settings = callers_settings()
        self.grid = Grid(
            dataset.transform, dataset.height, dataset.width, fallback.fill(own_crs(dataset))
        )
        if unplaced and self.grid.crs is not None:
            _doubt_place(dataset, name)
        self.dtype = usable_type(dataset.dtypes[index - 1], name)
        nodata = dataset.nodatavals[index - 1]
        self.nodata = () if nodata is None else (nodata,)
        self.scale, self.offset = dataset.scales[index - 1], dataset.offsets[index - 1]
        self.block = block_shape(dataset, index)
        listed = dataset.files
        self.files = raster_files(listed)
        # A VRT may name tiles by their URL, and then GDAL alone sees to the server.
        self._remote_tile = next(filter(ON_A_SERVER.match, listed), None)
        if self._remote_tile:
            self._settings = _RETRIES | dict(self._settings)
        self.virtual = Virtual(dataset, index, name) if dataset.driver in ("VRT", "GTI") else None
        if dataset.driver == "netCDF":
            heed_missing_values(self, dataset.tags(index))
            check_netcdf_axes(dataset, dataset.files[0], name)
        self.bands = dataset.count
        self.units = dataset.units[index - 1] or dataset.tags(index).get("units")
        flags = dataset.mask_flag_enums[index - 1]
        # A nodata value is quicker to test ourselves, unless a double cannot hold it exactly.
        by_value = flags == [MaskFlags.nodata] and self.dtype.name not in ("int64", "uint64")
        self._masks_nodata = flags == [MaskFlags.nodata]
        self._masked = not (by_value or {MaskFlags.all_valid, MaskFlags.alpha} & set(flags))
        # GDAL heeds alpha only in some layouts, and never beside a nodata value.
        kinds = enumerate(dataset.colorinterp, 1)
        self.alphas = [k for k, kind in kinds if kind == ColorInterp.alpha and k != index]
        self._has_gaps = flags == [MaskFlags.all_valid] and not self.alphas
        if self.virtual:
            self.virtual.check(self._has_gaps)
        self._dataset, self._reading = dataset, threading.Lock()

    def choose_nodata(self, choice: str) -> None:
        super().choose_nodata(choice)
        if not self.nodata and self._masks_nodata:
            self._masked = False

    def as_heights(self) -> str | None:
        if self.virtual is None:
            return self.units
        with gdal_settings(self._settings):
            self.virtual.check_for_slope()
            return self.units or self.virtual.tiles_unit()

    @contextmanager
    def _handle(self) -> Iterator[DatasetReader]:
        with self._reading:
            if self._dataset.closed:
                raise DataError(f"{self.name} was closed before the search. Keep it open.")
            yield self._dataset

    @contextmanager
    def opened(self) -> Iterator[DatasetReader]:
        """If a read fails in any way, this raises, and the dataset is not used again."""
        try:
            with gdal_settings(self._settings), self._handle() as dataset, guarded(), strictly():
                yield dataset
        except (RasterioError, CPLE_BaseError) as error:
            if self._remote_tile and re.search(
                r"HTTP|CURL|\b[45]\d\d\b|IReadBlock|/vsi", reason(error)
            ):
                raise server_error(self._remote_tile, reason(error)) from error
            raise DataError(
                f"{self.name} is truncated or damaged, or lacks a part: {reason(error)}. "
                "Copy or download it again."
            ) from error

    def read(self, window: Window) -> tuple[Array, Array | None]:
        box = (window.row, window.bottom), (window.col, window.right)
        with self.opened() as dataset:
            values = dataset.read(self.index, window=box)
            masks = [dataset.read(k, window=box) == 0 for k in self.alphas]
            if self._masked:
                masks.append(dataset.read_masks(self.index, window=box) == 0)
        if self.virtual and self._has_gaps and (gaps := self.virtual.gaps(window)) is not None:
            masks.append(gaps)
        return values.astype(self.dtype, copy=False), np.any(masks, axis=0) if masks else None

    @cached_property
    def class_columns(self) -> list[Column]:
        with gdal_settings(self._settings), self._handle() as dataset, guarded():
            columns, style = class_columns(dataset, self.index), side_file(dataset.name, ".qml")
        with suppress(ParseError):
            columns += style_names(style[1]) if style else []
        return columns


class FileBand(DatasetBand):
    """A band known by its path. Each thread, or worker, opens it for itself."""

    shareable = True

    def __init__(self, name: Name, index: int | None, fallback: Fallback) -> None:
        band = name.options.get("band", str(1 if index is None else index))
        if not band.lstrip("-").isdecimal() or index not in (None, int(band)):
            raise OptionError(f"{name.shown}: give one band number, with |band= or with -b.")
        with gdal_settings(name.settings):
            path, self._options, dataset = _open_chosen(name)
            with dataset, guarded():
                super().__init__(dataset, int(band), name.shown, fallback)
                check_length(dataset, name.file, name.shown)
                check_side_file(name.file, name.shown)
                # Its CRS takes three quarters of the time to open, but side files go with it.
                if dataset.driver == "GTiff" and self.files == (name.file,):
                    self._options = self._options | {"GEOREF_SOURCES": "NONE"}
                self.is_output = dataset.get_tag_item("BINMAP") is not None
                chosen = index is not None or {"band", "footprint"} & set(name.options)
                if dataset.count > 1 + len(self.alphas) and not chosen:
                    _note_band(dataset, name.shown)
        if "nodata" in name.options:
            self.choose_nodata(name.options["nodata"])
        self.path, self._dataset, self._shape = path, None, (self.grid.rows, self.grid.cols)
        self.files = tuple(dict.fromkeys([name.file, *self.files]))
        self._idle: list[DatasetReader] = []

    @contextmanager
    def _handle(self) -> Iterator[DatasetReader]:
        with self._reading if self.block_bytes >= _HUGE_BLOCK else nullcontext():
            try:
                dataset = self._idle.pop()
            except IndexError:
                dataset = open_dataset(self.path, self.name, self._options)
            if dataset.shape != self._shape:
                raise DataError(f"{self.name} has changed since it was opened. Start again.")
            yield dataset
            self._idle.append(dataset)

    def close(self) -> None:
        with suppress(IndexError):
            while True:
                self._idle.pop().close()

    def __getstate__(self) -> dict[str, Any]:
        return {**self.__dict__, "_idle": [], "_reading": None}

    def __setstate__(self, state: dict[str, Any]) -> None:
        self.__dict__.update(state, _reading=threading.Lock())
