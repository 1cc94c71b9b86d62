"""A score's terms as tables give them: a file, a scale and a weight. No file is opened here."""

import math
import re
from collections.abc import Mapping, Sequence
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from binmap_geo import units
from binmap_geo.errors import OptionError
from binmap_geo.mask.criteria_tables import CHOICES, Tables
from binmap_geo.options.inputs import Table, ValueRule
from binmap_geo.readers.names import without_distance

Knots = list[tuple[float, float]]  # Rising values, each with its score.
ByRule = dict[ValueRule, float]  # The first rule that matches counts.

_SCALES = 'Write pairs of a value and its score, as in [[0, 1], [10, 0]], or { "Forest" = 1 }.'


class Term(NamedTuple):
    source: object
    scale: Knots | ByRule | None = None
    weight: float = 1.0
    name: str | None = None
    place: str = ""  # Where a table gives it.
    length: units.Amount | None = None  # A value of the scale with a unit. Then all are in metres.


def _number(given: object, what: str) -> float:
    """A variable gives it as text."""
    is_number = isinstance(given, int | float | np.number) and not isinstance(given, bool)
    is_text = isinstance(given, str) and re.fullmatch(units.NUMBER, given.strip())
    if (is_number or is_text) and math.isfinite(number := float(str(given))):
        return number
    raise OptionError(f"{what} must be a number, not {given!r}.")


def _value(given: object, is_distance: bool) -> units.Amount:
    if not isinstance(given, str) or re.fullmatch(units.NUMBER, given.strip()):
        return units.Amount(_number(given, "A value of the scale"), False, str(given))
    if is_distance:
        if (length := units.length(given, "The scale's value", zero=True)).in_cells:
            raise OptionError(f'In the scale, "{given}" is in cells. Give it in metres.')
        return length
    if re.match(units.NUMBER, given.strip()):
        raise OptionError(f'In the scale, leave out the unit of "{given}": it is the raster\'s.')
    raise OptionError(f'"{given}" is no number. For classes, write scale = {{ "{given}" = 1 }}.')


def _by_rule(given: Mapping[ValueRule, object]) -> ByRule:
    if any(isinstance(score, Mapping) for score in given.values()):  # As TOML reads 0.5 = 1.
        raise OptionError('In the scale, a value with a point needs quotes, as in { "0.5" = 1 }.')
    return {rule: _number(score, f'The score of "{rule}"') for rule, score in given.items()}


def _scale(given: object, is_distance: bool) -> tuple[Knots | ByRule, units.Amount | None]:
    """With the first of its values that has a unit."""
    if isinstance(given, Mapping) and given:
        return _by_rule(given), None
    pairs = given.tolist() if isinstance(given, np.ndarray) else given
    if not isinstance(pairs, list | tuple) or len(pairs) < 2:
        raise OptionError(f"The scale needs two pairs or more. {_SCALES}")
    if not all(isinstance(pair, list | tuple) and len(pair) == 2 for pair in pairs):
        raise OptionError(f"The scale {given!r} is not pairs. {_SCALES}")
    values = [_value(value, is_distance) for value, _ in pairs]
    knots = [
        (it.value, _number(pair[1], "A score")) for it, pair in zip(values, pairs, strict=True)
    ]
    for k, ((low, _), (high, _)) in enumerate(pairwise(knots)):
        if high <= low:
            raise OptionError(
                f"The scale's values must rise, but {pairs[k + 1][0]} follows {pairs[k][0]}. "
                "Each pair is a value and then its score."
            )
    return knots, next((value for value in values if value.has_unit), None)


def _term(tables: Tables, given: Table, place: str) -> Term:
    choices = [*CHOICES, "where", "distance"]
    table = tables.checked(given, ["file", "name", "scale", "weight", *choices], f" in {place}")
    name = str(tables.plain("name", table["name"])) if "name" in table else None
    place += f" ({name})" if name else ""
    try:
        if not isinstance(table.get("distance", True), bool):
            raise OptionError("distance must be true. The scale says which distances are good.")
        has_where = "where" in table
        source = tables.source(table, "file", choices)
        is_distance = without_distance(source) is not None
        if has_where and not is_distance:
            raise OptionError(
                "where chooses the cells to measure from, so it needs distance = true. To score "
                'classes, write scale = { "Forest" = 1 }.'
            )
        scale, length = _scale(table["scale"], is_distance) if "scale" in table else (None, None)
        if (weight := _number(table.get("weight", 1), "The weight")) < 0:
            raise OptionError(
                f"The weight {weight:g} is negative. For less to be better, give a scale that "
                "falls."
            )
    except OptionError as error:
        raise OptionError(f"{place}: {error}") from None
    return Term(source, scale, weight, name, place, length)


def terms_in(tables: Tables, given: Sequence[object], places: Sequence[str]) -> list[Term]:
    """An item that is no table is a term's file."""
    terms = [
        _term(tables, item if isinstance(item, Mapping) else {"file": item}, place)
        for item, place in zip(given, places, strict=True)
    ]
    if math.isinf(sum(term.weight for term in terms)):
        raise OptionError("The weights are too large to add up. Only their ratios count.")
    if terms and not any(term.weight for term in terms):
        raise OptionError(f"Every weight is 0: {'; '.join(term.place for term in terms)}.")
    return terms
