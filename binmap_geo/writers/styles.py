"""QGIS styles. They are built as XML trees, so users' text stays text."""

import json
import re
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

_MARK = "binmap/origin"

# The Okabe-Ito palette and tints of it, which readers with colour blindness can tell apart.
SITE = "#d55e00"
MASK = [(0, "#e6e6e6", "Not suitable"), (1, "#86cfb8", "Suitable")]
COVERAGE = [(0, "#e6e6e6", "Does not fit"), (1, "#56b4e9", "The footprint can cover this")]
_PATCHES = ["#009e73", "#e69f00", "#cc79a7", "#000000"]
_HOLES = ["#56b4e9", "#0072b2", "#f0e442", "#999999"]

_SIZE = """CASE WHEN "area_m2" IS NULL THEN coalesce("cols" || ' × ' || "rows" || ' cells', '')
WHEN "area_m2" >= 1e6 THEN round("area_m2" / 1e6, 2) || ' km²'
WHEN "area_m2" >= 1e4 THEN round("area_m2" / 1e4, 2) || ' ha'
ELSE round("area_m2", 1) || ' m²' END"""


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


def _rgba(colour: str, alpha: int = 255) -> str:
    return ",".join(map(str, [*bytes.fromhex(colour[1:]), alpha]))


def _options(parent: Element, **values: str) -> None:
    options = SubElement(parent, "Option", type="Map")
    for name, value in values.items():
        SubElement(options, "Option", type="QString", name=name, value=value)


def _document(categories: str, origin: dict[str, Any], **flags: str) -> Element:
    root = Element(
        "qgis", flags, version="3.22.0", styleCategories=f"{categories}|CustomProperties"
    )
    _options(SubElement(root, "customproperties"), **{_MARK: json.dumps(origin)})
    return root


def _fill(symbols: Element, name: str, colour: str, alpha: int, width: str) -> None:
    symbol = SubElement(symbols, "symbol", type="fill", name=name, alpha="1", clip_to_extent="1")
    _options(
        SubElement(symbol, "layer", {"class": "SimpleFill", "enabled": "1"}),
        color=_rgba(colour, alpha),
        style="solid",
        outline_color=_rgba(colour),
        outline_style="solid",
        outline_width=width,
        outline_width_unit="MM",
        joinstyle="miter",
    )


def vector_style(frame: Any, origin: dict[str, Any]) -> str:
    """Sites as labelled, see-through outlines; components coloured by depth."""
    root = _document("Symbology|Labeling", origin, labelsEnabled=str(int("rank" in frame)))
    if "depth" in frame and "rank" not in frame:
        renderer = SubElement(root, "renderer-v2", type="categorizedSymbol", attr="depth")
        categories, symbols = SubElement(renderer, "categories"), SubElement(renderer, "symbols")
        for depth in sorted(set(frame["depth"])) or [1]:
            name = str(depth)
            SubElement(
                categories,
                "category",
                value=name,
                symbol=name,
                label=f"Depth {name}",
                render="true",
            )
            _fill(symbols, name, level_legend(2 * int(depth))[1], 110, "0.2")
    else:
        renderer = SubElement(root, "renderer-v2", type="singleSymbol")
        _fill(SubElement(renderer, "symbols"), "0", SITE, 50, "0.7")
    if "rank" in frame:
        settings = SubElement(SubElement(root, "labeling", type="simple"), "settings")
        sized = {"area_m2", "rows", "cols"} <= set(frame)
        text = SubElement(
            settings,
            "text-style",
            fieldName="""'#' || "rank" """ + (f"|| '  ' || {_SIZE}" if sized else ""),
            isExpression="1",
            fontSize="9",
            fontWeight="75",
            textColor="0,0,0,255",
        )
        SubElement(
            text, "text-buffer", bufferDraw="1", bufferSize="0.8", bufferColor="255,255,255,255"
        )
        SubElement(settings, "placement", placement="1", centroidWhole="0", centroidInside="1")
        SubElement(settings, "rendering", drawLabels="1", obstacle="0")
    SubElement(root, "layerGeometryType").text = "2"
    return tostring(root, encoding="unicode")


def _ramp(renderer: Element, stops: list[tuple[int, str, str]]) -> None:
    renderer.attrib.update(
        type="singlebandpseudocolor", classificationMin="0", classificationMax=str(stops[-1][0])
    )
    shader = SubElement(
        SubElement(renderer, "rastershader"),
        "colorrampshader",
        colorRampType="INTERPOLATED",
        minimumValue="0",
        maximumValue=str(stops[-1][0]),
        labelPrecision="0",
    )
    for value, colour, label in stops:
        SubElement(shader, "item", value=str(value), color=colour, alpha="255", label=label)
    SubElement(shader, "rampLegendSettings", useContinuousLegend="0")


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


def raster_style(kind: str, largest: int, origin: dict[str, Any]) -> str:
    root = _document("Symbology", origin)
    renderer = SubElement(
        SubElement(root, "pipe"), "rasterrenderer", band="1", opacity="1", alphaBand="-1"
    )
    if kind == "sides":
        _ramp(renderer, raster_legend(kind, largest))
    else:
        renderer.set("type", "paletted")
        palette = SubElement(renderer, "colorPalette")
        for value, colour, label in raster_legend(kind, largest):
            SubElement(
                palette, "paletteEntry", value=str(value), color=colour, alpha="255", label=label
            )
    return tostring(root, encoding="unicode")


def stage_sidecar(style: str, made: Path, path: Path) -> None:
    """Put a `.qml` beside a staged file, unless the user has a style of their own there."""
    existing = path.with_suffix(".qml")
    # A style that QGIS has saved starts with a doctype. Ours start like this.
    if existing.exists() and not re.match(
        rb"<qgis [^>]*><customproperties>", existing.read_bytes()
    ):
        return
    made.with_suffix(".qml").write_text(style, encoding="utf-8")
