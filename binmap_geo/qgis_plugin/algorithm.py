"""One Processing algorithm for each command."""

from __future__ import annotations

import html
import os
import re
import shlex
from pathlib import Path
from typing import Any

from processing.core.ProcessingConfig import ProcessingConfig
from qgis import core

from . import engine, proxy
from .command import Command, is_spelled_out
from .options import Algorithm
from .parameters import parameter

ENGINE_SETTING = "BINMAP_ENGINE"


def engine_setting() -> str:
    return str(ProcessingConfig.getSetting(ENGINE_SETTING) or "").strip()


def engine_home() -> Path:
    """Outside the plugin's own folder, which an upgrade deletes."""
    return Path(core.QgsApplication.qgisSettingsDirPath(), "binmap-engine")


def report(feedback: core.QgsProcessingFeedback, kind: str, text: str) -> None:
    if kind == "Progress":
        feedback.setProgress(int(text.split()[0]))
    elif kind == "Warning":
        feedback.pushWarning(text)
    elif kind:
        feedback.pushInfo(text)
    else:  # Tables, whose columns need their spaces.
        feedback.pushConsoleInfo(text.replace(" ", "\u00a0"))


class _Styler(core.QgsProcessingLayerPostProcessorInterface):
    """Processing loads results without their default style."""

    def postProcessLayer(self, layer: Any, context: Any, feedback: Any) -> None:
        layer.loadDefaultStyle()
        layer.triggerRepaint()


_stylers: list[_Styler] = []  # Python must keep them alive until QGIS has called them.


class BinmapAlgorithm(core.QgsProcessingAlgorithm):
    def __init__(self, spec: Algorithm) -> None:
        super().__init__()
        self._spec = spec

    def createInstance(self) -> BinmapAlgorithm:
        return BinmapAlgorithm(self._spec)

    def name(self) -> str:
        return self._spec.name

    def displayName(self) -> str:
        return self._spec.title

    def shortDescription(self) -> str:
        return self._spec.help

    def shortHelpString(self) -> str:
        fields = (
            f"<b>{html.escape(option.label.split(', such as')[0])}.</b> {html.escape(option.help)}"
            for option in self._spec.options
            if not option.advanced
        )
        return "\n".join([self._spec.help, *fields])

    def initAlgorithm(self, config: Any = None) -> None:
        for option in self._spec.options:
            self.addParameter(parameter(option))

    def checkParameterValues(self, values: dict[str, Any], context: Any) -> Any:
        """Scripts may write what the command takes, such as 100m. The engine checks those."""
        typed = {o.name for o in self._spec.options if o.kind.endswith(("distance", "choice"))}
        others = {
            name: value
            for name, value in values.items()
            if name not in typed and not is_spelled_out(value)
        }
        return super().checkParameterValues(others, context)

    def processAlgorithm(self, values: dict[str, Any], context: Any, feedback: Any) -> Any:
        command = Command(self, values, context, feedback)
        runs = command.runs(self._spec.options)

        def heard(kind: str, text: str) -> None:
            report(feedback, kind, self._with_labels(text) if kind in ("Warning", "Note") else text)

        shared = {path for path in command.outputs.values() if os.path.exists(path)}
        try:
            start = engine.find(engine_setting(), engine_home())
            for arguments in runs:
                feedback.pushCommandInfo(shlex.join(["binmap", *arguments]))
                engine.run([*start, *arguments], heard, feedback.isCanceled, proxy.variables())
        except engine.Cancelled:
            context.setLayersToLoadOnCompletion({})
            return {}
        except engine.EngineError as error:
            raise core.QgsProcessingException(self._with_labels(str(error))) from None
        zones = self.name() == "mask" and values.get("PER_ZONE")
        layer = command.text("LAYER") or ("zones" if zones else self._spec.layer)
        return {
            name: self._loaded(path, layer if path in shared else "", context)
            for name, path in command.outputs.items()
        }

    def _with_labels(self, text: str) -> str:
        """The engine names its flags, and the dialog has labels for those."""
        labels = {it.flag: it.label.split(", such as")[0] for it in reversed(self._spec.options)}
        return re.sub(
            r"(?<![\w-])--[a-z-]+",
            lambda flag: f"“{labels[flag[0]]}”" if flag[0] in labels else flag[0],
            text,
        )

    def _loaded(self, path: str, layer: str, context: Any) -> str:
        """Have a result open styled, and name its layer if the GeoPackage may hold others."""
        source = f"{path}|layername={layer}" if layer and path.lower().endswith(".gpkg") else path
        if context.willLoadLayerOnCompletion(path):
            if source != path:
                waiting = context.layersToLoadOnCompletion()
                waiting[source] = waiting.pop(path)
                context.setLayersToLoadOnCompletion(waiting)
            _stylers.append(_Styler())
            context.layerToLoadOnCompletionDetails(source).setPostProcessor(_stylers[-1])
        return source
