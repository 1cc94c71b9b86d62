"""Class names, from GDAL category names, attribute tables and Esri `.vat.dbf` files."""

import re
from typing import Any

import rasterio.shutil
from rasterio.io import MemoryFile

from binmap_geo.errors import reason, warn
from binmap_geo.markup import Element, parse_xml
from binmap_geo.paths import plain_path
from binmap_geo.readers.files import dbf_text, side_file
from binmap_geo.readers.guard import checked_path, guarded
from binmap_geo.readers.rasters.conditions import Column
from binmap_geo.readers.remote import ServerError


def name_columns(values: list[Any], columns: dict[str, list[Any]]) -> list[Column]:
    """A table's text columns, with the likeliest class names first."""
    named: dict[str, Column] = {
        title: {
            int(float(value)): name.strip()
            for value, name in zip(values, names, strict=True)
            if isinstance(name, str) and re.search(r"[^\W\d]", name)
        }
        for title, names in columns.items()
    }

    def unlikeliness(title: str) -> tuple[bool, int]:
        return not re.search("(?i)name|class|label|cover", title), -len(set(named[title].values()))

    return [named[title] for title in sorted(named, key=unlikeliness) if named[title]]


def _attribute_table(table: Element) -> list[Column]:
    fields = [
        (field.findtext("Name", ""), field.findtext("Type"), field.findtext("Usage"))
        for field in table.findall("FieldDefn")
    ]
    rows = [[cell.text for cell in row] for row in table.findall("Row")]
    if any(usage in ("3", "4") for _, _, usage in fields):
        return []  # Its rows are ranges, not classes.
    first, step = float(table.get("Row0Min", 0)), float(table.get("BinSize", 1))
    values: list[Any] = [first + step * k for k in range(len(rows))]
    texts = {}
    for k, (name, kind, usage) in enumerate(fields):
        if usage == "5" or name.lower() == "value":
            values = [row[k] for row in rows]
        elif kind == "2":
            texts[name] = [row[k] for row in rows]
    return name_columns(values, texts)


def _from_gdal(dataset: Any, band: int) -> list[Column]:
    # rasterio has no call for either, but a virtual copy spells both out.
    with MemoryFile(ext=".vrt") as copy:
        rasterio.shutil.copy(dataset, copy.name, driver="VRT")
        described = parse_xml(copy.read().decode(errors="replace"))
    element = described.findall("VRTRasterBand")[band - 1]
    names = [category.text for category in element.findall("CategoryNames/Category")]
    table = element.find("GDALRasterAttributeTable")
    columns = name_columns(list(range(len(names))), {"name": names})
    return columns + (_attribute_table(table) if table is not None else [])


def _from_esri(path: str) -> list[Column]:
    found = side_file(path, ".vat.dbf", keep_extension=True)
    if not found:
        return []
    import pyogrio

    with guarded(), plain_path(checked_path(found[0], "pyogrio")) as plain:
        table = pyogrio.read_dataframe(plain, read_geometry=False)
    columns = {title.lower(): list(map(dbf_text, table[title])) for title in table}
    return name_columns(columns.pop("value"), columns)


def class_columns(dataset: Any, band: int) -> list[Column]:
    """Each set of names that the raster has for its values. The first is the one to show."""
    try:
        return _from_gdal(dataset, band) + _from_esri(dataset.name)
    except ServerError:
        raise
    except Exception as error:  # A broken side file must not make the raster unusable.
        warn(f"The class names of {dataset.name} cannot be read: {reason(error)}.")
        return []
