"""The WorldCover tile, repeated to over ten billion cells, on threads and on Dask."""

import subprocess
import time
from contextlib import suppress
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ElementTree, SubElement

import psutil
import rasterio
from commands import TILE
from measure import BINMAP, WORK, duration, heading, real_file, row

ACROSS, DOWN = 2, 4


def build(tile: Path) -> Path:
    with rasterio.open(tile) as file:
        size, crs, transform = file.width, file.crs, file.transform
    root = Element("VRTDataset", rasterXSize=str(ACROSS * size), rasterYSize=str(DOWN * size))
    SubElement(root, "SRS").text = crs.to_wkt()
    SubElement(root, "GeoTransform").text = ", ".join(map(repr, transform.to_gdal()))
    band = SubElement(root, "VRTRasterBand", dataType="Byte", band="1")
    SubElement(band, "NoDataValue").text = "0"
    whole = {"xSize": str(size), "ySize": str(size)}
    for k in range(ACROSS * DOWN):
        source = SubElement(band, "SimpleSource")
        SubElement(source, "SourceFilename").text = str(tile)
        SubElement(source, "SrcRect", whole, xOff="0", yOff="0")
        SubElement(
            source, "DstRect", whole, xOff=str(k % ACROSS * size), yOff=str(k // ACROSS * size)
        )
    ElementTree(root).write(WORK / "mosaic.vrt")
    return WORK / "mosaic.vrt"


def watched(command: list[Any]) -> tuple[str, str]:
    """Time and memory, summed over the command and its workers; and the answer."""
    start, peak = time.perf_counter(), 0
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as child:
        while child.poll() is None:
            with suppress(psutil.Error):
                parent = psutil.Process(child.pid)
                family = [parent, *parent.children(recursive=True)]
                peak = max(peak, sum(process.memory_info().rss for process in family))
            time.sleep(0.1)
        assert child.returncode == 0, command
        return f"{duration(time.perf_counter() - start)}, {peak / 1e6:,.0f} MB", child.stdout.read()


def main() -> None:
    if not (tile := real_file(TILE)):
        return
    mosaic = build(tile)
    heading(
        f"{ACROSS * DOWN * 36_000**2 / 1e9:.1f} billion cells", "Threads", "`--scheduler local`"
    )
    for name, rule in (
        ("square", "80"),
        ("diamond", "80"),
        ("rectangle", "80"),
        ("depth", "10..60"),
    ):
        command = [*BINMAP, name, mosaic, "--where", rule, "--json"]
        subprocess.run(
            [*command, "--bounds", "6", "0", "6.1", "0.1", "--scheduler=local"],
            capture_output=True,
            check=True,
        )
        (threads, answer), (dask, same) = map(watched, (command, [*command, "--scheduler=local"]))
        assert answer == same
        row(f"`{name}`", threads, dask)
    top = [*BINMAP, "rectangle", mosaic, "--where=80", "--top=10", "--spacing=1km", "--json"]
    (threads, answer), (dask, same) = map(watched, (top, [*top, "--scheduler=local"]))
    assert answer == same
    row("`rectangle --top 10`", threads, dask)
