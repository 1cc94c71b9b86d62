"""A dialog's values as the engine's arguments. Building them is apart from running them."""

from __future__ import annotations

import os
import re
from typing import Any

from qgis import core

from .inputs import crs_text, in_degrees, raster_path, vector_path
from .options import Option


def is_spelled_out(value: Any) -> bool:
    """Scripts may name a file as the command does, with suffixes that QGIS does not know."""
    ours = r"\|(where=|legend=|nodata=|band=|slope\b|aspect\b|distance\b|footprint\b)"
    return isinstance(value, str) and bool(re.search(ours, value))


OUTPUTS = ("vector_out", "raster_out", "picture")
_FOR_BOTH = ("OVERWRITE", "CELLS", "SRC_CRS", "THREADS")  # Of the runs for a mask's two outputs.


class Command:
    def __init__(self, algorithm: Any, values: dict[str, Any], context: Any, feedback: Any) -> None:
        self._algorithm, self._values = algorithm, values
        self._context, self._feedback = context, feedback
        self.outputs: dict[str, str] = {}

    def _get(self, kind: str, name: str) -> Any:
        return getattr(self._algorithm, f"parameterAs{kind}")(self._values, name, self._context)

    def _given(self, name: str) -> bool:
        value = self._values.get(name)
        return not (value is None or value == "" or str(value) == "NULL")

    def text(self, name: str) -> str:
        return str(self._get("String", name)).strip() if self._given(name) else ""

    def _layer(self, name: str) -> Any:
        value = self._values.get(name)
        if not self._given(name) or is_spelled_out(value):
            return None
        if isinstance(value, core.QgsProcessingFeatureSourceDefinition):
            return self._get("VectorLayer", name)
        return self._get("Layer", name)

    def _path(self, name: str) -> str:
        if is_spelled_out(self._values[name]):
            return str(self._values[name])
        layer = self._layer(name)
        if isinstance(layer, core.QgsRasterLayer):
            return raster_path(layer, self._feedback)
        return vector_path(self._values[name], layer, self._context, self._feedback)

    def _crs_set_in_qgis(self) -> list[str]:
        """A raster that has a CRS only in QGIS is taken to be in it."""
        names = [
            name for name in self._values if name in ("INPUT", "SCORE") or name.startswith("AND")
        ]
        layers = [self._layer(n) for n in names if self._given(n) and not n.endswith("WHERE")]
        assigned = {
            crs_text(layer.crs())
            for layer in layers
            if isinstance(layer, core.QgsRasterLayer)
            and layer.crs().isValid()
            and not layer.dataProvider().crs().isValid()
        }
        if len(assigned) > 1:
            raise core.QgsProcessingException(
                "Several rasters have a CRS only in QGIS. Save each one's CRS in its file."
            )
        return [f"--src-crs={crs}" for crs in assigned]

    def _bounds(self) -> list[str]:
        """The extent in the working CRS."""
        working, layer = self._get("Crs", "CRS"), self._layer("INPUT")
        extra = []
        if not working.isValid():
            known = layer is not None and layer.crs().isValid()
            working = layer.crs() if known else self._get("Crs", "SRC_CRS")
            if self._given("CRITERIA"):
                raise core.QgsProcessingException(
                    "Give the bounds in the criteria file, or choose a working CRS under Advanced."
                )
            drawn_in = self._get("ExtentCrs", "BOUNDS")
            if self._algorithm.name() == "empty" and (working.isGeographic() or not known):
                if drawn_in.isGeographic():
                    raise core.QgsProcessingException(
                        "For an extent in degrees, choose a working CRS under Advanced."
                    )
                working = drawn_in
                extra = [f"--crs={crs_text(working)}"] if working.isValid() and known else []
        box = self._algorithm.parameterAsExtent(self._values, "BOUNDS", self._context, working)
        edges = box.xMinimum(), box.yMinimum(), box.xMaximum(), box.yMaximum()
        return ["--bounds", *map(repr, edges), *extra]

    def _place(self, option: Option) -> list[str]:
        """One that was clicked has a CRS. A script may give bare numbers, as to the command."""
        point, value = self._get("Point", option.name), self._values[option.name]
        crs, flag = self._get("PointCrs", option.name), option.flag
        if crs.isValid() and (isinstance(value, core.QgsReferencedPointXY) or "[" in str(value)):
            point, flag = in_degrees(point, crs), "--lonlat"
        return [flag, repr(point.x()), repr(point.y())]

    def _output(self, option: Option) -> list[str]:
        if option.kind == "picture":
            path = self._get("FileOutput", option.name)
        else:
            path = self._get("OutputLayer", option.name)
        if not path:
            return []
        if path.startswith("memory:"):
            raise core.QgsProcessingException("binmap writes files. Use a temporary output.")
        self.outputs[option.name] = path
        return [f"{option.flag}={os.path.abspath(path)}"]

    def _pair(self, option: Option) -> list[str]:
        partner = option.name + ("_WHERE" if option.kind == "raster_rule" else "_DISTANCE")
        text = self.text(partner)
        if not self._given(option.name):
            if text not in ("", "0"):
                raise core.QgsProcessingException(
                    f"{partner} is set, but {option.name} has no layer."
                )
            return []
        if option.kind == "layer_distance":
            return [f"{option.flag}={self._path(option.name)}@{text or 0}"]
        if not text:
            raise core.QgsProcessingException(
                f"{option.name} needs its suitable values: {partner}."
            )
        return [option.flag, self._path(option.name), text]

    def _words(self, option: Option) -> list[str]:
        name, kind = option.name, option.kind
        if kind in OUTPUTS:
            return self._output(option)
        if kind in ("raster_rule", "layer_distance"):
            return self._pair(option)
        if kind in ("flag", "overwrite"):
            return [option.flag] if self._get("Boolean", name) else []
        if kind == "word":
            if self._get("Boolean", name) and self._given("WITHIN"):
                raise core.QgsProcessingException("Stay within polygons or the hull, not both.")
            return [f"{option.flag}={option.choices[0]}"] if self._get("Boolean", name) else []
        if kind == "crs":
            crs = self._get("Crs", name)
            if crs.isValid():
                return [f"{option.flag}={crs_text(crs)}"]
            return self._crs_set_in_qgis() if name == "SRC_CRS" else []
        if name in ("INPUT", "CRITERIA") or kind.startswith("partner") or not self._given(name):
            return []
        if kind == "criteria":
            return [f"{option.flag}={self._get('File', name)}"]
        if kind == "place":
            return self._place(option)
        if kind == "extent":
            return self._bounds()
        if kind in ("band", "count"):  # A band that is not set comes as -1.
            return [f"{option.flag}={n}" for n in [self._get("Int", name)] if n > 0]
        value = self._path(name) if kind in ("polygons", "score") else self.text(name)
        return [f"{option.flag}={value}"] if value else []

    def _source(self) -> str:
        if self._given("INPUT") == self._given("CRITERIA"):
            raise core.QgsProcessingException("Choose either a raster or a criteria file.")
        return self._path("INPUT") if self._given("INPUT") else str(self._get("File", "CRITERIA"))

    def runs(self, options: list[Option]) -> list[list[str]]:
        """The arguments of each run. A mask's polygons are traced from its raster, if it has
        both."""
        source, words = self._source(), {option.name: self._words(option) for option in options}
        if words.get("AT") or words.get("LONLAT"):  # One place has no map.
            words["MAP"], waiting = [], self._context.layersToLoadOnCompletion()
            waiting.pop(self.outputs.pop("MAP", None), None)
            self._context.setLayersToLoadOnCompletion(waiting)
        name, polygons = self._algorithm.name(), words.pop("POLYGONS", [])
        tracing = []
        if polygons and words["OUTPUT"]:
            shared = [word for key in _FOR_BOTH for word in words[key]]
            only = [word for key in ("PER_ZONE", "LAYER") for word in words.pop(key)]
            tracing = [[name, *shared, *only, *polygons, "--", self.outputs["OUTPUT"]]]
        elif polygons:
            words["OUTPUT"] = polygons
        return [
            [name, *(word for group in words.values() for word in group), "--", source],
            *tracing,
        ]
