"""What GDAL would misread in some formats, or cannot read at all."""

import re
from contextlib import suppress

from binmap_geo.errors import DataError
from binmap_geo.readers.files import extension, open_bytes

_NUMERIC = b"0123456789+-.,eE \t\r\n\x1a"
_WORD = re.compile(rb"(?<!\S)(?![-+]?[.,]?\d[-+\d.,eE]*\s|(?i:nan)\s|\x1a)\S+")
_NO_DRIVER = {".ecw": "ECW", ".sid": "MrSID"}


def text_grid_options(path: str, shown: str) -> dict[str, str]:
    """GDAL reads any word in an ASCII grid as 0, and `nan` too unless it expects fractions."""
    options: dict[str, str] = {}
    with suppress(OSError), open_bytes(path) as file:
        in_header = True
        for number, line in enumerate(file, 1):
            in_header &= (
                bool(re.fullmatch(rb"\s*([a-zA-Z_]{2}\w+:?\s+\S+\s*)?", line)) and number < 12
            )
            dashes = b"-" in line and re.search(rb"-\s", line + b" ")
            if in_header or not (dashes or b" . " in line or line.translate(None, _NUMERIC)):
                continue
            if word := _WORD.search(line + b" "):
                raise DataError(
                    f'{shown}, line {number}: "{word[0][:20].decode(errors="replace")}" is not a '
                    "number, and would be read as 0. Replace it by the grid's NODATA_value."
                )
            options["DATATYPE"] = "Float64"
    return options


def missing_driver(path: str) -> str | None:
    """The format, if it is one that rasterio's own GDAL is built without."""
    with suppress(OSError), open_bytes(path) as file:
        if file.read(4) == b"\x0e\x03\x13\x01":
            return "HDF4"
    return _NO_DRIVER.get(extension(path))
