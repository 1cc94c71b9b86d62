"""What is the biggest thing that fits here, and where?

Names load on first use, so that `binmap --help` and other `rio` commands stay quick.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from binmap_geo.errors import BinmapError, BinmapWarning, DataError, OptionError, OutputError
from binmap_geo.version import __version__

if TYPE_CHECKING:
    from binmap_geo import core
    from binmap_geo.api.depth import nesting_depth
    from binmap_geo.api.empty import largest_empty_rectangles
    from binmap_geo.api.explain import explain
    from binmap_geo.api.files import write_sites
    from binmap_geo.api.fit import fit_footprints
    from binmap_geo.api.info import layer_info, raster_info
    from binmap_geo.api.mask import read_mask, write_mask, zone_shares
    from binmap_geo.api.perimeter import best_perimeter
    from binmap_geo.api.plot import plot, write_report
    from binmap_geo.api.points import place_points
    from binmap_geo.api.region import best_regions
    from binmap_geo.api.score import write_score
    from binmap_geo.api.shapes import (
        largest_circles,
        largest_diamonds,
        largest_rectangles,
        largest_squares,
    )
    from binmap_geo.mask.mask import Mask

_HOMES = {
    "Mask": "mask.mask",
    "best_perimeter": "api.perimeter",
    "best_regions": "api.region",
    "write_score": "api.score",
    "explain": "api.explain",
    "fit_footprints": "api.fit",
    "largest_circles": "api.shapes",
    "place_points": "api.points",
    "largest_diamonds": "api.shapes",
    "largest_empty_rectangles": "api.empty",
    "largest_rectangles": "api.shapes",
    "largest_squares": "api.shapes",
    "layer_info": "api.info",
    "zone_shares": "api.mask",
    "nesting_depth": "api.depth",
    "plot": "api.plot",
    "write_report": "api.plot",
    "raster_info": "api.info",
    "read_mask": "api.mask",
    "write_mask": "api.mask",
    "write_sites": "api.files",
}

__all__ = [
    "BinmapError",
    "BinmapWarning",
    "DataError",
    "Mask",
    "OptionError",
    "OutputError",
    "__version__",
    "best_perimeter",
    "best_regions",
    "core",
    "explain",
    "fit_footprints",
    "largest_circles",
    "largest_diamonds",
    "largest_empty_rectangles",
    "largest_rectangles",
    "largest_squares",
    "layer_info",
    "nesting_depth",
    "place_points",
    "plot",
    "raster_info",
    "read_mask",
    "write_mask",
    "write_report",
    "write_score",
    "write_sites",
    "zone_shares",
]


def _load(name: str) -> object:
    if name == "core":
        return import_module("binmap_geo.core")
    if name in _HOMES:
        return getattr(import_module(f"binmap_geo.{_HOMES[name]}"), name)
    raise AttributeError(f"module 'binmap_geo' has no attribute {name!r}")


if not TYPE_CHECKING:  # Or type checkers would accept any misspelt name.
    __getattr__ = _load


def __dir__() -> list[str]:
    return __all__
