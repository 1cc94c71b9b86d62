"""What every search does before and after its own work."""

from dataclasses import dataclass, replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, TypeAlias

import numpy as np

from binmap_geo import units
from binmap_geo.answer import Answer, OnCells, Split
from binmap_geo.errors import OptionError, warn
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.weighted import score_files
from binmap_geo.options.commands import Diamonds, Fit, Squares
from binmap_geo.options.declare import Options
from binmap_geo.options.shared import OnMask, Several, Sized, Zoned
from binmap_geo.readers.vectors.layers import files_behind
from binmap_geo.results import MAX_FEATURES, Origin, plain_options
from binmap_geo.runners.threads import Runner
from binmap_geo.search.batches import by_patches, by_zones
from binmap_geo.search.shapes.shape import Selection, Shape
from binmap_geo.search.sites import Groups, Search, site_frame, sites_in, sites_of, with_zones
from binmap_geo.search.summary import summarise
from binmap_geo.search.tracts import Tract
from binmap_geo.search.zones import ZoneStream, read_zones
from binmap_geo.writers.geotiff import check_raster

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

Sites: TypeAlias = "Answer[GeoDataFrame]"


def recipe_of(mask: Mask) -> Recipe:
    if not isinstance(mask, Mask):
        raise OptionError(f"Expected a Mask, not a {type(mask).__name__}. read_mask makes one.")
    return mask._recipe


def input_files(given: Options) -> list[str]:
    """What no output may replace."""
    files = list(recipe_of(given.mask).files) if isinstance(given, OnMask) else []
    for option in given.declared():
        value = getattr(given, option.keyword)
        is_word = isinstance(value, str) and value.lower() in option.choices
        if option.kind in ("points", "polygons") and not is_word:
            files += files_behind(value)
        elif option.kind == "score" and value is not None and isinstance(given, OnMask):
            files += score_files(value, recipe_of(given.mask))
    return files


def map_path(given: Squares | Diamonds | Fit) -> Path | None:
    """Where `--map` goes, checked before any work."""
    if given.map is None:
        return None
    return check_raster(given.map, given.overwrite, input_files(given))


def origin_of(given: Options) -> Origin:
    of_mask = recipe_of(given.mask).options if isinstance(given, OnMask) else {}
    return Origin(given.command.name, input_files(given), of_mask | plain_options(given.given()))


def refuse_with(option: str, why: str, **others: object) -> None:
    """Refuse any of the other options that was given."""
    for name, value in others.items():
        if value is not None and value is not False:
            raise OptionError(f"--{name.replace('_', '-')} cannot go with {option}: {why}.")


def parse_selection(given: Options, cells: bool, default_top: int = 1) -> Selection:
    several = given if isinstance(given, Several) else Several()
    sized = given if isinstance(given, Sized) else Sized()
    gap = units.length(several.spacing or 0, "--spacing", cells, zero=True)
    selection = Selection(
        default_top if several.top is None else units.count(several.top, "--top", MAX_FEATURES),
        gap if gap.value else None,
        None if sized.min_side is None else units.length(sized.min_side, "--min-side", cells),
        None if sized.min_area is None else units.area(sized.min_area, "--min-area", cells),
    )
    if selection.spacing and selection.top == 1:
        warn("--spacing changes nothing for a single site. Ask for more with --top.")
    return selection


def warn_if_short(groups: Groups, top: int | None, split: str | None = None) -> None:
    short = [len(group) for group in groups.values() if len(group) < (top or 0)]
    if short and split:
        warn(f"In {len(short):,} of the {split}, fewer than {top:,} sites fit.")
    elif short:
        warn(f"Only {short[0]:,} of the {top:,} sites asked for fit.")


@dataclass
class Question:
    """A search for sites on a mask, with the options that all such searches share checked."""

    given: OnMask
    recipe: Recipe  # To search. A score may add a rule to it.
    selection: Selection
    ground: OnCells  # To show.
    split: str | None = None
    zones: ZoneStream | None = None

    @classmethod
    def of(cls, given: OnMask, default_top: int = 1) -> "Question":
        recipe = recipe_of(given.mask)
        question = cls(
            given, recipe, parse_selection(given, recipe.cells, default_top), OnCells(recipe)
        )
        for amount in question.selection.amounts:
            recipe.grid.metric_for(amount)
        if isinstance(given, Zoned) and given.per_zone is not None:
            refuse_with("--per-zone", "choose one", per_patch=given.per_patch)
            question.ground = OnCells(recipe, zones=partial(read_zones, given.per_zone, recipe))
            question.split, question.zones = "zones", ZoneStream(given.per_zone, recipe)
        elif isinstance(given, Zoned) and given.per_patch:
            question.split = "patches"
        return question

    def _groups(self, runner: Runner, search: Search, whole: Tract) -> tuple[Groups, int]:
        """The sites, and the number of zones or patches."""
        scores = self.recipe.scores
        if scores and not all(field.shareable for field in scores.fields):
            search = replace(search, is_portable=False)
        if self.zones is not None:
            return sites_in(by_zones(whole, self.zones), search, runner), len(self.zones)
        if self.split:
            division = by_patches(whole, self.recipe.grid, self.selection.min_area)
            return sites_in(division, search, runner), division.patches
        return sites_of(whole, search), 0

    def answer(
        self, runner: Runner, shape: Shape, search: Search, whole: Tract | None = None
    ) -> Sites:
        """Pick sites in each tract of `whole`, which by default is the suitable cells."""
        groups, total = self._groups(runner, search, whole or Tract.of(runner))
        report, origin = summarise(runner), origin_of(self.given)
        if report.suitable_cells and not groups:
            cells = f"{report.suitable_cells:,} cells"
            warn(f"Nothing fits: {cells} are suitable, but hold no such site.")
        warn_if_short(groups, getattr(self.given, "top", None), self.split)
        with_sites = len(groups)
        frame, owners = site_frame(groups, shape, total)
        corners = frame.bounds.dropna().to_numpy()
        for rule in self.recipe.rules:
            if doubt := rule.doubt((corners[:, :2] + corners[:, 2:]) / 2):
                warn(doubt)
        if not self.split:
            return Answer(origin.record_in(frame), origin, report, self.ground)
        attributes = None if self.zones is None else self.zones.attributes()
        ids = np.arange(1, total + 1) if attributes is None else attributes.index.to_numpy()
        frame = origin.record_in(with_zones(frame, owners, ids, attributes))
        split = Split(self.split, total, with_sites)
        return Answer(frame, origin, report, self.ground, split)
