"""An input with `|distance`: the features that it measures from, and its field."""

import os

from binmap_geo.core.grid.cells import Window
from binmap_geo.errors import OptionError
from binmap_geo.geo.surfaces import surface_of
from binmap_geo.mask.class_store import ClassStore
from binmap_geo.mask.classes import Choice
from binmap_geo.mask.distance_field import DistanceField
from binmap_geo.mask.inputs import Inputs
from binmap_geo.mask.threshold import Threshold
from binmap_geo.options.inputs import Chosen
from binmap_geo.readers.names import is_name, take_suffix, unchosen, without_distance
from binmap_geo.readers.vectors.streams import Stream


def features_of(source: object, inputs: Inputs) -> Stream:
    """A layer's features, or a raster's chosen cells as squares."""
    if not Choice.is_named_by(source):
        return inputs.layer(source)
    choice = Choice.of(source, inputs.fallback)
    passing = inputs.on_grid(choice.field, choice.rule, must_overlap=False).source
    assert isinstance(passing, Threshold)
    return Stream(choice.name, ClassStore(passing), inputs.fallback)


def distance_field(source: object, inputs: Inputs, reach: Window, in_cells: bool) -> DistanceField:
    """`source` is without its `|distance`."""
    surface = surface_of(inputs.grid, in_cells)
    return DistanceField(features_of(source, inputs), surface, reach, in_cells)


def choice_of(source: object, inputs: Inputs, errs_on: int) -> Choice:
    """A raster's chosen cells, for --avoid, --near or --within. It may be a distance.

    A cell of which only a part passes is chosen if `errs_on` is 1, and left if it is -1.
    """
    file, choices = unchosen(source)
    if without_distance(source) is None:
        return Choice.of(source, inputs.fallback)
    where = choices.pop("where", None)
    if is_name(file):
        start, bar, rest = os.fspath(file).rpartition("|distance")
        rest, where = take_suffix(rest or "|", "where")
        file = start + bar + rest.rstrip("|")
    if where is None:
        raise OptionError(
            "|distance gives a raster, so choose its cells: FILE|distance|where=<100. "
            "FILE@100m says the same to --avoid and --near, and is quicker."
        )
    features = without_distance(Chosen(file, choices))
    field = distance_field(features, inputs, inputs.grid.whole, inputs.cells)
    field.features.read_here()
    field.errs_on = errs_on
    return Choice(field, str(where))
