"""Points, in a CRS in which an axis-parallel rectangle has a true size."""

from typing import NamedTuple

import numpy as np
from affine import Affine
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, log, warn
from binmap_geo.geo.crs import Fallback, local_crs, same_crs
from binmap_geo.geo.datums import check_datum
from binmap_geo.geo.grid import Grid, crs_name, transformer
from binmap_geo.options.inputs import LayerLike
from binmap_geo.readers.vectors.findings import Findings
from binmap_geo.readers.vectors.layers import open_layer
from binmap_geo.readers.vectors.streams import Stream, counted

MAX_POINTS = 50_000_000


class Points(NamedTuple):
    name: str
    xy: Array
    crs: CRS | None
    reprojected_by_default: bool


def _coordinates(layer: Stream) -> Array:
    batches, count, absent, findings = [np.empty((0, 2))], 0, 0, Findings()
    for shapes in (batch.shapes for batch in layer.each(counted, findings, repair=False)):
        if (shapes.dimensions > 0).any():
            raise DataError(
                f"{layer.name} holds lines or polygons, and empty takes points. To keep clear of "
                f"them, use: binmap rectangle AREA --res DIST --avoid {layer.name}"
            )
        batches.append(shapes.paths.points.copy())
        count, absent = count + len(batches[-1]), absent + int((shapes.dimensions < 0).sum())
        if count > MAX_POINTS:
            raise DataError(f"{layer.name} has over {MAX_POINTS:,} points, which is the limit.")
    findings.report(layer.title)
    if absent:
        warn(f"{layer.name}: skipped {absent:,} feature(s) with no geometry.")
    return np.concatenate(batches)


def read_points(
    source: LayerLike, fallback: Fallback, crs: CRS | None, x: str | None, y: str | None
) -> Points:
    if crs is not None and crs.is_geographic:
        raise OptionError(f"--crs {crs_name(crs)} is in degrees. Rectangles need a projected CRS.")
    layer = open_layer(source, fallback, columns=(x, y))
    xy = _coordinates(layer)
    if layer.crs is None:
        if crs is not None:
            raise DataError(
                f"{layer.name} has no CRS, so --crs cannot apply. Name it with --src-crs."
            )
        warn(f"{layer.name} has no CRS, so sizes in metres are unknown. --src-crs gives it one.")
        return Points(layer.name, xy, None, False)
    by_default = crs is None and layer.crs.is_geographic
    if by_default:
        if not len(xy):
            raise DataError(f"{layer.name} has no points. Give --crs and --bounds, or add some.")
        crs = local_crs(layer.crs, *xy.T)
        log.info(f"Measuring in {crs_name(crs)}, which suits these points. --crs chooses another.")
    if crs is not None and not same_crs(crs, layer.crs):
        xy = np.column_stack(transformer(layer.crs, crs).transform(*xy.T))
        if not np.isfinite(xy).all():
            raise DataError(f"Some of {layer.name} has no place in {crs_name(crs)}. Check --crs.")
        if len(xy):
            at = Grid(Affine.translation(*xy[0]), 1, 1, crs)
            check_datum(layer.name, layer.crs, at, at.whole)
    return Points(layer.name, xy, crs or layer.crs, by_default)
