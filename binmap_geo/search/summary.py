"""What a pass over the mask learned: how much each rule removed, and what deserves a warning."""

from itertools import pairwise

from binmap_geo.errors import log, warn
from binmap_geo.fields import without_noise
from binmap_geo.results import Remaining, Report, RuleKind
from binmap_geo.runners.threads import Runner


def summarise(runner: Runner) -> Report:
    recipe, tally = runner.recipe, runner.counted()
    kinds: list[tuple[RuleKind, str]] = [("within", recipe.study.label if recipe.study else "")]
    kinds += [("data", "with data"), *((rule.kind, rule.label) for rule in recipe.rules)]
    counts, areas = tally.counts[:, 0], without_noise(tally.counts[:, 1])
    study, *rows = (
        Remaining(kind, label, int(cells), float(area) if recipe.grid.ground else None)
        for (kind, label), cells, area in zip(kinds, counts, areas, strict=True)
    )
    recipe.fallback.warn_if_idle()
    for note in sorted(tally.notes):
        warn(note)
    for rule, (before, after) in zip(recipe.rules, pairwise(rows), strict=True):
        if after.kind == "avoid" and after.cells == before.cells > 0:
            if rule.lies_elsewhere():
                log.info(f"{after.label} removes nothing in the area searched.")
            else:
                warn(f"{after.label} removes nothing. {rule.advice()}")
    if not rows[-1].cells:
        last = max((k for k, row in enumerate(rows) if row.cells), default=0)
        culprit = recipe.study if recipe.study and not study.cells else recipe.rules[last]
        warn(f"No cell is suitable after {culprit.label}. {culprit.advice()}")
    shown = [b for a, b in pairwise(rows) if b.kind != "no data" or b.cells < a.cells]
    return Report(recipe.name, [*[study] * bool(recipe.study), rows[0], *shown])
