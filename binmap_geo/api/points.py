"""Points at a spacing."""

from __future__ import annotations

import re
from collections.abc import Sequence
from functools import partial

from binmap_geo import foreign, units
from binmap_geo.api.common import Question, Sites
from binmap_geo.api.public import public
from binmap_geo.api.scoring import ranking_of, scoring
from binmap_geo.errors import OptionError
from binmap_geo.mask.mask import Mask
from binmap_geo.options.commands import PlacePoints
from binmap_geo.options.inputs import (
    LayerLike,
    Quantity,
    Scheduler,
    ScoreLike,
)
from binmap_geo.results import MAX_FEATURES
from binmap_geo.search.shapes.point import Points
from binmap_geo.search.sites import Search

# Without a sign that stands between two, or else all in brackets.
_ONE_DISTANCE = re.compile(r"[^x×*(]*(px)?|\(.*\)", re.I)


@public(PlacePoints)
def place_points(
    mask: Mask,
    *,
    spacing: Quantity | Sequence[Quantity],
    score: ScoreLike | None = None,
    minimize: bool = False,
    per_zone: LayerLike | None = None,
    per_patch: bool = False,
    angle: Quantity | None = None,
    top: int | None = None,
    threads: int | None = None,
    scheduler: Scheduler | None = None,
) -> foreign.GeoDataFrame:
    """As many points as fit at a spacing, or with a `score`, the best first.

    The count is not proved to be the greatest possible.

    Returns
    -------
    GeoDataFrame
        A row for each point, in the order that they were placed.

    Examples
    --------
    >>> len(place_points(read_mask([[1, 1, 1, 1, 1]], cells=True), spacing=2))
    3
    """
    return find_points(PlacePoints(**locals())).value


def find_points(given: PlacePoints) -> Sites:
    question = Question.of(given)
    cells, angle = question.recipe.cells, units.angle(given.angle, may_be_any=False)
    said = given.spacing if isinstance(given.spacing, Sequence) else str(given.spacing)
    if isinstance(said, str) and _ONE_DISTANCE.fullmatch(said.strip()):
        spacing = (units.length(said, "--spacing", cells),) * 2
        if angle is not None:
            raise OptionError("--angle turns an ellipse. Give one, such as --spacing 1000x300m.")
    else:
        spacing = units.size(said, cells, "--spacing")
    question.recipe.grid.metric_for(spacing[0])
    most = MAX_FEATURES + 1 if given.top is None else units.count(given.top, "--top", MAX_FEATURES)
    ranking = ranking_of(given, question)
    shape = Points(question.recipe, spacing, float(angle or 0), most)
    shape.fields += tuple(ranking.term_fields if ranking else ())
    with scoring(given, question.recipe) as runner:
        pick = partial(shape.best_first, ranking) if ranking else shape.pack
        sites = question.answer(runner, shape, Search(pick))
    if question.split:
        shape.warn_if_crowded(sites.value[["x", "y"]].dropna().to_numpy(), question.split)
    return sites
