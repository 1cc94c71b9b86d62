"""What every search for sites does before and after its own work."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from binmap_geo import units
from binmap_geo.errors import DataError, OptionError, warn
from binmap_geo.geo.layer import Layer
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.recipe import Recipe
from binmap_geo.results import ABOUT, MAX_FEATURES, origin
from binmap_geo.runners.threads import Runner, suitable
from binmap_geo.search.goals import Selection
from binmap_geo.search.regions import Region, Regions, patch_regions, read_zones, zone_regions
from binmap_geo.search.sites import Site, site_frame, with_zones
from binmap_geo.search.summary import summarise

Quantity = units.Quantity | None


def recipe_of(mask: Any) -> Recipe:
    if not isinstance(mask, Mask):
        raise OptionError(f"Expected a Mask, not a {type(mask).__name__}. read_mask makes one.")
    return mask._recipe


def refuse_with(option: str, why: str, **others: Any) -> None:
    """Refuse any of the other options that was given."""
    for name, value in others.items():
        if value is not None and value is not False:
            raise OptionError(f"--{name.replace('_', '-')} cannot go with {option}: {why}.")


def refuse_on_cluster(scheduler: Any, **others: Any) -> None:
    if scheduler is not None:
        refuse_with("--scheduler", "that runs on one machine only", **others)


def parse_selection(options: dict[str, Any], cells: bool, default_top: int = 1) -> Selection:
    top, spacing, side, area = map(options.get, ("top", "spacing", "min_side", "min_area"))
    gap = units.length(spacing or 0, "--spacing", cells, zero=True)
    selection = Selection(
        default_top if top is None else units.count(top, "--top", MAX_FEATURES),
        gap if gap.value else None,
        None if side is None else units.length(side, "--min-side", cells),
        None if area is None else units.area(area, "--min-area", cells),
    )
    if selection.spacing and selection.top == 1:
        warn("--spacing changes nothing for a single site. Ask for more with --top.")
    return selection


def warn_if_short(groups: list[list[Site]], top: int | None, what: str | None, why: str) -> None:
    """`what` is "zones" or "patches" where there are several groups."""
    if not any(groups):
        if why:
            warn(f"Nothing fits: {why}.")
    elif top and what is None and len(groups[0]) < top:
        warn(f"Only {len(groups[0]):,} of the {top:,} sites asked for fit.")
    elif top and (short := sum(0 < len(group) < top for group in groups)):
        warn(f"In {short:,} of the {what}, fewer than {top:,} sites fit.")


@dataclass
class Request:
    """A question about a mask, with the options that all of them share checked."""

    command: str
    layer: str
    recipe: Recipe
    options: dict[str, Any]
    selection: Selection
    zones: Layer | None

    @classmethod
    def of(cls, command: str, layer: str, arguments: dict[str, Any], top: int = 1) -> "Request":
        """`arguments` are the public function's own, by name."""
        options = dict(arguments)
        recipe = recipe_of(options.pop("mask"))
        selection = parse_selection(options, recipe.cells, top)
        for amount in filter(None, selection[1:]):
            recipe.grid.metric_for(amount)
        zones = None
        if options.get("per_zone") is not None:
            refuse_with("--per-zone", "choose one", per_patch=options["per_patch"])
            zones = read_zones(options["per_zone"], recipe)
        return cls(command, layer, recipe, options, selection, zones)

    @property
    def inputs(self) -> list[str]:
        return [*self.recipe.files, *(self.zones.files if self.zones else ())]

    @property
    def origin(self) -> dict[str, Any]:
        return origin(self.command, self.inputs, {**self.recipe.options, **self.options})

    @property
    def split(self) -> str | None:
        return "zones" if self.zones else "patches" if self.options.get("per_patch") else None

    def each_region(
        self, runner: Runner, pick: Callable[[Region], list[Site]], whole: Region | None = None
    ) -> list[list[Site]]:
        whole = whole or Region(self.recipe.window, lambda: runner.each(suitable))
        regions = Regions(1, [(0, whole)])
        if self.zones:
            regions = zone_regions(self.zones, self.recipe, whole)
        elif self.split:
            regions = patch_regions(whole, self.recipe.grid, self.selection.min_area)
        groups: list[list[Site]] = [[]] * regions.total
        total = 0
        for k, region in regions.worth_searching:
            groups[k] = pick(region)
            if (total := total + len(groups[k])) > MAX_FEATURES:
                raise DataError(
                    f"Over {MAX_FEATURES:,} sites fit, which is the limit. "
                    "Ask for fewer with --top, or search less with --bounds."
                )
        return groups

    def answer(self, runner: Runner, groups: list[list[Site]]) -> Any:
        about = {"layer": self.layer, "origin": self.origin, **summarise(runner)}
        why = f"{about['suitable_cells']:,} cells are suitable, but hold no such site"
        warn_if_short(
            groups, self.options.get("top"), self.split, why * bool(about["suitable_cells"])
        )
        frame, owners = site_frame(
            groups,
            self.layer,
            self.recipe,
            self.recipe.grid.crs,
            keep_empty=bool(self.split),
            colour=self.options.get("pattern") == "uniform",
        )
        if self.split:
            attributes = self.zones.attributes if self.zones else None
            ids = (
                np.arange(1, len(groups) + 1) if attributes is None else attributes.index.to_numpy()
            )
            frame = with_zones(frame, owners, ids, attributes)
            about["split"] = {
                "into": self.split,
                "all": len(groups),
                "with_sites": sum(map(bool, groups)),
            }
        frame.attrs[ABOUT] = about
        return frame
