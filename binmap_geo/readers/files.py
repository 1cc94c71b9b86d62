"""Files wherever GDAL finds them: on disk, in an archive, or at a URL."""

import codecs
import gzip
import io
import os
import re
import zipfile
from contextlib import suppress
from typing import IO

from binmap_geo.readers.guard import PREFIX
from binmap_geo.readers.remote import CheckedFile
from binmap_geo.readers.settings import NO_SETTINGS, Settings, gdal_settings

_REMOTE_BUFFER = 1 << 16  # Bytes.
_ARCHIVE = re.compile(r"/vsizip/(?:\{(.*)\}|(.*?\.zip))/(.*)", re.I)


def gdal_path(text: str) -> str:
    """With GDAL's own prefix in place of a URL's scheme."""
    if match := re.fullmatch(r"zip(?:\+file)?://(.*?)(?:!/?(.*))?", text):
        return "/".join(filter(None, [os.path.abspath(match[1]), match[2]]))
    if match := re.fullmatch(r"zip\+(\w+://.*?)(?:!/?(.*))?", text):
        return "/".join(filter(None, [gdal_path(match[1]), match[2]]))
    if match := re.match(r"(s3|gs|az)://", text):
        return f"/vsi{match[1]}/{text[match.end() :]}"
    return f"/vsicurl/{text}" if re.match(r"(?i)(https?|ftp)://", text) else text


def is_local(path: str) -> bool:
    return not re.match(r"/vsi|[\w+]{2,}:", path)


def _split_query(path: str) -> tuple[str, str]:
    if not path.removeprefix(PREFIX).startswith("/vsicurl/"):
        return path, ""
    start, mark, query = path.partition("?")
    return start, mark + query


def extension(path: str) -> str:
    """In lower case, of what is inside any `.gz`."""
    return os.path.splitext(_split_query(path)[0].lower().removesuffix(".gz"))[1]


def member_names(archive: zipfile.ZipFile) -> dict[str, str]:
    """By the name that GDAL knows each by. Some Windows programs write backslashes."""
    return {name.replace("\\", "/"): name for name in archive.namelist()}


def open_bytes(path: str, settings: Settings = NO_SETTINGS) -> IO[bytes]:
    """For what GDAL does not read for us. It raises OSError if there is no such file."""
    path = path.replace(PREFIX, "")
    if match := _ARCHIVE.fullmatch(path):
        archive = match[1] or match[2]
        with zipfile.ZipFile(
            archive if is_local(archive) else open_bytes(archive, settings)
        ) as packed:
            if (member := member_names(packed).get(match[3])) is None:
                raise FileNotFoundError(f"the archive has no {match[3]}")
            return packed.open(member)
    if path.startswith("/vsigzip/"):
        inner = path.removeprefix("/vsigzip/")
        return gzip.open(inner if is_local(inner) else open_bytes(inner, settings))  # type: ignore[return-value]
    if path.startswith("/vsi"):
        with gdal_settings(settings):
            return io.BufferedReader(CheckedFile(path), _REMOTE_BUFFER)
    if not is_local(path):
        raise OSError("only files, archives and URLs can be read this way")
    return open(path, "rb")


def dbf_text(text: object) -> object:
    """Many dBase files lack their encoding or give a wrong one, and are then read as Latin-1.

    Hardly any other text is valid UTF-8, and the rest is mostly Windows' Western code page.
    """
    if isinstance(text, str) and not text.isascii():
        with suppress(UnicodeError):
            data = text.encode("latin-1")
            with suppress(UnicodeError):
                # A name or a value that was cut to fit may end in part of a letter.
                whole = codecs.getincrementaldecoder("utf-8")().decode(data)
                if not whole.isascii():
                    return whole
            return data.decode("cp1252")
    return text


def side_file(
    path: str, ending: str, keep_extension: bool = False, settings: Settings = NO_SETTINGS
) -> tuple[str, bytes] | None:
    """The file beside this one that has the same stem, in either letter case, and its content."""
    start, query = _split_query(path)
    stem = start if keep_extension else os.path.splitext(start)[0]
    for name in (stem + ending + query, stem + ending.upper() + query):
        with suppress(OSError), open_bytes(name, settings) as file:
            return name, file.read()
    return None
