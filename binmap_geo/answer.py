"""What a command found. Printing, figures and files all start from this."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Generic, NamedTuple, TypeVar

from binmap_geo.geo.layer import Layer
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.rule import Rule
from binmap_geo.mask.scores import Scores
from binmap_geo.readers.vectors.points import Points
from binmap_geo.results import Origin, PointsReport, Raster, Report, Spread

if TYPE_CHECKING:
    from geopandas import GeoDataFrame, GeoSeries

Value = TypeVar("Value")


class MarkedPlace(NamedTuple):
    xy: tuple[float, float]  # In the working CRS.
    verdicts: Sequence[tuple[Rule, str]]


class Details(NamedTuple):
    """What a command found other than sites, for a report to list."""

    zones: "GeoDataFrame | None" = None  # With their shares of suitable land.
    spreads: Sequence[Spread] = ()  # Of each term, and last of the score.
    by_depth: Sequence[int] = ()  # How many components lie at each.
    place: MarkedPlace | None = None


class OnCells(NamedTuple):
    """The ground of a search on a mask."""

    recipe: Recipe
    scores: Scores | None = None
    zones: Callable[[], Layer] | None = None
    levels: Callable[[], Raster] | None = None  # Of nesting, which a figure shows for the mask.
    details: Details = Details()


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
