"""What a command found. Printing, figures and files all start from this."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from binmap_geo.geo.layer import Layer
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.scores import Scores
from binmap_geo.readers.vectors.points import Points
from binmap_geo.results import Origin, PointsReport, Raster, Report

if TYPE_CHECKING:
    from geopandas import GeoSeries

Value = TypeVar("Value")


class OnCells(NamedTuple):
    """The ground of a search on a mask."""

    recipe: Recipe
    scores: Scores | None = None
    zones: Callable[[], Layer] | None = None
    levels: Callable[[], Raster] | None = None  # Of nesting, which a figure shows for the mask.


class OnPoints(NamedTuple):
    """The ground of a search among points."""

    points: Points
    area: "GeoSeries | None" = None  # That sites had to stay within.


class Split(NamedTuple):
    """How a search for each zone or patch went."""

    into: str
    total: int
    with_sites: int


@dataclass(frozen=True)
class Answer(Generic[Value]):
    value: Value  # What the Python function returns.
    origin: Origin
    report: Report | PointsReport
    ground: OnCells | OnPoints
    split: Split | None = None
