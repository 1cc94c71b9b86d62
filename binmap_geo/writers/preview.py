"""A figure of a result: the whole area, and a close-up of the first site."""

from __future__ import annotations

import io
import math
import textwrap
from collections.abc import Iterable, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import OptionError
from binmap_geo.geo.grid import Bounds, Grid, crs_name, metres_per_unit
from binmap_geo.options.inputs import PathLike
from binmap_geo.units import show_length
from binmap_geo.writers.files import check_file, output_path, publish, staging
from binmap_geo.writers.styles import SITE

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Legend = list[tuple[int, str, str]]  # A code, its colour and its label.

_LABELLED, _LEGEND_ROWS = 20, 12
_APART, _TINY = 0.045, 0.015  # Shares of the view: between labels, and a site that needs a marker.
_POINTS = "#0072b2"


class Cells(NamedTuple):
    grid: Grid
    codes: Array  # Negative where there is no data.
    legend: Legend
    scores: Array | None = None  # They are drawn over the codes, where not NaN.
    blank: str = "No data"  # What a negative code means.


class Dots(NamedTuple):
    xy: Array
    outlines: Sequence[shapely.Geometry]  # Of the area that was searched among them.


class Panel(NamedTuple):
    title: str
    box: Bounds
    ground: Cells | Dots


class Picture(NamedTuple):
    panels: list[Panel]
    crs: CRS | None
    shapes: Array  # The most important first.
    labels: list[str]  # For the first few.
    score_name: str = ""
    zones: Sequence[shapely.Geometry] = ()  # Their outlines.


def check_preview(given: PathLike, overwrite: bool, inputs: Iterable[str]) -> Path:
    path = output_path(given, (".png", ".pdf", ".svg"))
    need_matplotlib()
    check_file(path, overwrite, inputs)
    return path


def need_matplotlib() -> None:
    if find_spec("matplotlib") is None:
        raise OptionError('Previews need matplotlib. In a clone, run: pip install ".[plot]"')


def _draw_outlines(axes: Axes, rings: Sequence[shapely.Geometry], label: str) -> list[Artist]:
    from matplotlib.collections import LineCollection

    lines = [shapely.get_coordinates(ring) for ring in rings]
    drawn = LineCollection(lines, colors="#555555", linewidths=0.7, label=label)
    return [axes.add_collection(drawn)] if lines else []


def _draw_dots(axes: Axes, dots: Dots) -> list[Artist]:
    (x, y), many = dots.xy.T, len(dots.xy) > 500
    size = 2 if many else 14
    points = axes.scatter(x, y, size, color=_POINTS, linewidths=0, label="Points", rasterized=many)
    points.set_zorder(3)
    return [points, *_draw_outlines(axes, dots.outlines, "Area searched")]


def _draw_cells(axes: Axes, cells: Cells, picture: Picture, with_bar: bool) -> list[Artist]:
    from matplotlib.colors import Normalize, to_rgba
    from matplotlib.patches import Patch
    from matplotlib.transforms import Affine2D

    grid, colours = cells.grid, np.ones((max(cells.codes.max(), cells.legend[-1][0]) + 2, 4), "f4")
    for code, colour, _ in cells.legend:
        colours[code] = to_rgba(colour)
    to_map = Affine2D(np.reshape(tuple(grid.transform), (3, 3))) + axes.transData
    # Blended cells would have colours that the legend lacks.
    show = partial(
        axes.imshow, extent=(0, grid.cols, grid.rows, 0), transform=to_map, interpolation="nearest"
    )
    show(colours[cells.codes])
    whole = cast("Cells", picture.panels[0].ground).scores
    if cells.scores is not None and whole is not None and np.isfinite(whole).any():
        norm = Normalize(*np.percentile(whole[np.isfinite(whole)], [1, 99]))
        image = show(cells.scores, cmap="viridis", norm=norm)
        if with_bar:
            bar = axes.figure.colorbar(image, ax=axes, shrink=0.7, extend="both")
            bar.set_label(picture.score_name, parse_math=False)
    entries = [Patch(color=colour, label=label) for _, colour, label in cells.legend[:_LEGEND_ROWS]]
    blank = [Patch(facecolor="white", edgecolor="#999999", label=cells.blank)]
    return [*entries, *(blank if (cells.codes < 0).any() else [])]


def _draw_frame(axes: Axes, panel: Panel, crs: CRS | None) -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    west, south, east, north = panel.box
    metres = metres_per_unit(crs, panel.box) if crs else None
    upside_down = not crs and isinstance(panel.ground, Cells) and panel.ground.grid.transform.e > 0
    axes.set(xlim=(west, east), ylim=(north, south) if upside_down else (south, north))
    axes.set_aspect(metres[1] / metres[0] if metres else 1)

    class OffTheCorners(MaxNLocator):
        """In a corner, the labels of the two axes would collide."""

        def tick_values(self, vmin: float, vmax: float) -> list[float]:
            ticks = super().tick_values(vmin, vmax)
            return [tick for tick in ticks if 0.06 < (tick - vmin) / (vmax - vmin) < 0.94]

    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(OffTheCorners(5))
        axis.set_major_formatter(
            StrMethodFormatter("{x:,.10g}" + "°" * bool(crs and crs.is_geographic))
        )
    axes.tick_params(labelsize=8)
    axes.tick_params("y", labelrotation=90)
    for label in axes.get_yticklabels():
        label.set_verticalalignment("center")
    axes.set_xlabel(
        textwrap.shorten(crs_name(crs), 60) if crs else "", fontsize=8, parse_math=False
    )
    axes.set_title(textwrap.fill(panel.title, 60), parse_math=False, fontsize=11)
    unit = metres[0] if metres else 1
    quarter = (east - west) * unit / 4
    power = 10 ** math.floor(math.log10(quarter))
    length = max(step * power for step in (1, 2, 5) if step * power <= quarter * 1.001)
    said = show_length(length) if metres else f"{length:g} map units"
    height = (north - south) / 150
    bar = AnchoredSizeBar(
        axes.transData, length / unit, said, "lower left", 0.3, size_vertical=height
    )
    bar.patch.set(alpha=0.85, edgecolor="none")
    bar.set_zorder(2.5)  # Under sites and points.
    axes.add_artist(bar)


def _draw_labels(axes: Axes, labels: list[str], boxes: Array, view: Bounds) -> None:
    """Each goes over its site. One that would cover an earlier label is left out."""
    from matplotlib.patheffects import withStroke

    size, placed = np.subtract(view[2:], view[:2]), np.empty((0, 2))
    for label, box in zip(labels[:_LABELLED], boxes, strict=False):
        x, y = (box[:2] + box[2:]) / 2
        at, small = np.subtract((x, y), view[:2]) / size, ((box[2:] - box[:2]) / size).max() < 0.08
        if (abs(at - 0.5) < 0.5).all() and not (abs(placed - at) < _APART).all(axis=1).any():
            placed = np.vstack([placed, at])
            halo = [withStroke(linewidth=2.5, foreground="white")]
            on = (x, box[3] if small else y)
            text = axes.annotate(label, on, (0, 9 * small), textcoords="offset points", zorder=5)
            text.set(
                ha="center",
                va="center",
                weight="bold",
                fontsize=9,
                path_effects=halo,
                parse_math=False,
            )


def _draw_shapes(axes: Axes, picture: Picture, view: Bounds) -> list[Artist]:
    """As outlines, which leave the ground its colours."""
    from matplotlib.collections import LineCollection
    from matplotlib.patheffects import withStroke

    parts = shapely.get_parts(shapely.get_parts(picture.shapes))
    kinds, boxes = shapely.get_dimensions(parts), shapely.bounds(parts)
    lines = [*shapely.get_rings(parts[kinds == 2]), *parts[kinds == 1]]
    width, drawn = 2 if len(parts) < 50 else 0.7, list["Artist"]()
    if lines:
        points = [shapely.get_coordinates(line) for line in lines]
        outlines = LineCollection(points, colors=SITE, linewidths=width, label="Sites", zorder=3)
        outlines.set_path_effects([withStroke(linewidth=width * 1.9, foreground="white")])
        drawn.append(axes.add_collection(outlines))
    tiny = ((boxes[:, 2:] - boxes[:, :2]) / np.subtract(view[2:], view[:2])).max(axis=1) < _TINY
    if (marked := tiny & ((kinds == 0) | (len(parts) < 200))).any():
        x, y = (boxes[marked, :2] + boxes[marked, 2:]).T / 2
        size = 40 if len(parts) < 200 else 16 if len(parts) < 5000 else 1
        edge = 0.08 * math.sqrt(size)
        drawn.append(
            axes.scatter(
                x, y, size, SITE, edgecolors="white", linewidths=edge, label="Sites", zorder=4
            )
        )
    _draw_labels(axes, picture.labels, shapely.bounds(picture.shapes), view)
    return drawn[:1]


def _width(box: Bounds, crs: CRS | None) -> float:
    """On the ground, as a multiple of the height, within what a page can take."""
    across, down = (metres_per_unit(crs, box) if crs else None) or (1, 1)
    return float(np.clip((box[2] - box[0]) * across / ((box[3] - box[1]) * down), 0.6, 2.2))


def _new_axes(picture: Picture) -> list[Axes]:
    from matplotlib.figure import Figure

    class Preview(Figure):
        def _repr_png_(self) -> bytes:  # Notebooks show it without pyplot.
            self.savefig(content := io.BytesIO(), format="png")
            return content.getvalue()

    # The figure takes the shape of its maps, so that little of it is blank.
    widths = [_width(panel.box, picture.crs) for panel in picture.panels]
    widths[1:] = [min(width, 1.0) * 0.8 for width in widths[1:]]
    height = min(6.5, 10.5 / sum(widths))
    figure = Preview((max(height * sum(widths) + 1.8, 8), height + 1.5), 110, layout="constrained")
    return list(figure.subplots(1, len(widths), width_ratios=widths, squeeze=False)[0])


def draw(picture: Picture, on: Axes | None) -> Figure:
    """On given axes, only the first panel is drawn."""
    panels, legends = [on] if on else _new_axes(picture), []
    for axes, panel in zip(panels, picture.panels, strict=False):
        if isinstance(panel.ground, Dots):
            entries = _draw_dots(axes, panel.ground)
        else:
            entries = _draw_cells(axes, panel.ground, picture, axes is panels[-1])
        entries += _draw_outlines(axes, picture.zones, "Zones")
        legends.append(entries + _draw_shapes(axes, picture, panel.box))
        _draw_frame(axes, panel, picture.crs)
    figure, entries = cast("Figure", panels[0].figure), legends[0]
    labels = [textwrap.fill(str(entry.get_label()), 55) for entry in entries]
    if on:
        legend = on.legend(entries, labels, loc="upper left", bbox_to_anchor=(1.02, 1), fontsize=8)
    else:
        columns = len(panels) + 1
        legend = figure.legend(
            entries, labels, loc="outside lower center", ncols=columns, fontsize=9
        )
    legend.set_frame_on(False)
    for text in legend.get_texts():
        text.set_parse_math(False)
    return figure


def save(figure: Figure, path: Path, origin: str) -> None:
    key = "Subject" if path.suffix.lower() == ".pdf" else "Description"
    with staging(path) as folder:
        figure.savefig(
            made := folder / f"made{path.suffix}",
            dpi=150,
            bbox_inches="tight",
            metadata={key: origin},
        )
        publish(made, path)
