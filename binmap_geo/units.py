"""Distances, areas, sizes and ranges as users type them."""

import math
import re
from collections.abc import Sequence
from numbers import Integral
from typing import NamedTuple

from binmap_geo.errors import OptionError, warn
from binmap_geo.expressions import Expression, is_expression
from binmap_geo.options.inputs import Quantity

NUMBER = r"[-+]?(?:\d+(?:\.\d+)?|\.\d+)(?:[eE][-+]?\d{1,3})?"
LENGTHS = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mi": 1609.344}
_AREAS = {"m2": 1.0, "ha": 1e4, "km2": 1e6, "ac": 4046.8564224, "ft2": 0.3048**2}
_COMPASS = "N NNE NE ENE E ESE SE SSE S SSW SW WSW W WNW NW NNW".split()  # noqa: SIM905


class Amount(NamedTuple):
    """A length in metres or an area in square metres; if `in_cells`, a count of cells."""

    value: float
    in_cells: bool
    said: str  # The option as it was given, for messages.
    has_unit: bool = False


def _amount(
    given: Quantity, option: str, units: dict[str, float], cells: bool, zero: bool
) -> Amount:
    said = f"{option} {given}"
    text = str(given).strip().lower().replace("²", "2")
    if re.fullmatch(r"\d+,\d+\s*\w*", text):
        raise OptionError(
            f"{said} could mean {text.replace(',', '.')} or {text.replace(',', '')}. "
            "Write one of those."
        )
    match = re.fullmatch(rf"({NUMBER})\s*([a-z]+2?|)", text)
    if not match or match[2] not in {*units, "px", ""}:
        raise OptionError(f"{said} is not a number with a known unit: {', '.join(units)} or px.")
    if re.fullmatch(r"[1-9]\d{0,2}\.\d\d0", match[1]) and match[2] not in ("km", "mi"):
        warn(
            f"{said} is taken as {float(match[1]):g}{match[2]}. If the point separates thousands, "
            f"write {match[1].replace('.', '')}{match[2]}."
        )
    amount = checked(float(match[1]) * units.get(match[2], 1), bool(match[2]), said, cells, zero)
    return amount._replace(in_cells=True) if match[2] == "px" else amount


def checked(value: float, has_unit: bool, said: str, cells: bool, zero: bool) -> Amount:
    if value < 0 or (value == 0 and not zero):
        raise OptionError(f"{said} must be {'zero or more' if zero else 'more than zero'}.")
    if not value <= 1e15:
        raise OptionError(f"{said} is larger than the Earth. Check the number and its unit.")
    return Amount(value, cells and not has_unit, said, has_unit)


def length(given: Quantity, option: str, cells: bool = False, *, zero: bool = False) -> Amount:
    """It may be a sum or a product."""
    if not is_expression(str(given)) or not re.search(r"\d", str(given)):
        return _amount(given, option, LENGTHS, cells, zero)
    expression = Expression(str(given), said := f"{option} {given}", LENGTHS)
    if expression.fields:
        raise OptionError(
            f"{said}: {expression.fields[0]} is not a number. Only --avoid and --near take fields."
        )
    return checked(expression.value({}), expression.has_unit(), said, cells, zero)


def area(given: Quantity, option: str, cells: bool = False) -> Amount:
    return _amount(given, option, _AREAS, cells, False)


def size(
    given: str | Sequence[Quantity], cells: bool = False, option: str = "--size"
) -> tuple[Amount, Amount]:
    """`200x100m`, where a unit on the second side serves for both."""
    parts = re.split(r"(?<![pP])[xX]|[×*]", given) if isinstance(given, str) else given
    if not isinstance(parts, Sequence) or len(parts) != 2:
        raise OptionError(f"{option} {given} must give a width and a height, such as 200x100m.")
    first, second = (str(part).strip() for part in parts)
    if re.fullmatch(NUMBER, first):
        first += re.sub(rf"^{NUMBER}", "", second)
    if isinstance(given, str) and re.search(r"\(|[^eE\s]\s*\+", f"{first} {second.lstrip('+')}"):
        raise OptionError(
            f"{option} {given}: here * stands between a width and a height, "
            "so neither can be a sum."
        )
    width, height = (length(side, f"{option} {given}:", cells) for side in (first, second))
    if width.in_cells != height.in_cells:
        raise OptionError(f"{option} {given} mixes cells and ground units. Use one for both sides.")
    return width._replace(said=f"{option} {given}"), height


def aspect(given: Quantity | Sequence[float] | None) -> tuple[float, float]:
    """The least and greatest ratio of long side to short side."""
    if given is None:
        return 1.0, math.inf
    text = "..".join(map(str, given)) if isinstance(given, tuple | list) else str(given).strip()
    match = re.fullmatch(rf"({NUMBER})(?:\s*\.\.\s*({NUMBER}))?", text)
    if not match:
        raise OptionError(f"--aspect {text} must be a ratio such as 2, or a range such as 1..3.")
    low, high = float(match[1]), float(match[2] or match[1])
    if low > high:
        raise OptionError(f"--aspect {text} is reversed. Write {match[2]}..{match[1]}.")
    if low < 1:
        raise OptionError(f"--aspect {text} is the long side over the short, so at least 1.")
    return low, high


def angle(given: Quantity | None, may_be_any: bool = True) -> float | str | None:
    """Degrees anticlockwise from east, from 0 up to 180; or "any", or None."""
    if given is None:
        return None
    text = str(given).strip().lower()
    if text == "any" and may_be_any:
        return text
    if text.upper() in _COMPASS:
        return (90 - _COMPASS.index(text.upper()) * 360 / len(_COMPASS)) % 180
    match = re.fullmatch(rf"({NUMBER})\s*(?:°|deg)?", text)
    if not match or math.isinf(float(match[1])):
        raise OptionError(
            f"--angle {given} must be a direction: a number of degrees, or a compass point such "
            f"as SW.{' It may also be any.' * may_be_any}"
        )
    return float(match[1]) % 180


def count(given: object, option: str, most: int) -> int:
    if not isinstance(given, Integral) or not 1 <= int(given) <= most:
        raise OptionError(f"{option} must be a whole number from 1 to {most:,}, not {given!r}.")
    return int(given)


def bounds(given: Sequence[float], wraps: bool = False) -> tuple[float, float, float, float]:
    """West, south, east, north. In longitudes, a box may run east across the antimeridian."""
    try:
        west, south, east, north = map(float, given)
    except (TypeError, ValueError):
        raise OptionError(f"--bounds takes four numbers, W S E N, not {given!r}.") from None
    if wraps and west > 0 > east:
        east += 360
    if not (west < east and south < north and math.isfinite(east - west + north - south)):
        raise OptionError(
            f"--bounds {west:.10g} {south:.10g} {east:.10g} {north:.10g} spans no area. "
            "The order is west, south, east, north."
        )
    return west, south, east, north


def show_length(metres: float) -> str:
    if metres >= 1e6:
        return f"{metres / 1000:,.0f} km"
    return f"{metres / 1000:.4g} km" if metres >= 1e4 else f"{_trimmed(metres, 1)} m"


def show_area(square_metres: float) -> str:
    unit = "km2" if square_metres >= 1e6 else "ha" if square_metres >= 1e4 else "m2"
    return f"{_trimmed(square_metres / _AREAS[unit], 2)} {unit.replace('2', '²')}"


def _trimmed(value: float, decimals: int) -> str:
    return f"{value:,.{decimals}f}".rstrip("0").rstrip(".")
