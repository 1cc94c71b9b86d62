"""What a pass over the mask learned: how much each rule removed, and what deserves a warning."""

from itertools import pairwise
from typing import Any

import numpy as np

from binmap_geo.errors import warn
from binmap_geo.readers.rasters.info import values_held
from binmap_geo.runners.threads import Runner


def summarise(runner: Runner) -> dict[str, Any]:
    """`suitable_cells`, and `rules`: the cells and the area left after each."""
    recipe, tally = runner.recipe, runner.counted()
    rules: list[dict[str, Any]] = [
        {"rule": label, "cells": int(cells), "area_m2": None if np.isnan(area) else float(area)}
        for label, (cells, area) in zip(["with data", *recipe.labels], tally.counts, strict=True)
    ]
    recipe.fallback.warn_if_idle()
    for note in sorted(tally.notes):
        warn(note)
    for before, after in pairwise(rules):
        if after["rule"].startswith("--avoid") and after["cells"] == before["cells"] > 0:
            warn(f"{after['rule']} removes nothing. Check that it covers the area, and its CRS.")
    if not rules[-1]["cells"]:
        culprit = rules[max((k for k, r in enumerate(rules) if r["cells"]), default=0) + 1]["rule"]
        if culprit.startswith(("--where", "--and")):
            hint = "".join(f" {values_held(band)}" for band in recipe.bands)
        else:
            hint = "" if culprit.startswith("--setback") else " Check where it lies, and its CRS."
        warn(f"No cell is suitable after {culprit}.{hint}")
    rules = [
        after
        for before, after in pairwise([{}, *rules])
        if not after["rule"].startswith("no data in") or after["cells"] < before["cells"]
    ]
    return {"source": recipe.name, "suitable_cells": rules[-1]["cells"], "rules": rules}
