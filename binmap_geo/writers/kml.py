"""A layer as KML, for a globe viewer.

Viewers show a placemark's data as HTML. So its balloon is given only a description that is escaped
for that, and the data stay as they are for programs.
"""

import html
import json
import re
from collections.abc import Iterator
from itertools import chain
from pathlib import Path

import shapely

from binmap_geo.results import Features, Json, Origin, records
from binmap_geo.writers.folders import without_folders
from binmap_geo.writers.styles import SITE

_NOT_IN_XML = re.compile("[^\t\n\r -\ud7ff\ue000-\ufffd\U00010000-\U0010ffff]")
_TYPES = {"i": "int", "u": "int", "f": "double"}
_BGR = SITE[5:] + SITE[3:5] + SITE[1:3]
_STYLE = (
    f'<Style id="site"><IconStyle><color>ff{_BGR}</color></IconStyle>'
    f"<LineStyle><color>ff{_BGR}</color><width>2</width></LineStyle>"
    f"<PolyStyle><color>33{_BGR}</color></PolyStyle>"
    "<BalloonStyle><text>$[description]</text></BalloonStyle></Style>\n"
)


def _text(value: object) -> str:
    return html.escape(_NOT_IN_XML.sub("\ufffd", str(value)))


def _coordinates(shape: shapely.Geometry) -> str:
    points = shapely.get_coordinates(shape).tolist()
    pairs = (f"{lon - 360 * round(lon / 360):.9f},{lat:.9f}" for lon, lat in points)
    return f"<coordinates>{' '.join(pairs)}</coordinates>"


def _geometry(shape: shapely.Geometry | None) -> str:
    if shape is None or shape.is_empty:
        return ""
    if hasattr(shape, "geoms"):
        return f"<MultiGeometry>{''.join(map(_geometry, shape.geoms))}</MultiGeometry>"
    if shape.geom_type != "Polygon":
        return f"<{shape.geom_type}>{_coordinates(shape)}</{shape.geom_type}>"
    rings = [("outer", shape.exterior), *(("inner", ring) for ring in shape.interiors)]
    boundaries = (f"<{side}BoundaryIs>{_geometry(ring)}</{side}BoundaryIs>" for side, ring in rings)
    return f"<Polygon><tessellate>1</tessellate>{''.join(boundaries)}</Polygon>"


def _placemark(row: dict[str, Json], shape: shapely.Geometry | None, is_ranked: bool) -> str:
    values = [(_text(title), _text(value)) for title, value in row.items() if value is not None]
    rank = row.get("rank")
    zone = f"Zone {_text(row['zone'])}, " if "zone" in row else ""
    name = f"<name>{zone}#{rank}</name>" if is_ranked and isinstance(rank, int) else ""
    lines = "".join(f"<tr><td>{title}</td><td>{value}</td></tr>" for title, value in values)
    data = "".join(f'<SimpleData name="{title}">{value}</SimpleData>' for title, value in values)
    return (
        f"<Placemark>{name}<description>{html.escape(f'<table>{lines}</table>')}</description>"
        '<styleUrl>#site</styleUrl><ExtendedData><SchemaData schemaUrl="#fields">'
        f"{data}</SchemaData></ExtendedData>{_geometry(shape)}</Placemark>\n"
    )


def _parts(features: Features, origin: Origin, name: str) -> Iterator[str]:
    yield '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2">\n'
    yield f"<Document><name>{_text(name)}</name>\n{_STYLE}"
    record = json.dumps(without_folders(json.loads(origin.to_json())))
    yield f'<ExtendedData><Data name="BINMAP"><value>{_text(record)}</value></Data>'
    yield '</ExtendedData>\n<Schema name="fields" id="fields">'
    for title, column in features.table.items():
        kind = _TYPES.get(column.dtype.kind, "string")
        yield f'<SimpleField name="{_text(title)}" type="{kind}"/>'
    yield "</Schema>\n"
    shapes = chain.from_iterable(features.batches())
    for start in range(0, len(features.table), 10_000):
        for row in records(features.table[start : start + 10_000]):
            yield _placemark(row, next(shapes), origin.is_ranked)
    yield "</Document></kml>\n"


def write_kml(features: Features, origin: Origin, path: Path, name: str) -> None:
    """The features are in WGS 84."""
    with open(path, "w", encoding="utf-8") as file:
        file.writelines(_parts(features, origin, name))
