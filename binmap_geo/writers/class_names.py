"""The names of a raster's values, which QGIS and GDAL show for a cell."""

from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import TypeVar
from xml.etree.ElementTree import Element, SubElement, tostring  # nosec B405

from binmap_geo.markup import parse_xml

Key = TypeVar("Key")


def write_class_names(columns: Sequence[Mapping[Key, str]], index: int, path: Path) -> None:
    """As an attribute table, which a GeoTIFF keeps beside it."""
    values = sorted({value for column in columns for value in column if isinstance(value, int)})
    if not values:
        return
    root = parse_xml(path.read_bytes()) if path.exists() else Element("PAMDataset")
    about = SubElement(root, "PAMRasterBand", band=str(index))
    table = SubElement(about, "GDALRasterAttributeTable", tableType="thematic")
    # Each field's name, and GDAL's codes for its type and its use.
    fields = [("Value", 0, 5), *((f"Name{k or ''}", 2, 2) for k in range(len(columns)))]
    for k, described in enumerate(fields):
        definition = SubElement(table, "FieldDefn", index=str(k))
        for tag, text in zip(("Name", "Type", "Usage"), described, strict=True):
            SubElement(definition, tag).text = str(text)
    for k, value in enumerate(values):
        row = SubElement(table, "Row", index=str(k))
        for text in (str(value), *(column.get(value, "") for column in columns)):
            SubElement(row, "F").text = "".join(filter(str.isprintable, text))
    path.write_text(tostring(root, "unicode"), "utf-8")
