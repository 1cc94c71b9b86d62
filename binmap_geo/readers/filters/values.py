"""What a filter's values mean: numbers and dates however they are written, and text in any case."""

import re
import unicodedata
from contextlib import suppress
from datetime import datetime, timedelta, timezone
from functools import lru_cache

from binmap_geo.readers.filters.syntax import FilterError

Value = str | int | float | None

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:e[-+]?\d+)?")
# Digits in groups of three, where another mark or a second group shows that they are thousands.
_GROUPED = re.compile(
    r"[-+]?\d{1,3}(?P<group>[ '.,\xa0\u202f])\d{3}(?:(?P=group)\d{3})*(?:[.,]\d+)?"
)
_TRUTHS = {"true": 1, "false": 0}
_MONTHS = ("jan", "feb", "mar", "apr", "may", "jun", "jul", "aug", "sep", "oct", "nov", "dec")
_MONTH = rf"(?:{'|'.join(_MONTHS)})[a-z]*"
_CLOCK = r"(?P<h>\d\d?):(?P<min>\d\d)(?::(?P<s>\d\d(?:[.,]\d+)?))? ?(?P<half>[ap]m)?"
_ZONE = r" ?(?P<zone>z|utc|[-+]\d\d(?::?\d\d)?)?"
_DAYS = (
    r"(?P<y>\d{4})[-/.](?P<m>\d\d?)[-/.](?P<d>\d\d?)",
    r"(?P<d>\d\d?)\. ?(?P<m>\d\d?)\. ?(?P<y>\d{4})",
    r"(?P<d>\d\d?)(?P<either>[-/])(?P<m>\d\d?)[-/](?P<y>\d{4})",
    rf"(?P<d>\d\d?)\.?[- ](?P<m>{_MONTH})\.?[- ](?P<y>\d{{4}})",
    rf"(?P<m>{_MONTH})\.? (?P<d>\d\d?),? (?P<y>\d{{4}})",
)
_MOMENTS = [re.compile(rf"{day}(?:(?:t|,? +){_CLOCK})?{_ZONE}") for day in _DAYS]
_MOMENTS.append(re.compile(_CLOCK + _ZONE))
NO_DAY = (1, 1, 1)  # That of a bare time.


def folded(text: str) -> str:
    """In lower case, and with one way to write each accent."""
    if text.isascii():
        return text.lower()
    return unicodedata.normalize("NFC", text).lower().replace("ς", "σ")  # noqa: RUF001


def as_number(text: str) -> int | float | None:
    """Of folded text."""
    text = text.strip().replace("−", "-")
    if not _NUMBER.fullmatch(text) and (grouped := _GROUPED.fullmatch(text)):
        text = text.replace(grouped["group"], "")
    if not _NUMBER.fullmatch(text):
        return _TRUTHS.get(text)
    return int(text) if re.fullmatch(r"[-+]?\d{1,18}", text) else float(text.replace(",", "."))


def _moment(parts: dict[str, str | None], day_first: bool) -> datetime | None:
    year, month, day = NO_DAY
    if named := parts.get("m"):
        year, day = int(parts["y"] or 0), int(parts["d"] or 0)
        month = int(named) if named.isdigit() else _MONTHS.index(named[:3]) + 1
    hour, zone = int(parts["h"] or 0), None
    if parts["half"]:
        hour = hour % 12 + 12 * (parts["half"] == "pm")
    with suppress(ValueError, OverflowError):
        if offset := parts["zone"]:
            digits = re.sub(r"\D", "", offset).ljust(4, "0")
            ahead = timedelta(hours=int(digits[:2]), minutes=int(digits[2:]))
            zone = timezone(-ahead if offset[0] == "-" else ahead)
        seconds = timedelta(seconds=float((parts["s"] or "0").replace(",", ".")))
        month, day = (month, day) if day_first else (day, month)
        return datetime(year, month, day, hour, int(parts["min"] or 0), tzinfo=zone) + seconds
    return None


@lru_cache(1 << 14)
def readings(text: str) -> tuple[datetime | None, datetime | None]:
    """Folded text as a moment: with the day first, and with the month first.

    The two differ only for the likes of 01/02/2020. None is where it cannot be read so.
    """
    for pattern in _MOMENTS if len(text) < 60 else ():
        if match := pattern.fullmatch(text.strip()):
            parts = match.groupdict()
            return _moment(parts, True), _moment(parts, not parts.get("either"))
    return None, None


def order_of(a: object, b: object) -> int:
    """-1, 0 or 1. A moment without a time zone is compared with the other's own clock."""
    if isinstance(a, datetime) and isinstance(b, datetime) and not (a.tzinfo and b.tzinfo):
        a, b = a.replace(tzinfo=None), b.replace(tzinfo=None)
    return int(a > b) - int(a < b)  # type: ignore[operator]


def in_doubt(text: str) -> FilterError:
    return FilterError(
        f"the date {text} could have its day or its month first. Write it as 2020-01-31"
    )
