"""What `info` found, as lines for stdout."""

from binmap_geo.cli.text import land_cells, table
from binmap_geo.readers.rasters.info import RasterInfo
from binmap_geo.readers.vectors.info import FieldInfo, VectorInfo


def raster_report(info: RasterInfo) -> list[str]:
    cell = "unknown"
    if info["cell_width_m"] is not None:
        cell = f"{info['cell_width_m']:.6g} m wide, {info['cell_height_m']:.6g} m tall"
    scaled = (info["scale"], info["offset"]) != (1, 0)
    scaling = f", scale {info['scale']:g}, offset {info['offset']:g}"
    facts = {
        "Grid": f"{info['rows']:,} rows × {info['cols']:,} columns, {info['bands']} band(s)",
        "Type": info["dtype"] + (scaling if scaled else ""),
        "Units": info["units"] or "not stated",
        "CRS": info["crs"] or "none",
        "Bounds": " ".join(f"{edge:.10g}" for edge in info["bounds"]),
        "Cell": cell,
        "Nodata": ", ".join(v if isinstance(v, str) else f"{v:.10g}" for v in info["nodata"])
        or "none",
        "With data": f"{info['cells_with_data']:,} cells",
    }
    lines = [info["name"], *(f"  {name:10} {value}" for name, value in facts.items()), ""]
    if "percentiles" in info:
        rows = [[f"{share}%", f"{value:.7g}"] for share, value in info["percentiles"].items()]
        return lines + table([["percentile", "value"], *rows])
    rows = [
        [
            str(entry["value"]),
            *land_cells(entry["cells"], entry["area_m2"]),
            f"{entry['cells'] / info['cells_with_data']:.1%}",
            entry["name"] or "",
        ]
        for entry in info["classes"]
    ]
    return lines + table([["value", "cells", "area", "share", "name"], *rows], left=(4,))


def _field_row(field: FieldInfo) -> list[str]:
    shown = field["values"][:12]
    listed = [f"{str(entry['value'])[:40]} ({entry['features']:,})" for entry in shown]
    more = [f"… {field['distinct']:,} in all"] if field["distinct"] > len(shown) else []
    return [field["name"], field["type"], ", ".join(listed + more)]


def layer_report(info: VectorInfo) -> list[str]:
    lines = [info["name"]]
    for layer in info["layers"]:
        facts = {
            "Layer": layer["name"],
            "Features": f"{layer['features']:,} ({', '.join(layer['geometry']) or 'no shapes'})",
            "CRS": layer["crs"] or "none",
            "Bounds": " ".join(f"{edge:.10g}" for edge in layer["bounds"] or ()) or "none",
        }
        lines += [f"  {name:10} {value}" for name, value in facts.items()]
        rows = [["field", "type", "commonest values (features)"], *map(_field_row, layer["fields"])]
        lines += ["", *(f"  {row}" for row in table(rows, left=(0, 1, 2))), ""]
    return lines[:-1]
