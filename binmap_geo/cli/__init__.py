"""The `binmap` command. It imports nothing heavy until a command runs: `rio` loads it each time."""

import gc
import os

import click

from binmap_geo.cli.command import command
from binmap_geo.cli.qgis import qgis
from binmap_geo.cli.warm import warm
from binmap_geo.options.commands import COMMANDS
from binmap_geo.version import __version__


class _InOrder(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(self.commands)


@click.group(
    cls=_InOrder,
    commands=[*map(command, COMMANDS), warm, qgis],
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100},
)
@click.version_option(__version__, message="binmap %(version)s")
def binmap() -> None:
    """What is the biggest thing that fits here, and where?

    \b
    binmap info landuse.tif
    binmap square landuse.tif --where 12..22 -o sites.gpkg
    """


def main() -> None:
    # We multiply no large matrices, and BLAS threads that spin at start-up slow the imports.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    gc.set_threshold(200_000)  # Imports make many objects and little garbage.
    try:
        binmap(prog_name="binmap", windows_expand_args=False)
    finally:
        gc.freeze()  # Spares a sweep over all of them at exit.
