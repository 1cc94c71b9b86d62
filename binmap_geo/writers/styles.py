"""QGIS styles, filled in from the templates in `qml`."""

import html
import re
from collections.abc import Iterable, Mapping, Sequence
from itertools import pairwise
from pathlib import Path
from string import Template

from binmap_geo.errors import warn
from binmap_geo.fields import size_label
from binmap_geo.results import Features, Origin

# The Okabe-Ito palette and tints of it, which readers with colour blindness can tell apart.
SITE = "#d55e00"
MASK = [(0, "#e6e6e6", "Not suitable"), (1, "#86cfb8", "Suitable")]
COVERAGE = [(0, "#e6e6e6", "Does not fit"), (1, "#56b4e9", "The footprint can cover this")]
_PATCHES = ["#009e73", "#e69f00", "#cc79a7", "#000000"]
_SHARES = [0, 0.05, 0.15, 0.3, 0.6, 1]
_GREENS = ["#e6f5f0", "#b3e2d5", "#66c5ab", "#009e73", "#005a41"]
_REASONS = ["f0c566", "e0afca", "c2c2c2", "e69e66", "f6ef8e", "b8abd9", "66aad1"]
SCORES = ["#440154", "#3b528b", "#21918c", "#5ec962", "#fde725"]  # Viridis, as in figures.
_HOLES = ["#56b4e9", "#0072b2", "#f0e442", "#999999"]


def level_legend(level: int) -> tuple[int, str, str]:
    """A level's value, colour and meaning."""
    depth = level // 2
    if level == 1:
        return 1, "#e6e6e6", "1: outside, not suitable"
    if level % 2:
        within = "a patch" if depth == 1 else f"an island at depth {depth}"
        return level, _HOLES[(depth - 1) % 4], f"{level}: hole in {within}"
    meaning = "suitable patch" if depth == 1 else "island in a hole"
    return level, _PATCHES[(depth - 1) % 4], f"{level}: {meaning} (depth {depth})"


class _Xml(str):
    """Text that is markup already."""


def _filled(template: str, **values: object) -> _Xml:
    """Values are escaped, so that users' text stays text. A template is markup or a file's name."""
    if template.endswith(".qml"):
        template = (Path(__file__).with_name("qml") / template).read_text("utf-8")
    safe = {
        name: value if isinstance(value, _Xml) else html.escape(str(value))
        for name, value in values.items()
    }
    return _Xml(Template(template).substitute(safe))


def _joined(parts: Iterable[_Xml]) -> _Xml:
    return _Xml("\n".join(parts))


def _symbol(kind: int, name: int, colour: str, alpha: int, width: float) -> _Xml:
    rgb = ",".join(map(str, bytes.fromhex(colour[1:])))
    return _filled(
        ("marker.qml", "line.qml", "fill.qml")[kind], name=name, rgb=rgb, alpha=alpha, width=width
    )


def vector_style(features: Features, origin: Origin) -> str:
    """Sites as labelled, see-through outlines; components by depth, and zones by share."""
    table, shapes = features.table, features.geometry_type
    kind = 0 if shapes.endswith("Point") else 1 if shapes.endswith("String") else 2
    renderer, attribute, classes = "singleSymbol", "", [_Xml()]
    symbols = [_symbol(kind, 0, SITE, 50, 0.7)]
    if "rank" not in table and "depth" in table:
        depths = sorted(set(table["depth"]) or {1})
        category = '<category value="$depth" symbol="$depth" label="Depth $depth" render="true"/>'
        renderer, attribute = "categorizedSymbol", "depth"
        classes = [_filled(category, depth=depth) for depth in depths]
        symbols = [_symbol(kind, depth, level_legend(2 * depth)[1], 110, 0.2) for depth in depths]
    elif "rank" not in table and "share" in table:
        step = '<range lower="$low" upper="$high" symbol="$k" label="$label" render="true"/>'
        renderer, attribute = "graduatedSymbol", "share"
        classes = [
            _filled(step, low=low, high=high, k=k, label=f"{low:.0%} to {high:.0%} suitable")
            for k, (low, high) in enumerate(pairwise(_SHARES))
        ]
        symbols = [_symbol(kind, k, colour, 190, 0.2) for k, colour in enumerate(_GREENS)]
    elif "rank" not in table:
        symbols = [_symbol(kind, 0, _PATCHES[0], 110, 0.2)]
    size = size_label(list(table))
    return _filled(
        "vector.qml",
        origin=origin.to_json(),
        renderer=renderer,
        attribute=attribute,
        list="ranges" if attribute == "share" else "categories",
        classes=_joined(classes),
        symbols=_joined(symbols),
        kind=kind,
        placement=(0, 2, 1)[kind],
        labelled=int("rank" in table and origin.is_ranked),
        label=" || ".join(filter(None, ["'#'", '"rank"', size])),
    )


def raster_legend(kind: str, largest: int) -> list[tuple[int, str, str]]:
    if kind == "levels":
        return [level_legend(level) for level in range(1, max(largest, 2) + 1)]
    if kind == "sides":
        largest = max(largest, 3)
        stops = zip(
            (1, (largest + 1) // 2, largest), ("#fde725", "#21918c", "#440154"), strict=True
        )
        return [(0, "#e6e6e6", "None"), *((v, c, f"Side {v} (cells)") for v, c in stops)]
    return MASK if kind == "mask" else COVERAGE


def _reason_legend(names: Mapping[int, str]) -> list[tuple[int, str, str]]:
    """Each first rule has a colour, which darkens as more rules fail too."""
    legend, colours = [(0, MASK[1][1], names[0])], dict[str, bytes]()
    for value, name in sorted(names.items(), key=lambda item: item[1]):
        if value:
            first, *others = name.split("; ")
            colour = colours.setdefault(
                first, bytes.fromhex(_REASONS[len(colours) % len(_REASONS)])
            )
            legend.append(
                (value, "#" + bytes(int(c * 0.8 ** len(others)) for c in colour).hex(), name)
            )
    return legend


def _score_legend(least: float, most: float) -> list[tuple[float, str, str]]:
    values = [least + (most - least) * k / (len(SCORES) - 1) for k in range(len(SCORES))]
    stops = dict(zip(values, SCORES, strict=True))  # One, if all scores are the same.
    return [(value, colour, f"{value:.4g}") for value, colour in stops.items()]


def raster_style(
    kind: str, ends: tuple[float, float], origin: Origin, names: Mapping[int, str]
) -> str:
    """`ends` are the least and the greatest value."""
    is_ramp = kind in ("sides", "score")
    template, tag = ("ramp.qml", "item") if is_ramp else ("palette.qml", "paletteEntry")
    entry = f'<{tag} value="$value" color="$colour" alpha="$alpha" label="$label"/>'
    legend: Sequence[tuple[float, str, str]]
    if kind == "score":
        legend = _score_legend(*ends)
    else:
        legend = _reason_legend(names) if names else raster_legend(kind, int(ends[1]))
    clear = 0 if kind == "mask" else None  # So that what lies under unsuitable ground shows.
    entries = _joined(
        _filled(entry, value=value, colour=colour, label=label, alpha=255 * (value != clear))
        for value, colour, label in legend
    )
    least, largest = legend[0][0], legend[-1][0]
    return _filled(template, origin=origin.to_json(), entries=entries, least=least, largest=largest)


def stage_sidecar(style: str, made: Path, path: Path) -> None:
    """Put a `.qml` beside a staged file, unless the user has a style of their own there."""
    existing = path.with_suffix(".qml")
    old = existing.read_bytes() if existing.exists() else None
    # A style that QGIS has saved starts with a doctype. Ours start like this.
    if old is not None and not re.match(rb"<qgis [^>]*>\s*<customproperties>", old):
        return
    is_raster = "<pipe>" in style
    others = (".shp", ".geojson", ".json", ".fgb") if is_raster else (".tif", ".tiff")
    owners = [path.with_suffix(suffix) for suffix in others if path.with_suffix(suffix).exists()]
    if old and owners and (b"<pipe>" in old) != is_raster:
        warn(
            f"{path.name} gets no style: {existing.name} is {owners[0].name}'s. Rename one of them."
        )
        return
    made.with_suffix(".qml").write_text(style, encoding="utf-8")
