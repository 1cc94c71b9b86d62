"""The commands that deliver the QGIS plugin."""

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
