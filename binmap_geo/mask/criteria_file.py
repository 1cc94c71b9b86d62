"""A criteria file: the mask options as TOML. It is data, and names no output."""

import os
import re
import tomllib
from collections.abc import Callable, Collection, Mapping
from dataclasses import replace

from binmap_geo.errors import DataError, OptionError, reason
from binmap_geo.mask.criteria_tables import CHOICES, Tables, listed
from binmap_geo.mask.criteria_text import parse_toml, path_as_typed
from binmap_geo.mask.terms import Term, terms_in
from binmap_geo.mask.variables import assignments, changed, filled
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.declare import Option
from binmap_geo.options.inputs import Named
from binmap_geo.readers.files import is_local
from binmap_geo.readers.names import is_name


def is_criteria_file(source: object) -> bool:
    return is_name(source) and os.fspath(source).lower().endswith(".toml")


class _Reader(Tables):
    def __init__(self, path: str) -> None:
        self.shown, self._folder = os.path.basename(path), os.path.dirname(os.path.abspath(path))
        super().__init__()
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

    def located(self, path: str) -> str:
        path = os.path.expanduser(path_as_typed(path).replace("\\", "/"))
        return os.path.join(self._folder, path) if is_local(path) else path

    def is_path(self, file: object) -> bool:
        return True

    def place(self, option: Option, number: int) -> str:
        return f"[[{option.name}]] {number}" if option.repeats else option.name

    def unknown_key(self, name: str, known: Collection[str], place: str) -> str:
        if place and name in {option.flag[2:] for option in Criteria.declared()}:
            return "Move it above the first [[…]] heading."
        return super().unknown_key(name, known, place)

    def _rule(self, option: Option, given: object, number: int) -> Named:
        if isinstance(given, list) and option.kind == "raster_rule" and len(given) == 2:
            given = {"file": given[0], "where": given[1]}
        rule = self.rule(option, given if isinstance(given, dict) else {"file": given}, number)
        return replace(rule, place=f"{self.shown}, {rule.place}")

    def variables(self, declared: object) -> dict[str, str]:
        if not isinstance(declared, dict | None):
            raise self.error("variables", 'must be a heading, with lines such as town = "500m".')
        return {name: str(self.plain(name, value)) for name, value in (declared or {}).items()}

    def value(self, option: Option, given: object) -> object:
        if option.repeats:
            listed = given if isinstance(given, list) else [given]
            return [self._rule(option, item, k) for k, item in enumerate(listed, 1)]
        if option.kind == "polygons":
            if isinstance(given, list) and len(given) != 1:
                raise self.error(option.name, "takes one file. Merge the layers first.")
            return self._rule(option, given[0] if isinstance(given, list) else given, 1)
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


def _read(
    reader: _Reader, given: Criteria, settings: Callable[[Collection[str]], Mapping[str, str]]
) -> tuple[Criteria, str | None, list[Term]]:
    """`settings` gives new values for some of the variables that the file declares."""
    options = [
        it
        for it in Criteria.declared()
        if not (it.is_argument or it.adds_up or it.kind == "python")
    ]
    known = ["raster", "name", "variables", "score", *(it.flag[2:] for it in options), *CHOICES]
    table = reader.checked(reader.table, known)
    declared = reader.variables(heading := table.pop("variables", None))
    variables = changed(declared, settings(declared), reader.shown)
    if heading is not None:
        table = {key: filled(value, variables, reader.shown) for key, value in table.items()}
    values: dict[str, object] = {"variables": variables or None}
    if "raster" in table or given.source:
        choices = [c for c in CHOICES if c != "nodata" or given.nodata is None]
        values["source"] = reader.source(table, "raster", choices)
    for option in options:
        beside = getattr(given, option.keyword)
        if option.flag[2:] in table and (option.repeats or beside is option.default):
            value = reader.value(option, table[option.flag[2:]])
            values[option.keyword] = listed(value) + listed(beside) if option.repeats else value
    name = table.get("name") if given.where is None else None
    criteria = replace(given, **values)  # type: ignore[arg-type]
    tables = listed(table.get("score"))
    places = [f"{reader.shown}, [[score]] {k}" for k, _ in enumerate(tables, 1)]
    terms = terms_in(reader, tables, places)
    return criteria, None if name is None else str(reader.plain("name", name)), terms


def read_criteria(given: Criteria) -> tuple[Criteria, str | None]:
    """The file's criteria with those given beside it, and its name for the first rule.

    Options replace the file's single ones, and add to its repeating ones.
    """
    assert is_name(given.source)
    return _read(_Reader(os.fspath(given.source)), given, lambda _: assignments(given.variables))[
        :2
    ]


def read_terms(path: str, variables: Mapping[str, object]) -> list[Term]:
    """Such a file needs no raster. Of the `variables`, it takes those that it declares."""

    def settings(declared: Collection[str]) -> dict[str, str]:
        return {name: str(value) for name, value in variables.items() if name in declared}

    if terms := _read(reader := _Reader(path), Criteria(""), settings)[2]:
        return terms
    raise OptionError(f"{reader.shown} has no [[score]]. Add one, or give a raster to --score.")


def declared_variables(path: str) -> set[str]:
    reader = _Reader(path)
    return set(reader.variables({k.lower(): v for k, v in reader.table.items()}.get("variables")))
