"""A figure of a result: the whole area, and a close-up of the first site."""

from __future__ import annotations

import io
import math
import textwrap
import warnings
from collections.abc import Iterator, Sequence
from functools import partial
from importlib.util import find_spec
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple, cast

import numpy as np
import shapely
from pyproj import CRS

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import OptionError, warn
from binmap_geo.geo.grid import Bounds, Grid, crs_name, from_degrees, metres_per_unit, to_degrees
from binmap_geo.units import show_length
from binmap_geo.writers.files import publish, staging
from binmap_geo.writers.styles import SITE

if TYPE_CHECKING:
    from matplotlib.artist import Artist
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Legend = list[tuple[int, str, str]]  # A code, its colour and its label.

_LABELLED, _LEGEND_ROWS = 20, 12
_TINY = 0.015  # Of the view: a site that needs a marker.
_LETTER, _LINE, _MARKER = 5.2, 12, 4  # Points: the width of a digit, a label's height, a radius.
_ARROW = np.array([10, 4, -13 + 4j, -9, -13 - 4j])  # Its letter and its corners. It points east.
_POINTS = "#0072b2"


class Cells(NamedTuple):
    grid: Grid
    codes: Array  # Negative where there is no data.
    legend: Legend
    scores: Array | None = None  # They are drawn over the codes, where not NaN.
    inside: Array | None = None  # Marks the study area. The ground outside it is left plain.
    outline: Array | None = None  # Of that: (n, 4) segments on the map.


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
    shaded: Sequence[shapely.Polygon] = ()
    marked: tuple[float, float] | None = None  # A place that was asked about.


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


def _score_ends(picture: Picture) -> list[float]:
    """Of each panel, less its outliers. Without the close-up's, the best site has one colour."""
    panels = (it.ground.scores for it in picture.panels if isinstance(it.ground, Cells))
    known = (scores[np.isfinite(scores)] for scores in panels if scores is not None)
    return [end for values in known if values.size for end in np.percentile(values, [1, 99])]


def _draw_cells(
    axes: Axes, cells: Cells, score_ends: list[float], bar_label: str | None
) -> list[Artist]:
    from matplotlib.collections import LineCollection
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
    if cells.scores is not None and score_ends:
        image = show(cells.scores, cmap="viridis", norm=Normalize(min(score_ends), max(score_ends)))
        if bar_label is not None:
            bar = axes.figure.colorbar(image, ax=axes, shrink=0.7, extend="both")
            bar.set_label(bar_label, parse_math=False)
    entries = [Patch(color=colour, label=label) for _, colour, label in cells.legend[:_LEGEND_ROWS]]
    if ((cells.codes < 0) & (True if cells.inside is None else cells.inside)).any():
        entries.append(Patch(facecolor="white", edgecolor="#999999", label="No data"))
    if cells.outline is None:
        return [*entries]
    rim = LineCollection(list(cells.outline.reshape(-1, 2, 2)), colors="black", linewidths=0.8)
    rim.set(label="Study area", capstyle="round")
    return [*entries, axes.add_collection(rim)]


def _draw_frame(axes: Axes, panel: Panel, crs: CRS | None) -> None:
    from matplotlib.ticker import MaxNLocator, StrMethodFormatter
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    west, south, east, north = panel.box
    metres = metres_per_unit(crs, panel.box) if crs else None
    upside_down = not crs and isinstance(panel.ground, Cells) and panel.ground.grid.transform.e > 0
    axes.set(xlim=(west, east), ylim=(north, south) if upside_down else (south, north))
    axes.set_aspect(metres[1] / metres[0] if metres else 1)

    class OffTheCorners(MaxNLocator):
        """Labels must not meet each other, nor in a corner those of the other axis."""

        def tick_values(self, vmin: float, vmax: float) -> list[float]:
            box, letters = axes.get_window_extent(), len(f"{max(abs(vmin), abs(vmax)):,.7g}") + 3
            points = (box.width if self.axis is axes.xaxis else box.height) * 72 / axes.figure.dpi
            self.set_params(nbins=int(np.clip(points / (letters * _LETTER), 1, 6)))
            ticks = super().tick_values(vmin, vmax)
            return [tick for tick in ticks if 0.06 < (tick - vmin) / (vmax - vmin) < 0.94]

    for axis in (axes.xaxis, axes.yaxis):
        axis.set_major_locator(OffTheCorners(min_n_ticks=1))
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
    axes.set_title(textwrap.fill(panel.title, 52), parse_math=False, fontsize=11)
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
    if crs and metres:
        _draw_north(axes, crs, panel.box, metres)


def _draw_north(axes: Axes, crs: CRS, box: Bounds, metres: tuple[float, float]) -> None:
    """True north, as it is in the middle of the view."""
    from matplotlib.offsetbox import AnchoredOffsetbox, DrawingArea
    from matplotlib.patches import Polygon
    from matplotlib.text import Text

    if crs.geodetic_crs is None:
        return
    lon, lat = to_degrees(crs, (box[0] + box[2]) / 2, (box[1] + box[3]) / 2)
    x, y = from_degrees(crs, np.array([lon, lon]), np.array([lat - 1e-4, lat]))
    if np.isfinite(way := complex((x[1] - x[0]) * metres[0], (y[1] - y[0]) * metres[1])) and way:
        area, corners = DrawingArea(30, 30), _ARROW * way / abs(way) + (15 + 15j)
        area.add_artist(Polygon(np.column_stack([corners.real, corners.imag])[1:], color="black"))
        area.add_artist(
            Text(corners[0].real, corners[0].imag, "N", size=8, ha="center", va="center")
        )
        arrow = AnchoredOffsetbox("upper right", child=area, pad=0.1, borderpad=0.3)
        arrow.patch.set(alpha=0.7, edgecolor="none")
        arrow.set_zorder(2.5)
        axes.add_artist(arrow)


def _label_places(shape: shapely.Geometry, half: Array) -> Iterator[Array]:
    """In points: on a site, beside it, and then further off."""
    (west, south, east, north), gap = shape.bounds, half + _MARKER
    if min(east - west, north - south) > 3 * _LINE:
        yield np.array(shapely.point_on_surface(shape).coords[0])
    middle, reach = (
        np.array([west + east, south + north]) / 2,
        np.array([east - west, north - south]) / 2,
    )
    for gaps in (1, 2.5):
        for way in ((0, 1), (0, -1), (1, 0), (-1, 0), (1, 1), (-1, 1), (1, -1), (-1, -1)):
            yield middle + (reach + gaps * gap) * way


def _draw_labels(axes: Axes, picture: Picture, view: Bounds) -> None:
    """One that would touch another site or label wherever it went is left out."""
    from matplotlib.patheffects import withStroke

    # Points for a unit of the map, by the least size that the layout may leave it.
    size, corner = np.subtract(view[2:], view[:2]), view[:2]
    scale = np.array(axes.get_window_extent().size) * 0.8 * 72 / axes.figure.dpi / size
    taken = list(shapely.transform(picture.shapes, lambda xy: (xy - corner) * scale))
    frame, halo = shapely.box(0, 0, *size * scale), [withStroke(linewidth=2.5, foreground="white")]
    for k, label in enumerate(picture.labels[:_LABELLED]):
        shape, half = taken[k], np.array([len(label) * 3.5, _LINE / 2])
        for place in _label_places(shape, half) if frame.contains(shape.centroid) else ():
            room = shapely.box(*(place - half), *(place + half))
            is_near = shapely.dwithin(room, [*taken[:k], *taken[k + 1 :]], _MARKER)
            if frame.contains(room) and not is_near.any():
                taken.append(room)
                at = place / scale + corner
                text = axes.text(at[0], at[1], label, zorder=5, parse_math=False, path_effects=halo)
                text.set(ha="center", va="center", weight="bold", fontsize=9)
                if room.distance(shape) > 1.5 * _MARKER:
                    line = shapely.get_coordinates(shapely.shortest_line(room, shape))
                    axes.plot(*(line / scale + corner).T, color="black", linewidth=0.6, zorder=3.5)
                break


def _draw_shaded(axes: Axes, shapes: Sequence[shapely.Polygon]) -> list[Artist]:
    from matplotlib.patches import PathPatch
    from matplotlib.path import Path as Outline

    rings = shapely.get_rings(shapely.orient_polygons(shapely.get_parts(list(shapes))))
    paths = [Outline(shapely.get_coordinates(ring), closed=True) for ring in rings]
    style = {"facecolor": SITE, "alpha": 0.6, "linewidth": 0, "zorder": 2.8}
    return [
        axes.add_patch(PathPatch(Outline.make_compound_path(*paths), label="Its ring", **style))
    ]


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
        # Many are small and plain, so that the land shows between them.
        size = 36 if len(parts) < 50 else 10 if len(parts) < 500 else 5 if len(parts) < 3000 else 1
        fill, rim = (SITE, "white") if len(parts) < 50 else ("white", "black")
        edge = 0.15 * math.sqrt(size)
        dots = axes.scatter(x, y, size, fill, edgecolors=rim, linewidths=edge, zorder=4)
        dots.set(label="Sites")
        drawn.append(dots)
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
    score_ends = _score_ends(picture)
    for axes, panel in zip(panels, picture.panels, strict=False):
        if isinstance(panel.ground, Dots):
            entries = _draw_dots(axes, panel.ground)
        else:
            bar_label = picture.score_name if axes is panels[-1] else None
            entries = _draw_cells(axes, panel.ground, score_ends, bar_label)
        entries += _draw_outlines(axes, picture.zones, "Zones")
        if picture.marked:
            cross = axes.scatter(*picture.marked, 90, "black", marker="X", edgecolors="white")
            cross.set(label="The place asked about", zorder=4)
            entries.append(cross)
        entries += _draw_shapes(axes, picture, panel.box)
        legends.append(entries + _draw_shaded(axes, picture.shaded) if picture.shaded else entries)
        _draw_frame(axes, panel, picture.crs)
        if picture.labels:
            _draw_labels(axes, picture, panel.box)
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
    if not on and (layout := figure.get_layout_engine()):
        layout.execute(figure)  # Maps keep their shape, so the layout settles only at a second try.
    return figure


def save(figure: Figure, path: Path, origin: str) -> None:
    key = "Subject" if path.suffix.lower() == ".pdf" else "Description"
    with staging(path) as folder, warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        figure.savefig(
            made := folder / f"made{path.suffix}",
            dpi=150,
            bbox_inches="tight",
            metadata={key: origin},
        )
        publish(made, path)
    if any("missing from" in str(warning.message) for warning in caught):
        warn(
            f"{path.name}: its font lacks some letters, which show as boxes. A .html report has "
            "them, or choose a font.family in matplotlib's settings."
        )
