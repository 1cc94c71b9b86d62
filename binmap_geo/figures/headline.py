"""What was found, in a sentence."""

from typing import TYPE_CHECKING

from binmap_geo.mask.wording import plain_name
from binmap_geo.results import Origin
from binmap_geo.units import show_area, show_length

if TYPE_CHECKING:
    from geopandas import GeoDataFrame

_NOUNS = {"fit": "footprint", "points": "point", "empty": "gap", "": "site"}
_SIZES = {"size", "area", "min_side", "min_area"}


def with_unit(score: float, unit: str | None) -> str:
    number = format(score, ",.0f" if 1e3 <= abs(score) < 1e15 else ".4g")
    return number + ("°" if unit == "degrees" else f" {unit}" if unit else "")


def _measures(sites: "GeoDataFrame", origin: Origin, unit: str | None) -> str:
    """That of the first site, or from the best to the worst."""
    is_scored = "score" in sites and sites["score"].dtype.kind == "f"
    name = "score" if is_scored else "radius_m" if "radius_m" in sites else "area_m2"
    if name not in sites or sites[name].isna().any():
        return ""
    ends = sorted({sites[name].min(), sites[name].max()}, reverse="minimize" not in origin.options)
    if is_scored:
        return ", scoring " + " to ".join(dict.fromkeys(with_unit(end, unit) for end in ends))
    shown = " to ".join(dict.fromkeys(map(show_length if name == "radius_m" else show_area, ends)))
    return f", with a radius of {shown}" if name == "radius_m" else f", of {shown}"


def headline(sites: "GeoDataFrame", origin: Origin, name: str, land: str, unit: str | None) -> str:
    """`land` is how much is suitable, and `unit` that of any score."""
    command, options, count = origin.command, origin.options, len(sites)
    noun = _NOUNS.get(command, command) + "s" * (count != 1)
    where = f"{'among the points of' if command == 'empty' else 'in'} {plain_name(name)}"
    if origin.is_of_land:
        found = f"{count:,} site{'s' * (count > 1)} and " * bool(count)
        return f"{found}{land} of suitable land {where}"
    if not count:
        return f"No {noun}{' of the size asked for' * bool(_SIZES & set(options))} fit {where}"
    if not origin.is_ranked:
        size, spacing = (options.get(key) for key in ("size", "spacing"))
        said = (" × ".join(map(str, it)) if isinstance(it, list) else it for it in (size, spacing))
        size, spacing = (f"{it} m" if isinstance(it, int | float) else it for it in said)
        of_size, apart = f" of {size}" * bool(size), f", {spacing} apart" * bool(spacing)
        apart += f" within each {origin.zone_noun}" * bool(spacing and "zone" in sites)
        return f"{count:,} {noun}{of_size} fit{'s' * (count == 1)} {where}{apart}"
    rank = "largest"
    if "score" in options or command == "perimeter":
        rank = "lowest-scoring" if options.get("minimize") else "highest-scoring"
    measures = _measures(sites, origin, unit)
    if "zone" in sites:
        return f"The {rank} {noun} of each {origin.zone_noun} {where}{measures}"
    return " ".join(["The", *[f"{count:,}"] * (count > 1), rank, noun, where]) + measures
