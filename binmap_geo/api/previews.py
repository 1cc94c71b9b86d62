"""`--preview`: a figure or a report, by the file's ending."""

from collections.abc import Iterable
from pathlib import Path

from binmap_geo import foreign
from binmap_geo.answer import OnCells, OnPoints
from binmap_geo.options.inputs import PathLike
from binmap_geo.results import Origin
from binmap_geo.writers.files import check_file, output_path
from binmap_geo.writers.preview import draw, need_matplotlib, save

FIGURES, REPORTS = (".png", ".pdf", ".svg"), (".html", ".htm")


def is_report(path: PathLike | None) -> bool:
    return path is not None and Path(path).suffix.lower() in REPORTS


def check_preview(given: PathLike, overwrite: bool, inputs: Iterable[str]) -> Path:
    path = output_path(given, (*FIGURES, *REPORTS))
    if not is_report(path):
        need_matplotlib()
    check_file(path, overwrite, inputs)
    return path


def save_preview(
    path: Path,
    ground: OnCells | OnPoints,
    sites: "foreign.GeoDataFrame | foreign.GeoSeries | None",
    origin: Origin,
    title: str | None,
) -> None:
    # Only now, since most runs need neither.
    from binmap_geo.figures.picture import picture_of
    from binmap_geo.figures.report import page_of
    from binmap_geo.writers.page import write_page

    if is_report(path):
        write_page(page_of(ground, sites, origin, title), path)
    else:
        save(draw(picture_of(ground, sites, origin, title), None), path, origin.to_json())
