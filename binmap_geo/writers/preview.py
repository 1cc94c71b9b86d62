"""A picture of a result: the whole area, and a close-up of the best site."""

import io
import math
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import shapely

from binmap_geo.core.jit import Array
from binmap_geo.errors import OptionError
from binmap_geo.geo.grid import Bounds, Grid, metres_per_unit
from binmap_geo.units import show_area, show_length
from binmap_geo.writers.files import check_file, output_path, publish, staging
from binmap_geo.writers.styles import SITE, raster_legend

_LABELLED = 12  # More ranks than this would hide the map.
_LEGEND_ROWS = 8
_CAPTIONED: dict[str, Callable[[float], str]] = {
    "width_m": lambda value: f"{show_length(value)} wide",
    "height_m": lambda value: f"{show_length(value)} high",
    "radius_m": lambda value: f"radius {show_length(value)}",
    "area_m2": show_area,
    "score": "score {:.6g}".format,
}


class View(NamedTuple):
    """One panel: a box on the map, and the cells or the points to draw in it."""

    box: Bounds
    grid: Grid | None = None
    values: Any = None  # Masked where there is no data.
    kind: str = "mask"
    points: Array | None = None
    outlines: Any = ()  # Rings of the area that was searched among the points.


def check_preview(given: Any, overwrite: bool, inputs: Iterable[str]) -> Path:
    path = output_path(given, (".png",))
    need_matplotlib()
    check_file(path, overwrite, inputs)
    return path


def need_matplotlib() -> None:
    from importlib.util import find_spec

    if find_spec("matplotlib") is None:
        raise OptionError('Previews need matplotlib. In a clone, run: pip install ".[plot]"')


def _draw_ground(axes: Any, view: View) -> list[Any]:
    """Returns legend entries."""
    from matplotlib.colors import to_rgba
    from matplotlib.patches import Patch
    from matplotlib.transforms import Affine2D

    if view.points is not None:
        for ring in view.outlines:
            axes.plot(*shapely.get_coordinates(ring).T, color="#999999", linewidth=1)
        size = 14 if len(view.points) < 500 else 2
        return [axes.scatter(*view.points.T, s=size, color="#0072b2", linewidths=0, label="Points")]
    assert view.grid is not None and view.values is not None
    legend = raster_legend(view.kind, int(view.values.filled(0).max()))
    colours = np.ones((legend[-1][0] + 2, 4), np.float32)
    for value, colour, _ in legend:
        colours[value] = to_rgba(colour)
    axes.imshow(
        colours[view.values.astype(np.int64).filled(-1)],
        extent=(0, view.grid.cols, view.grid.rows, 0),
        transform=Affine2D(np.reshape(tuple(view.grid.transform), (3, 3))) + axes.transData,
    )
    entries = [Patch(color=colour, label=label) for _, colour, label in legend[:_LEGEND_ROWS]]
    if np.ma.is_masked(view.values):
        entries.append(Patch(facecolor="white", edgecolor="#999999", label="No data"))
    return entries


def _frame_and_scale(axes: Any, view: View, crs: Any) -> None:
    from mpl_toolkits.axes_grid1.anchored_artists import AnchoredSizeBar

    west, south, east, north = view.box
    metres = crs and metres_per_unit(crs, view.box)
    upside_down = crs is None and view.grid is not None and view.grid.transform.e > 0
    axes.set(xlim=(west, east), ylim=(north, south) if upside_down else (south, north))
    axes.set(xticks=[], yticks=[], aspect=metres[1] / metres[0] if metres else 1)
    quarter = (east - west) * (metres[0] if metres else 1) / 4
    power = 10 ** math.floor(math.log10(quarter))
    length = max(step * power for step in (1, 2, 5) if step * power <= quarter * 1.001)
    label = show_length(length) if metres else f"{length:g} map units"
    bar = AnchoredSizeBar(
        axes.transData, length / (metres[0] if metres else 1), label, "lower left",
        pad=0.3, size_vertical=(north - south) / 150,
    )  # fmt: skip
    bar.patch.set(alpha=0.85, edgecolor="none")
    axes.add_artist(bar)


def are_rings(sites: Any) -> bool:
    return "score" in sites and "angle_deg" not in sites and "rows" in sites


def _fill(sites: Any) -> str:
    return "none" if are_rings(sites) else SITE + "40"


def _draw_sites(axes: Any, sites: Any) -> None:
    from matplotlib.collections import PolyCollection

    if (sites.geom_type == "Point").all():
        axes.scatter(sites.geometry.x, sites.geometry.y, s=14, color=SITE, linewidths=0, zorder=3)
        return
    rings = [shapely.get_coordinates(shape) for shape in sites.geometry]
    width = 1.8 if len(rings) < 50 else 0.6
    axes.add_collection(
        PolyCollection(rings, facecolor=_fill(sites), edgecolor=SITE, linewidth=width)
    )
    if sites["rank"].is_unique:  # Ranks within zones would be a crowd of ones.
        for rank, shape in zip(sites["rank"][:_LABELLED], sites.geometry, strict=False):
            centre = shape.centroid.coords[0]
            axes.annotate(f"#{rank}", centre, ha="center", va="center", weight="bold", fontsize=9)


def _caption(site: Any) -> str:
    facts = {name: float(value) for name, value in site.dropna().items() if name in _CAPTIONED}
    said = [_CAPTIONED[name](value) for name, value in facts.items()]
    return ", ".join([f"Site {site.get('rank', 1)}", *said])


def draw(title: str, crs: Any, views: list[View], sites: Any) -> Any:
    """`sites` has the best one first, and no row without geometry. It may be None."""
    from matplotlib.figure import Figure
    from matplotlib.patches import Patch

    class Preview(Figure):
        def _repr_png_(self) -> bytes:  # Notebooks show it without pyplot.
            self.savefig(picture := io.BytesIO(), format="png")
            return picture.getvalue()

    figure = Preview(
        figsize=(12, 6.4) if len(views) > 1 else (9, 7.5), dpi=110, layout="constrained"
    )
    ratios = [3, 2][: len(views)]
    panels = figure.subplots(1, len(views), width_ratios=ratios, squeeze=False)[0]
    entries: list[Any] = []
    for axes, view in zip(panels, views, strict=True):
        drawn = _draw_ground(axes, view)
        entries = entries or drawn
        if sites is not None and len(sites):
            _draw_sites(axes, sites)
        _frame_and_scale(axes, view, crs)
    panels[0].set_title(title, parse_math=False, fontsize=10)
    if len(views) > 1:
        panels[1].set_title(_caption(sites.iloc[0]), fontsize=10)
        entries.append(Patch(facecolor=_fill(sites), edgecolor=SITE, label="Sites"))
    figure.legend(
        handles=entries, loc="outside lower center", ncols=min(3, len(entries)), frameon=False
    )
    return figure


def save(figure: Any, path: Path, origin: str) -> None:
    with staging(path) as folder:
        figure.savefig(folder / "made.png", metadata={"Description": origin})
        publish(folder / "made.png", path)
