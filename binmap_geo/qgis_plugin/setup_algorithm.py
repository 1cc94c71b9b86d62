"""The algorithm that installs the engine."""

from __future__ import annotations

import re
from functools import partial

from qgis import core

from . import engine, environment, proxy
from .algorithm import engine_home, engine_setting, report
from .pythons import pythons


class SetupAlgorithm(core.QgsProcessingAlgorithm):
    def createInstance(self) -> SetupAlgorithm:
        return SetupAlgorithm()

    def name(self) -> str:
        return "setup"

    def displayName(self) -> str:
        return "Set up the engine"

    def shortHelpString(self) -> str:
        names = dict.fromkeys(re.split(r"[^\w-]", line)[0] for line in environment.requirements())
        return (
            f"Downloads {', '.join(names)} and the packages that they need, with pip: about "
            "250 MB, which take 1 GB on disk. They go into the folder binmap-engine of this "
            "profile, and nothing goes into QGIS's own Python. To remove them, delete that folder."
        )

    def initAlgorithm(self, config: dict[str, object] | None = None) -> None:
        self.addOutput(core.QgsProcessingOutputString("PYTHON", "The engine's Python"))

    def processAlgorithm(
        self,
        values: dict[str, object],
        context: core.QgsProcessingContext,
        feedback: core.QgsProcessingFeedback,
    ) -> dict[str, str]:
        feedback.pushInfo(self.shortHelpString())
        try:
            setup = environment.Setup(
                partial(report, feedback), feedback.isCanceled, proxy.variables()
            )
            python = environment.set_up(engine_home(), [[path] for path in pythons()], setup)
        except engine.Cancelled:
            return {}
        except engine.EngineError as error:
            raise core.QgsProcessingException(str(error)) from None
        if engine_setting():
            feedback.pushWarning(
                "Another engine is named under Settings > Options > Processing > Providers > "
                "binmap. Clear that to use this one."
            )
        feedback.pushInfo("The engine is ready.")
        return {"PYTHON": str(python)}
