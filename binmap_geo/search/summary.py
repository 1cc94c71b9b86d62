"""What a pass over the mask learned: how much each rule removed, and what deserves a warning."""

from itertools import pairwise

import numpy as np

from binmap_geo.errors import warn
from binmap_geo.results import Remaining, Report, RuleKind
from binmap_geo.runners.threads import Runner


def summarise(runner: Runner) -> Report:
    recipe, tally = runner.recipe, runner.counted()
    kinds: list[tuple[RuleKind, str]] = [("data", "with data")]
    kinds += [(rule.kind, rule.label) for rule in recipe.rules]
    rows = [
        Remaining(kind, label, int(cells), None if np.isnan(area) else float(area))
        for (kind, label), (cells, area) in zip(kinds, tally.counts, strict=True)
    ]
    recipe.fallback.warn_if_idle()
    for note in sorted(tally.notes):
        warn(note)
    for rule, (before, after) in zip(recipe.rules, pairwise(rows), strict=True):
        if after.kind == "avoid" and after.cells == before.cells > 0:
            warn(f"{after.label} removes nothing. {rule.advice()}")
    if not rows[-1].cells:
        culprit = recipe.rules[max((k for k, row in enumerate(rows) if row.cells), default=0)]
        warn(f"No cell is suitable after {culprit.label}. {culprit.advice()}")
    shown = [b for a, b in pairwise(rows) if b.kind != "no data" or b.cells < a.cells]
    return Report(recipe.name, [rows[0], *shown])
