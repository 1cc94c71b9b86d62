"""A rule's distance, which may vary with the fields of its features or of its zones."""

from collections.abc import Collection
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from binmap_geo import units
from binmap_geo.core.runtime.jit import Array
from binmap_geo.errors import DataError, OptionError, nearest
from binmap_geo.expressions import Expression, is_expression
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.zones import Zones
from binmap_geo.options.inputs import Quantity
from binmap_geo.readers.filters.values import folded
from binmap_geo.readers.vectors.streams import Stream

if TYPE_CHECKING:
    from pandas import DataFrame, Series


class _Column(NamedTuple):
    values: Array  # In metres, if they are lengths.
    has_unit: bool


def _amount(value: object) -> units.Amount | None:
    try:
        amount = units.length(str(value), "The field's value", zero=True)
    except OptionError:
        return None
    return None if amount.in_cells else amount


def _column(values: "Series", layer: str) -> _Column:
    """No value is ever guessed, since that could keep forbidden ground."""
    if values.dtype.kind in "iuf":
        numbers, has_unit = values.to_numpy(float, na_value=np.nan), False
    else:
        codes, texts = values.map(str).factorize(use_na_sentinel=False)
        amounts = [_amount(text) for text in texts]
        numbers = np.array([amount.value if amount else np.nan for amount in amounts])[codes]
        has_unit = any(amount and amount.has_unit for amount in amounts)
    if len(faults := np.flatnonzero(~(np.isfinite(numbers) & (numbers >= 0)))):
        first = faults[0]
        held = "no value" if values.isna().iloc[first] else f"'{values.iloc[first]}'"
        raise DataError(
            f"{layer}: feature {values.index[first]} has {held} in {values.name}, which must be a "
            f"number or a length of zero or more. {len(faults):,} feature(s) are like that. "
            "Fill them in, or leave them out with |subset=."
        )
    return _Column(numbers, has_unit)


def _title(name: str, titles: Collection[str]) -> str | None:
    if name in titles:
        return name
    return next((title for title in titles if folded(title) == folded(name)), None)


class Varying:
    """Distances as shares of the greatest, which is all that halos and limits need to know."""

    def __init__(self, expression: Expression, layer: Stream | None, zones: Zones | None) -> None:
        self._expression = expression
        of_zones = zones.attributes if zones else None
        zone_titles = [] if of_zones is None else list(map(str, of_zones))
        layer_titles = list(layer.store.titles) if layer else []
        self._by_zone: dict[str, _Column] = {}
        wanted: dict[str, str] = {}
        for name in expression.fields:
            if zones and of_zones is not None and (title := _title(name, zone_titles)):
                self._by_zone[name] = _column(of_zones[title], zones.name)
            elif title := _title(name, layer_titles):
                wanted[name] = title
            else:
                hint = nearest(name, [*zone_titles, *layer_titles])
                raise OptionError(f"{expression.said}: there is no field {name}. {hint}")
        self._ids, self._by_feature = np.empty(0, np.int64), dict[str, _Column]()
        if layer and wanted:
            table: DataFrame = layer.fields(list(dict.fromkeys(wanted.values()))).sort_index()
            self._ids = table.index.to_numpy()
            self._by_feature = {name: _column(table[it], layer.name) for name, it in wanted.items()}
        columns = self._by_zone | self._by_feature
        self.zones = zones if self._by_zone else None  # Those that each have their own distance.
        self.has_unit = expression.has_unit([name for name in columns if columns[name].has_unit])
        self.least, self.greatest = (
            expression.value(
                {name: float(end(it)) if len(it) else 0.0 for name, (it, _) in columns.items()}
            )
            for end in (np.min, np.max)
        )

    def shares(self, ids: Array, zones: Array | None = None) -> Array:
        """(n,): for features by their (n,) `ids`, each seen from one of the zones' indices."""
        rows = np.searchsorted(self._ids, ids)
        fields = {name: column.values[rows] for name, column in self._by_feature.items()}
        fields |= {name: column.values[zones] for name, column in self._by_zone.items()}
        return self._expression.value(fields) / self.greatest


def rule_distance(
    given: Quantity, option: str, layer: Stream | None, inputs: Inputs
) -> tuple[units.Amount, Varying | None]:
    """The distance, or the greatest that it can be and how it varies."""
    said = f"{option} {given}"
    expression = Expression(str(given), said, units.LENGTHS) if is_expression(str(given)) else None
    if not (expression and expression.fields):
        return inputs.length(given, option), None
    varying = Varying(expression, layer, inputs.zones)
    amount = units.checked(varying.greatest, varying.has_unit, said, inputs.cells, zero=True)
    return amount, varying if amount.value else None
