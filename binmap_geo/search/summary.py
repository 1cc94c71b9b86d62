"""What a pass over the mask learned: how much each rule removed, and what deserves a warning."""

from itertools import pairwise
from typing import Any

import numpy as np

from binmap_geo.errors import warn
from binmap_geo.readers.info import values_held
from binmap_geo.readers.mask import Recipe
from binmap_geo.runners.threads import Runner


def summarise(runner: Runner) -> dict[str, Any]:
    """`suitable_cells`, and `rules`: the cells and the area left after each."""
    recipe, tally = runner.recipe, runner.counted()
    rules: list[dict[str, Any]] = [
        {"rule": label, "cells": int(cells), "area_m2": None if np.isnan(area) else float(area)}
        for label, (cells, area) in zip(["with data", *recipe.labels], tally.counts, strict=True)
    ]
    for note in sorted(tally.notes):
        warn(note)
    for before, after in pairwise(rules):
        if after["rule"].startswith("--avoid") and after["cells"] == before["cells"] > 0:
            warn(f"{after['rule']} removes nothing. Check that it covers the area, and its CRS.")
    if not rules[-1]["cells"]:
        last_stood = max((k for k, rule in enumerate(rules) if rule["cells"]), default=0)
        warn(f"No cell is suitable after {rules[last_stood + 1]['rule']}.{_contents(recipe)}")
    return {"source": recipe.name, "suitable_cells": rules[-1]["cells"], "rules": rules}


def _contents(recipe: Recipe) -> str:
    return "".join(f" {values_held(band)}" for band in recipe.bands)
