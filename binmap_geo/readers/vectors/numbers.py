"""Coordinates as text, with decimal points or commas and with or without digit grouping."""

import re
from collections.abc import Callable, Iterable, Sequence

import numpy as np

from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, warn

MISSING = {"", "na", "n/a", "#n/a", "nan", "null", "none", "-", "--", "?", "\\n"}
_SPACES = "[ '\u2019\u00a0\u202f]"
# Keyed by the decimal mark.
_FORMS = {
    mark: re.compile(
        rf"[-+]?(\d*|[1-9]\d{{0,2}}((?:[{group}]|{_SPACES})\d{{3}})+)([{mark}]\d*)?([eE][-+]?\d+)?"
    )
    for mark, group in (".,", ",.")
}
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")


def _cleaned(texts: list[str]) -> list[str]:
    return [text.replace("−", "-").lstrip("'").rstrip("°") for text in texts]


def _voted_mark(texts: list[str]) -> str | None:
    """The decimal mark that most values agree on. `1,234` alone does not say."""
    points, commas = (sum(bool(_FORMS[mark].fullmatch(text)) for text in texts) for mark in ".,")
    return None if points == commas else "." if points > commas else ","


def decimal_mark(batches: Iterable[list[str]], separator: str, degrees: bool, shown: str) -> str:
    """That of the first batch which shows it."""
    example = None
    for texts in map(_cleaned, batches):
        if mark := _voted_mark(texts):
            return mark
        example = example or next(filter(_THOUSANDS.fullmatch, texts), None)
    if example is None:
        return "."
    mark = example[-4]
    doubt = f'{shown}: "{example}" could mean {example.replace(",", ".")} or ' + example.replace(
        mark, ""
    )
    if not degrees and mark == "," and separator in (",", ""):
        raise DataError(f"{doubt}. Save the coordinates without thousands separators.")
    if not degrees:
        warn(f"{doubt}; the first was taken. Save coordinates without thousands separators.")
    return mark


def read_numbers(
    lines: Sequence[int], texts: list[str], separator: str, file_mark: Callable[[], str], shown: str
) -> Array:
    """An (n, 2) array from x and y in turn, with NaN for a missing value."""
    could_group = separator == ";" and all("." not in t or _THOUSANDS.fullmatch(t) for t in texts)
    try:  # Most files are plain.
        values = np.array(texts, float)
        if not (np.isinf(values).any() or could_group or "_" in "".join(texts)):
            return values.reshape(-1, 2)
    except ValueError:
        pass
    texts = _cleaned(texts)
    mark = _voted_mark(texts) or (file_mark() if any(map(_THOUSANDS.fullmatch, texts)) else ".")
    values = np.full(len(texts), np.nan)
    for k, text in enumerate(texts):
        if text.lower() in MISSING:
            continue
        plain = re.sub(rf"[^-+\deE{mark}]", "", text).replace(",", ".")
        if _FORMS[mark].fullmatch(text) and re.match(r"[-+]?\.?\d", plain):
            values[k] = float(plain)
        if not np.isfinite(values[k]):
            raise DataError(
                f'{shown}, line {lines[k // 2]}: "{text[:40]}" is not a coordinate. '
                "Correct it, or leave it empty to skip the row."
            )
    return values.reshape(-1, 2)
