"""Rules in plain words, for readers who have never seen the command."""

import re
from typing import NamedTuple

from binmap_geo.units import Amount, show_area, show_length

_SIGNS = {"<=": "at most ", ">=": "at least ", "<": "under ", ">": "over ", "..": " to "}
_UNITS = {"slope": "°", "slope=degrees": "°", "slope=percent": "%", "aspect": "°"}
_SUFFIXES = {
    "slope": "slope of {name}",
    "aspect": "aspect of {name}",
    "distance": "distance to {name}",
    "footprint": "footprint of {name}",
    "where": "{value} in {name}",
    "subset": "{name} with {value}",
    "layername": "{value} in {name}",
    "band": "band {value} of {name}",
}


class Wording(NamedTuple):
    kept: str  # What the rule asks of the land.
    lost: str  # What the land that fails it is.

    def named(self, name: str, kind: str) -> "Wording":
        """A name such as "Motorways" says what is avoided, and one such as "Farmland" what is
        kept."""
        if kind in ("avoid", "setback"):
            return self._replace(lost=f"Kept clear: {name}")
        return self._replace(lost=f"Not “{name}”" if kind == "where" else f"Fails “{name}”")


def capital(text: str) -> str:
    return text[:1].upper() + text[1:]


def plain_rule(rule: object) -> str:
    return re.sub(
        r"\s*(<=|>=|\.\.)\s*|([<>])\s*", lambda sign: _SIGNS[sign[1] or sign[2]], str(rule)
    )


def plain_name(shown: str) -> str:
    """An input's name, without its file's ending, and with its suffixes in words."""
    name, *suffixes = re.split(r"\|(?=[a-z]+(?:[=|:]|$))", shown)
    name = re.sub(r"(/\*+|/)*(\.\w{2,8})*$", "", name).rpartition("/")[2] or name
    for suffix in sorted(suffixes, key=lambda suffix: suffix == "distance"):
        key, _, value = suffix.partition("=")
        if key == "where":
            value = "values " * (not value[:1].isalpha()) + plain_rule(value)
        name = _SUFFIXES.get(key, "{name}").format(name=name, value=value)
    return name


def plain_amount(amount: Amount, is_area: bool = False) -> str:
    if amount.in_cells:
        return f"{amount.value:g} cells"
    return show_area(amount.value) if is_area else show_length(amount.value)


def of_values(name: str, rule: object) -> Wording:
    unit = next((_UNITS[it] for it in name.split("|")[1:] if it in _UNITS), "")
    name, values = plain_name(name), plain_rule(rule)
    values += unit * values[-1:].isdigit()
    if values == "valid":
        return of_data(name)
    opposite = values[4:] if values.lower().startswith("not ") else f"not {values}"
    subject = f"The {name}" if re.match(r"\w+ (of|to) ", name) else f"The value of {name}"
    return Wording(f"{subject} is {values}", f"{subject} is {opposite}")


def of_data(name: str) -> Wording:
    return Wording(f"There is data for {plain_name(name)}", f"No data for {plain_name(name)}")


def of_distance(name: str, amount: Amount, varies: str | None, is_near: bool) -> Wording:
    """`varies` is the distance as it was written, if it is not one number."""
    name, far = plain_name(name), f"a distance of {varies}" if varies else plain_amount(amount)
    if not amount.value:
        return Wording(f"Clear of {name}", f"On {name}")
    within = f"Within {far} of {name}"
    if is_near:
        return Wording(within, f"More than {far} from {name}")
    return Wording(f"At least {far} from {name}", within)
