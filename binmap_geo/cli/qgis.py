"""The commands that deliver the QGIS plugin."""

import json
from pathlib import Path

import click

from binmap_geo.cli.terminal import reported


@click.group()
def qgis() -> None:
    """Install the QGIS plugin, or pack it."""


@qgis.command()
@click.option("--profile-dir", metavar="DIR", help="A QGIS profile, such as …/profiles/default.")
@reported
def install(profile_dir: str | None) -> list[str]:
    """Copy the plugin into a QGIS profile, and enable it. Close QGIS first."""
    from binmap_geo.cli.plugin import install_plugin

    folders = install_plugin(profile_dir)
    return [
        *(f"Installed and enabled in {folder}" for folder in folders),
        "Start QGIS, and look for binmap in the Processing Toolbox.",
    ]


@qgis.command("zip")
@click.option("-o", "--output", default="binmap.zip", metavar="FILE", help="Default: binmap.zip.")
@click.option("--overwrite", is_flag=True, help="Replace an existing file of that name.")
@reported
def pack(output: str, overwrite: bool) -> list[str]:
    """Pack the plugin for QGIS's Install from ZIP."""
    from binmap_geo.cli.plugin import zip_plugin

    return [f"Wrote {zip_plugin(output, overwrite)}"]


@qgis.command(hidden=True)
@click.argument("path")
@click.option("--change", metavar="JSON")
@reported
def study(path: str, change: str | None) -> list[str]:
    """For the study panel alone: a criteria file as JSON, after any change to it."""
    from binmap_geo.cli.editing import change_study, read_study

    found = change_study(Path(path), json.loads(change)) if change else read_study(Path(path))
    return [json.dumps(found, default=str)]
