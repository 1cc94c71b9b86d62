"""File names with QGIS's suffixes: `file.gpkg|layername=roads`, `file.tif|band=2`, `FILE@50m`."""

import os
import re
from collections.abc import Iterable
from typing import NamedTuple, TypeGuard

from binmap_geo.errors import DataError, OptionError
from binmap_geo.expressions import is_expression
from binmap_geo.options.inputs import Chosen, LayerDistance, LayerLike, PathLike, Quantity
from binmap_geo.readers import archives
from binmap_geo.readers.files import extension, gdal_path, is_local
from binmap_geo.readers.folders import matches
from binmap_geo.redact import without_secrets


class Kind(NamedTuple):
    """What may follow the name of a raster, or of a layer."""

    suffixes: tuple[str, ...]
    in_archive: tuple[str, ...]


_FLAGS = ("slope", "aspect", "footprint")  # These need no value.
RASTER = Kind(("band", "layername", "nodata", "legend", *_FLAGS), archives.RASTERS)
LAYER = Kind(("layername", "layerid", "geometrytype", "subset"), archives.LAYERS)

TABLE = Kind(("layername",), (".csv .tsv .xlsx .qml",))
_KNOWN = (*RASTER.suffixes, *LAYER.suffixes, "where", "distance")
_START = re.compile(rf"(?i)({'|'.join(_KNOWN)})(=|$)|\w+:\w+=")


class Name(NamedTuple):
    path: str  # As GDAL takes it. It is absolute, so that workers and later reads find it.
    options: dict[str, str]
    shown: str
    file: str  # The local file behind it, which no output may replace.
    open_options: dict[str, str]
    settings: dict[str, str]  # Credentials, as GDAL's configuration.


def is_name(source: object) -> TypeGuard[PathLike]:
    return isinstance(source, str | os.PathLike)


def unchosen(source: object) -> tuple[object, dict[str, object]]:
    """An input, and the choices that a table made for it."""
    return (source.source, dict(source.choices)) if isinstance(source, Chosen) else (source, {})


def refuse_choices(choices: Iterable[str], allowed: tuple[str, ...], source: object) -> None:
    if others := [choice for choice in choices if choice not in allowed]:
        raise OptionError(
            f"{others[0]} does not apply to a {type(source).__name__}. Use {', '.join(allowed)}."
        )


def _parts(text: str) -> list[str]:
    """The file and its suffixes. A filter may hold `|` itself."""
    parts = [text] if os.path.exists(text) else text.split("|")
    for k in range(1, len(parts)):
        while k + 1 < len(parts) and parts[k].lower().startswith("subset="):
            if _START.match(parts[k + 1]) and parts[k].count("'") % 2 == 0:
                break
            parts[k] += "|" + parts.pop(k + 1)
    return parts


def is_layer_name(source: PathLike) -> bool:
    """Whether its suffixes rule out a raster."""
    _, *suffixes = _parts(os.fspath(source))
    keys = {suffix.partition("=")[0].lower() for suffix in suffixes}
    return bool(keys & {*LAYER.suffixes} - {*RASTER.suffixes})


def take_suffix(text: str, key: str) -> tuple[str, str | None]:
    """The name without one suffix, and that suffix's value."""
    file, *suffixes = _parts(text)
    values = [
        suffix.partition("=")[2] for suffix in suffixes if suffix.lower().startswith(f"{key}=")
    ]
    if len(values) > 1:
        raise OptionError(without_secrets(f"{text} gives |{key}= twice."))
    rest = [suffix for suffix in suffixes if not suffix.lower().startswith(f"{key}=")]
    return "|".join([file, *rest]), next(iter(values), None)


def without_distance(source: object) -> object | None:
    """What an input with `|distance` measures from. None for any other input."""
    file, choices = unchosen(source)
    is_distance = choices.pop("distance", None) is not None
    if is_name(file):
        name, *suffixes = _parts(os.fspath(file))
        others = [suffix for suffix in suffixes if suffix.lower() != "distance"]
        file, is_distance = "|".join([name, *others]), is_distance or others != suffixes
    return (Chosen(file, choices) if choices else file) if is_distance else None


def _suffixes(text: str, suffixes: list[str], kind: Kind) -> dict[str, dict[str, str]]:
    """By their prefix, which for our own is empty."""
    found: dict[str, dict[str, str]] = {"": {}, "option": {}, "credential": {}}
    for suffix in suffixes:
        key, _, value = suffix.partition("=")
        prefix, _, key = key.rpartition(":")
        key = key if prefix else key.lower()
        if key in found.get(prefix, ()):
            raise OptionError(without_secrets(f"{text} gives |{key} twice."))
        if (prefix, key) == ("", "where"):
            cure = "give the rule with --where" if kind is RASTER else "choose with |subset="
            fault = "|where= is for a raster in --avoid, --near or --within"
            raise OptionError(without_secrets(f"{text}: {fault}. Here, {cure}."))
        if (prefix, key) == ("", "distance"):
            fault = (
                "takes no value. A rule or a scale says which distances are good"
                if value
                else "is measured on the grid of another, first input. Give it to --and or --score"
            )
            raise OptionError(without_secrets(f"{text}: |distance {fault}."))
        if prefix not in found or not (
            prefix or (key in kind.suffixes and (value or key in _FLAGS))
        ):
            known = ", ".join(
                f"|{suffix}" if suffix in _FLAGS else f"|{suffix}=…" for suffix in kind.suffixes
            )
            raise OptionError(without_secrets(f"{text}: |{suffix} is not understood. Use {known}."))
        found[prefix][key] = value
    return found


def _located(path: str) -> tuple[str, str]:
    """GDAL's path for a name, and the file that holds it."""
    if not os.path.exists(path):
        path = os.path.expanduser(gdal_path(path))
    if os.path.exists(path):
        return os.path.abspath(path), os.path.abspath(path)
    inner = re.fullmatch(r"(?i)(?:/vsizip/)?(.*?\.zip)(?:[/\\](.*))?", path)
    if inner and (os.path.isfile(inner[1]) or inner[1].startswith("/vsi")):
        archive = os.path.abspath(inner[1]) if is_local(inner[1]) else inner[1]
        return archives.in_zip(archive, inner[2].replace("\\", "/")) if inner[
            2
        ] else archive, archive
    if path and is_local(path) and matches(path):
        return os.path.abspath(path), os.path.abspath(path)
    if is_local(path):
        fault = "matches no file" if "*" in path else "does not exist"
        raise DataError(f"{path or 'An empty name'} {fault}. Check the name and the folder.")
    named = re.fullmatch(r'\w{2,}:"?((?:\w:)?[^:"]+)"?(?::[^:]*)?', path)  # As in NETCDF:"a.nc":v.
    return path, os.path.abspath(named[1]) if named and "://" not in path else path


def _short(path: str) -> str:
    """A file's own name, and a pattern's folder too, since `*.tif` says little."""
    folder, name = os.path.split(os.path.normpath(path))
    is_pattern = not os.path.exists(path) and "*" in name
    return f"{os.path.basename(folder)}/{name}" if is_pattern and folder else name


def parse_name(source: PathLike, kind: Kind) -> Name:
    text = os.fspath(source)
    given, *suffixes = _parts(text)
    found, (path, file) = _suffixes(text, suffixes, kind), _located(given)
    short = _short(given) if is_local(given) else given
    suffixes = [suffix for suffix in suffixes if not suffix.lower().startswith("legend=")]
    options, shown = found[""], without_secrets("|".join([short, *suffixes]))
    is_pattern = is_local(path) and not os.path.exists(path)
    if extension(path) == ".zip" and not is_pattern:
        path, chose = archives.inside(
            path, shown, kind.in_archive, options.get("layername"), found["credential"]
        )
        if chose:
            del options["layername"]
    elif re.search(r"(?i)\.gz(\?|$)", path) and not (is_pattern or path.startswith("/vsigzip/")):
        path = f"/vsigzip/{path}"
    return Name(path, options, shown, file, found["option"], found["credential"])


def split_distance(source: LayerDistance) -> tuple[LayerLike, Quantity]:
    """`roads.shp@50m` or `(layer, "50m")` as a layer and a distance. Names may hold `@`."""
    if isinstance(source, tuple) and len(source) == 2:
        return source[0], source[1]
    if is_name(source):
        text = os.fspath(source)
        layer, at, distance = text.rpartition("@")
        is_distance = re.fullmatch(r"[-+\d.,]+\s*[a-zA-Z]*", distance) or os.path.exists(layer)
        # An @ may also be part of a filter's text, or of a URL.
        is_quoted, is_plain = layer.count("'") % 2, "/" in distance or "|" in distance
        is_distance = is_distance or (
            is_expression(distance)
            and not (is_quoted or is_plain)
            and ("|" in layer or " " in distance or os.path.exists(layer))
        )
        if at and is_distance and not os.path.exists(text):
            if "|" in distance:
                raise OptionError(without_secrets(f"{text}: the distance, with its @, comes last."))
            return layer, distance
    return source, 0
