"""A criteria file: the mask options as TOML. It is data, and names no output."""

import difflib
import os
import re
import tomllib
from collections.abc import Collection, Mapping
from dataclasses import replace
from typing import NamedTuple

from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.mask.criteria_text import parse_toml, path_as_typed
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.declare import Option
from binmap_geo.readers.files import is_local
from binmap_geo.readers.names import LAYER, RASTER, is_name, take_suffix

_CHOICES = tuple(dict.fromkeys([*RASTER.suffixes, *LAYER.suffixes]))
Table = Mapping[str, object]


class Named(NamedTuple):
    """An option's value, with its label and with where a criteria file gives it."""

    value: object
    name: str | None
    place: str


def is_criteria_file(source: object) -> bool:
    return is_name(source) and os.fspath(source).lower().endswith(".toml")


class _Reader:
    def __init__(self, path: str) -> None:
        self.shown, self._folder = os.path.basename(path), os.path.dirname(os.path.abspath(path))
        self._legends: dict[str, str] = {}  # By raster, so that each is named only once.
        try:
            with open(path, "rb") as file:
                self._text, self.table = parse_toml(file.read(), self.shown)
        except OSError as error:
            raise DataError(f"{path} cannot be read: {reason(error)}.") from error
        except tomllib.TOMLDecodeError as error:
            repeated = re.search("overwrite|twice", str(error))
            cure = (
                "Give each key once" if repeated else 'Text goes in straight quotes, as in "500m"'
            )
            raise OptionError(f"{self.shown} is not TOML: {error}. {cure}.") from None

    def error(self, key: str, fault: str) -> OptionError:
        lines = enumerate(self._text.split("\n"), 1)
        found = [
            k for k, line in lines if re.match(rf"[\s\[]*{re.escape(key)}\s*[=\]]", line, re.I)
        ]
        where = f", line {found[0]}" if len(found) == 1 else ""
        return OptionError(f"{self.shown}{where}: {key} {fault}")

    def checked(self, table: Table, known: Collection[str], place: str = "") -> dict[str, object]:
        """With keys in any letter case, and with - or _."""
        plain = {}
        for key, value in table.items():
            name = key.lower().replace("_", "-")
            if name in plain:
                raise self.error(key, f"is given twice{place}.")
            if name not in known:
                nearest = difflib.get_close_matches(name, list(known), 1, 0.5)
                hint = (
                    f"Did you mean {nearest[0]}?"
                    if nearest
                    else f"Use {', '.join(dict.fromkeys(known))}."
                )
                if place and name in {declared.flag[2:] for declared in Criteria.declared()}:
                    hint = "Move it above the first [[…]] heading."
                raise self.error(key, f"is not a known key{place}. {hint}")
            plain[name] = value
        return plain

    def plain(self, key: str, value: object) -> str | float:
        if isinstance(value, list) and key == "where":
            return ", ".join(str(self.plain("", term)) for term in value)
        if isinstance(value, bool) or not isinstance(value, str | int | float):
            raise self.error(key, "must be text in quotes, or a number.")
        return value

    def _beside(self, path: str) -> str:
        path = os.path.expanduser(path_as_typed(path).replace("\\", "/"))
        return os.path.join(self._folder, path) if is_local(path) else path

    def name(self, table: dict[str, object], key: str, choices: Collection[str]) -> str:
        """A file with its suffixes. The keys that make them are taken out of the table."""
        if key not in table:
            raise self.error(key, f'is missing. Write {key} = "…".')
        path, bar, suffixes = str(self.plain(key, table.pop(key))).partition("|")
        name = (path := self._beside(path)) + bar + suffixes
        for choice in choices:
            value = table.pop(choice, False)
            if value is not False:
                name += f"|{choice}" if value is True else f"|{choice}={self.plain(choice, value)}"
        name, legend = take_suffix(name, "legend")
        if legend:
            self._legends.setdefault(path, legend)
        legend = legend or self._legends.get(path)
        return f"{name}|legend={self._beside(legend)}" if legend else name

    def rule(self, option: Option, given: object, number: int) -> Named:
        place = f"[[{option.name}]] {number}" if option.repeats else option.name
        extra_keys = {"raster_rule": ["where"], "layer_distance": ["where", "distance"]}
        known = ["file", "name", *extra_keys.get(option.kind, ["where"]), *_CHOICES]
        if isinstance(given, list) and option.kind == "raster_rule" and len(given) == 2:
            given = {"file": given[0], "where": given[1]}
        table = self.checked(
            given if isinstance(given, dict) else {"file": given}, known, f" in {place}"
        )
        label = str(self.plain("name", table["name"])) if "name" in table else None
        value: object
        if option.kind == "raster_rule":
            if "where" not in table:
                raise self.error(place, 'needs a rule, such as where = "<5".')
            value = self.name(table, "file", _CHOICES), self.plain("where", table["where"])
        else:
            value = self.name(table, "file", [*_CHOICES, "where"])
            value = (
                (value, self.plain("distance", table["distance"])) if "distance" in table else value
            )
        return Named(value, label, f"{self.shown}, {place}" + (f" ({label})" if label else ""))

    def value(self, option: Option, given: object) -> object:
        if option.repeats:
            listed = given if isinstance(given, list) else [given]
            return [self.rule(option, item, k) for k, item in enumerate(listed, 1)]
        if option.kind == "polygons":
            if isinstance(given, list) and len(given) != 1:
                raise self.error(option.name, "takes one file. Merge the layers first.")
            return self.rule(option, given[0] if isinstance(given, list) else given, 1)
        expected = {
            "flag": (bool, "true or false"),
            "extent": (list, "[W, S, E, N]"),
            "band": (int, "a number"),
        }
        if option.kind not in expected:
            return self.plain(option.flag[2:], given)
        if not isinstance(given, expected[option.kind][0]):
            raise self.error(option.flag[2:], f"must be {expected[option.kind][1]}.")
        return given


def listed(given: object) -> list[object]:
    """One item or several. A tuple is one item, unless it holds only tuples."""
    if given is None:
        return []
    if isinstance(given, tuple) and all(isinstance(item, tuple) for item in given):
        return list(given)
    return given if isinstance(given, list) else [given]


def read_criteria(given: Criteria) -> tuple[Criteria, str | None]:
    """The file's criteria with those given beside it, and its name for the first rule.

    Options replace the file's single ones, and add to its repeating ones.
    """
    assert is_name(given.source)
    reader = _Reader(os.fspath(given.source))
    options = [it for it in Criteria.declared() if not it.is_argument and it.kind != "python"]
    table = reader.checked(
        reader.table, ["raster", "name", *(it.flag[2:] for it in options), *_CHOICES]
    )
    source = reader.name(
        table, "raster", [c for c in _CHOICES if c != "nodata" or given.nodata is None]
    )
    values: dict[str, object] = {}
    for option in options:
        beside = getattr(given, option.keyword)
        if option.flag[2:] in table and (option.repeats or beside is option.default):
            value = reader.value(option, table[option.flag[2:]])
            values[option.keyword] = listed(value) + listed(beside) if option.repeats else value
    name = table.get("name") if given.where is None else None
    criteria = replace(given, source=source, **values)  # type: ignore[arg-type]
    return criteria, None if name is None else str(reader.plain("name", name))
