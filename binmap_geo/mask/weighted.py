"""Opening whatever is given as a score: one raster, or terms whose weighted mean it is."""

import os
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.core.values.scales import add_weighted
from binmap_geo.errors import BinmapError, DataError, OptionError
from binmap_geo.geo.working import Working
from binmap_geo.mask.classes import Choice
from binmap_geo.mask.criteria_file import is_criteria_file, read_terms
from binmap_geo.mask.criteria_tables import Tables
from binmap_geo.mask.field_scores import FieldScores
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.measured import distance_field
from binmap_geo.mask.recipe import Recipe
from binmap_geo.mask.scores import Scores
from binmap_geo.mask.terms import Term, terms_in
from binmap_geo.readers.names import (
    LAYER,
    RASTER,
    is_layer_name,
    is_name,
    parse_name,
    take_suffix,
    unchosen,
    without_distance,
)
from binmap_geo.readers.rasters.datasets import NotARaster, raster_files
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.sources import layer_instead, open_band
from binmap_geo.readers.rasters.tiles import tile_files
from binmap_geo.readers.vectors.layers import files_behind, open_layer


class WeightedScores(Scores):
    def __init__(self, name: str, parts: Sequence[Scores], terms: Sequence[Term]) -> None:
        self.name, self.grid, self.terms = name, parts[0].grid, parts
        self.weights = [term.weight for term in terms]
        self.given = terms
        self.fields = [field for part in parts for field in part.fields]
        self.layers = [layer for part in parts for layer in part.layers]
        self.units = parts[0].units if len(parts) == 1 else None

    def mean_of(self, values: Sequence[Array]) -> Array:
        """From those of each term, as (rows, cols) arrays."""
        total = np.zeros(values[0].shape)
        for term, weight in zip(values, self.weights, strict=True):
            add_weighted(total, term, weight)
        total /= sum(self.weights)
        return total

    def read(self, window: Window) -> Array:
        return self.mean_of([term.read(window) for term in self.terms])

    def on_lattice(self, knots: Array, step: int, cells: Window, rim: tuple[float, float]) -> Array:
        return self.mean_of([term.on_lattice(knots, step, cells, rim) for term in self.terms])

    def mean_under(self, rings: Array) -> float:
        means = [term.mean_under(rings) for term in self.terms]
        return float(np.average(means, weights=self.weights))


def _band(source: object, inputs: Inputs) -> Field:
    file = unchosen(source)[0]
    if not hasattr(file, "geom_type"):
        try:
            return open_band(source, None, inputs.fallback)
        except NotARaster as error:
            with layer_instead(source, error):
                open_layer(source, inputs.fallback)
    if not is_name(file):
        raise OptionError('A layer has no values to score. Write {"file": …, "distance": True}.')
    shown = parse_name(file, LAYER).shown
    raise DataError(
        f'{shown} is a vector layer, and a score needs values. Write "{shown}|distance" for the '
        "distance to its features."
    )


def _scores(term: Term, inputs: Inputs) -> Scores:
    opened = len(inputs.fields)
    if (features := without_distance(term.source)) is None:
        field, layers = _band(term.source, inputs), []
    else:
        if term.length:
            inputs.grid.metric_for(term.length)  # It refuses a grid that has no ground units.
        field = distance_field(features, inputs, inputs.reach, inputs.cells and not term.length)
        layers = [inputs.add(field.features)]
    if field.dtype.kind == "f":  # Infinity is no score.
        largest, (low, high) = float(np.finfo(field.dtype).max), field.valid
        field.valid = -largest if low is None else low, largest if high is None else high
    placed = inputs.on_grid(field, "valid")
    if isinstance(term.scale, dict):
        scores = FieldScores(field, placed, weights=list(term.scale.items()))
    else:
        scores = FieldScores(field, placed, knots=term.scale or ())
    scores.fields, scores.layers = inputs.fields[opened:], layers
    scores.name, scores.units = term.name or scores.name, None if term.scale else scores.units
    return scores


@contextmanager
def _at(term: Term) -> Iterator[None]:
    """Errors name the term."""
    try:
        yield
    except BinmapError as error:
        if not term.place:
            raise
        raise type(error)(f"{term.place}: {error}") from error


def terms_of(given: object, recipe: Recipe) -> list[Term]:
    """A lone raster has no `place`. Variables of the mask's criteria file keep their values."""
    file, choices = unchosen(given)
    if is_criteria_file(file):
        variables = recipe.options.get("variables")
        return read_terms(str(file), (variables if isinstance(variables, dict) else {}) | choices)
    if isinstance(given, Mapping):
        (term,) = terms_in(Tables(), [given], ["score"])
        return [term if term.scale or term.name else term._replace(place="")]
    if isinstance(given, list | tuple) and not given:
        raise OptionError("score is empty. Give it a term, such as {'file': 'no2.tif'}.")
    is_list = isinstance(given, list | tuple) and any(
        isinstance(item, Mapping) or is_name(item) for item in given
    )
    if isinstance(given, list | tuple) and is_list:
        return terms_in(Tables(), given, [f"score[{k}]" for k in range(len(given))])
    return [Term(given)]


def _files_of(term: Term) -> list[str]:
    file = unchosen(
        term.source if (features := without_distance(term.source)) is None else features
    )[0]
    if not is_name(file):
        return []
    with _at(term):
        if features is not None and not Choice.is_named_by(file):
            return list(files_behind(file))
        if is_layer_name(file):  # It is refused when it is opened.
            return []
        name = parse_name(take_suffix(os.fspath(file), "where")[0], RASTER)
        legends = [name.options["legend"]] if "legend" in name.options else []
        return [*raster_files([name.file, *tile_files(name.path)]), *legends]


def score_files(given: object, recipe: Recipe) -> list[str]:
    """What no output may replace."""
    file = unchosen(given)[0]
    criteria = [os.path.abspath(str(file))] if is_criteria_file(file) else []
    return criteria + [file for term in terms_of(given, recipe) for file in _files_of(term)]


def open_scores(given: object, recipe: Recipe) -> Scores:
    if isinstance(given, Scores):
        return given
    working = Working(recipe.grid, recipe.extent, recipe.window)
    inputs = Inputs(recipe.name, working, recipe.cells, recipe.fallback, False)
    terms = terms_of(given, recipe)
    parts = []
    for term in terms:
        with _at(term):
            parts.append(_scores(term, inputs))
    return WeightedScores("Score", parts, terms) if terms[0].place else parts[0]
