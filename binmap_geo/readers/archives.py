"""Finding the one dataset in an archive as it was downloaded."""

import os
import re
import zipfile

from binmap_geo.errors import DataError, reason
from binmap_geo.readers.files import extension, member_names, open_bytes
from binmap_geo.readers.settings import Settings

# In order of preference: a picture or a table beside real data is only its preview or legend.
RASTERS = (".tif .tiff .vrt .nc .asc .img .jp2 .bil .grd .hgt .rst .adf .hdf", ".png .jpg .gpkg")
LAYERS = (".shp .gpkg .gdb .geojson .fgb .kml .gml .gpx .dxf .tab .mif", ".json .csv .tsv .xlsx")


class NoSuchData(DataError):
    """The archive holds nothing of the kind wanted. It may hold the other kind."""


class Several(DataError):
    """The file holds several datasets or layers, and the name does not say which."""


def _members(archive: str, shown: str, settings: Settings) -> list[str]:
    try:
        with open_bytes(archive, settings) as file, zipfile.ZipFile(file) as packed:
            return list(member_names(packed))
    except (OSError, zipfile.BadZipFile) as error:
        raise DataError(
            f"{shown} cannot be read as a zip: {reason(error)}. Copy or download it again."
        ) from error


def _datasets(members: list[str], kinds: tuple[str, ...]) -> list[str]:
    members = [name for name in members if not re.search(r"(^|/)(__MACOSX/|\._)", name)]
    # These formats are folders.
    members = [re.sub(r"(?i)(?<=\.gdb)/.*|(?<=/)\w+(?=\.adf$)", _folder, name) for name in members]
    found = (sorted({n for n in members if extension(n) in kind.split()}) for kind in kinds)
    return next(filter(None, found), [])


def _folder(match: re.Match[str]) -> str:
    return "" if match[0].startswith("/") else "hdr"


def inside(
    archive: str, shown: str, kinds: tuple[str, ...], wanted: str | None, settings: Settings
) -> tuple[str, bool]:
    """The path of the archive's dataset, and whether it is `wanted` that chose it."""
    found = _datasets(_members(archive, shown, settings), kinds)
    stems = [os.path.splitext(os.path.basename(name))[0].lower() for name in found]
    named = [name for name, stem in zip(found, stems, strict=True) if stem == str(wanted).lower()]
    if not found:
        raise NoSuchData(f"{shown} holds no {'raster' if kinds is RASTERS else 'vector layer'}.")
    if len(named or found) > 1:
        listed = ", ".join(found[:20]) + (", …" if len(found) > 20 else "")
        raise Several(f'{shown} holds {listed}. Choose one: "{shown.split("|")[0]}/{found[0]}".')
    chosen = (named or found)[0]
    return in_zip(archive, chosen), bool(named) and extension(chosen) in (".shp", ".tif", ".csv")


def in_zip(archive: str, member: str) -> str:
    return f"/vsizip/{{{archive}}}/{member}"
