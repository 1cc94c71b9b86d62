"""Rules as tables of keys, from a criteria file or from Python's dicts."""

import os
from collections.abc import Collection, Mapping
from dataclasses import replace

import numpy as np

from binmap_geo.errors import OptionError, nearest
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.declare import Option
from binmap_geo.options.inputs import Chosen, Named, Table
from binmap_geo.readers.names import LAYER, RASTER, is_name, take_suffix

CHOICES = tuple(dict.fromkeys([*RASTER.suffixes, *LAYER.suffixes]))


class Tables:
    """Turns tables into the values of options. A criteria file's reader adds where each is from."""

    def __init__(self) -> None:
        self._legends: dict[str | int, object] = {}  # By raster, so that each is named only once.

    def error(self, key: str, fault: str) -> OptionError:
        return OptionError(f"{key} {fault}")

    def located(self, path: str) -> str:
        return path

    def place(self, option: Option, number: int) -> str:
        return f"{option.keyword}[{number - 1}]" if option.repeats else option.keyword

    def unknown_key(self, name: str, known: Collection[str], place: str) -> str:
        if name == "minimize" and "scale" in known:
            return "For less to be better, give a scale that falls."
        return nearest(name, known)

    def checked(self, table: Table, known: Collection[str], place: str = "") -> dict[str, object]:
        """With keys in any letter case, and with - or _. A value of None is as if absent."""
        plain = {}
        for key, value in table.items():
            name = str(key).lower().replace("_", "-")
            if name in plain:
                raise self.error(key, f"is given twice{place}.")
            if name not in known:
                hint = self.unknown_key(name, dict.fromkeys(known), place)
                raise self.error(key, f"is not a known key{place}. {hint}")
            plain[name] = value
        return {name: value for name, value in plain.items() if value is not None}

    def plain(self, key: str, value: object) -> str | float:
        if isinstance(value, list | tuple | set | range | np.ndarray) and key == "where":
            return ", ".join(str(self.plain("", term)) for term in value)
        value = value.item() if isinstance(value, np.generic) else value
        value = os.fspath(value) if isinstance(value, os.PathLike) else value
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise self.error(key, "must be text in quotes, or a number.")
        return value

    def _choice(self, key: str, value: object) -> object:
        """A bare flag is empty text, as it is after a file's name."""
        if key == "legend" and isinstance(value, Mapping):
            return value
        return "" if value is True else str(self.plain(key, value))

    def _legend(self, raster: str | int, given: object) -> object:
        if given:
            self._legends.setdefault(raster, given)
        return given or self._legends.get(raster)

    def _with_suffixes(self, file: str, choices: dict[str, object]) -> str | Chosen:
        path, bar, suffixes = file.partition("|")
        name, legend = take_suffix((path := self.located(path)) + bar + suffixes, "legend")
        if legend and "legend" in choices:
            raise self.error("legend", "is given twice.")
        found = self._legend(path, legend or choices.pop("legend", None))
        name += "".join(f"|{key}={value}" if value else f"|{key}" for key, value in choices.items())
        if isinstance(found, Mapping):
            return Chosen(name, {"legend": found})
        return f"{name}|legend={self.located(str(found))}" if found else name

    def source(self, table: dict[str, object], key: str, choices: Collection[str]) -> object:
        """An input with its choices. The keys that make them are taken out of the table."""
        file = table.pop(key, "")
        if isinstance(file, str) and not file.strip():  # It would name the whole folder.
            raise self.error(key, f'is missing. Write {key} = "…".')
        made = {
            choice: self._choice(choice, value)
            for choice in choices
            if (value := table.pop(choice, False)) is not False
        }
        if self.is_path(file):
            return self._with_suffixes(str(self.plain(key, file)), made)
        if legend := self._legend(id(file), made.get("legend")):
            made["legend"] = legend
        return Chosen(file, made) if made else file

    def is_path(self, file: object) -> bool:
        return is_name(file)

    def rule(self, option: Option, given: Table, number: int) -> Named:
        place = self.place(option, number)
        known = ["file", "name", "where", *["distance"] * option.repeats]
        scopes = ["inside", "outside"] * option.repeats
        table = self.checked(given, [*known, *scopes, *CHOICES], f" in {place}")
        label = str(self.plain("name", table["name"])) if "name" in table else None
        value: object
        if option.kind == "raster_rule":
            if "where" not in table:
                raise self.error(place, 'needs a rule, such as where = "<5".')
            if not isinstance(table.get("distance", True), bool):
                raise self.error(place, 'takes only distance = true, with a rule: where = "<500".')
            rule = self.plain("where", table["where"])
            value = self.source(table, "file", [*CHOICES, "distance"]), rule
        else:
            value = self.source(table, "file", [*CHOICES, "where"])
            # A pair such as (array, transform) would be taken for a layer and its distance.
            if "distance" in table or (option.repeats and isinstance(value, tuple)):
                value = value, self.plain("distance", table.get("distance", 0))
        zones = {key: self.source(table, key, ()) for key in scopes if key in table}
        return Named(value, label, place + (f" ({label})" if label else ""), **zones)


def listed(given: object) -> list[object]:
    """One item or several. A tuple is one item, unless it holds only tuples and dicts."""
    if given is None:
        return []
    if isinstance(given, tuple) and all(isinstance(item, tuple | Mapping) for item in given):
        return list(given)
    return given if isinstance(given, list) else [given]


def without_dicts(given: Criteria) -> tuple[Criteria, str | None]:
    """The criteria with each dict as a plain value, and any name for the first rule."""
    tables, name = Tables(), None
    values: dict[str, object] = {}
    if isinstance(given.source, Mapping):
        table = tables.checked(given.source, ["file", "name", "where", *CHOICES], " in source")
        values["source"] = tables.source(table, "file", CHOICES)
        if given.where is None and "where" in table:
            values["where"] = tables.plain("where", table["where"])
        name = str(table["name"]) if "name" in table else None
    for option in given.declared():
        value = getattr(given, option.keyword)
        items = listed(value) if option.repeats else [value] * (option.kind == "polygons")
        if any(isinstance(item, Mapping) for item in items):
            rules = [
                tables.rule(option, item, k) if isinstance(item, Mapping) else item
                for k, item in enumerate(items, 1)
            ]
            values[option.keyword] = rules if option.repeats else rules[0]
    return replace(given, **values), name  # type: ignore[arg-type]
