"""The order of a run: open the mask, check every output, search, write, and print."""

from collections.abc import Callable, Mapping
from dataclasses import fields
from importlib import import_module
from typing import Any, TypeVar

from binmap_geo.answer import Answer
from binmap_geo.api.common import input_files, refuse_with
from binmap_geo.api.files import check_sites, refuse_layer, save_sites
from binmap_geo.api.info import describe_raster, describe_vector, first_input
from binmap_geo.api.previews import check_preview, is_report, save_preview
from binmap_geo.cli import reports, text
from binmap_geo.cli.reasons import explain_answer
from binmap_geo.errors import OptionError
from binmap_geo.mask.build import build_recipe
from binmap_geo.mask.criteria_file import declared_variables, is_criteria_file
from binmap_geo.mask.mask import Mask
from binmap_geo.mask.reasons import sketched
from binmap_geo.mask.variables import assignments
from binmap_geo.options.commands import (
    Explain,
    Info,
    Nesting,
    WriteMask,
    WriteScore,
    on_the_command_line,
)
from binmap_geo.options.criteria import Criteria
from binmap_geo.options.declare import Options
from binmap_geo.options.inputs import Chosen
from binmap_geo.options.shared import OnMask, SiteFiles
from binmap_geo.readers.rasters.datasets import NotARaster
from binmap_geo.readers.rasters.sources import layer_instead

Given = TypeVar("Given", bound=Options)

_SHOW: dict[type[Options], Callable[..., list[str]]] = {
    WriteMask: text.mask_answer,
    WriteScore: text.score_answer,
    Explain: explain_answer,
    Nesting: text.depth_answer,
}


def _part(options: type[Given], values: Mapping[str, Any]) -> Given:
    return options(
        **{member.name: values[member.name] for member in fields(options) if member.name in values}
    )


def _check_sites_file(files: SiteFiles, layer: str, inputs: list[str]) -> None:
    if files.output is not None:
        check_sites(files.output, files.layer, layer, files.overwrite, inputs)
    else:
        refuse_layer(files.layer)


def _info(given: Info, as_json: bool) -> list[str]:
    try:
        raster = describe_raster(given)
    except NotARaster as error:
        with layer_instead(given.source, error):
            vector = describe_vector(given)
        refuse_with("a vector file", "it has no bands", bidx=given.bidx, nodata=given.nodata)
        return text.json_lines(vector) if as_json else reports.layer_report(vector)
    return text.json_lines(raster) if as_json else reports.raster_report(raster)


def _answer(given: Options) -> Answer[object]:
    """Only the command's own search is imported, which keeps the start quick."""
    module, name = given.command.answer.split(".")
    answer: Answer[object] = getattr(import_module(f"binmap_geo.api.{module}"), name)(given)
    return answer


def _share_variables(values: dict[str, object]) -> None:
    """`--set` also changes the variables of a criteria file that is given only as the score."""
    score, source, said = (values.get(key) for key in ("score", "source", "variables"))
    if isinstance(said, tuple) and is_criteria_file(score) and score != source:
        settings, names = assignments(said), declared_variables(str(score))
        values["score"] = Chosen(score, {k: v for k, v in settings.items() if k in names})
        names -= declared_variables(str(source)) if is_criteria_file(source) else set()
        values["variables"] = {k: v for k, v in settings.items() if k not in names}


def run(options: type[Options], values: dict[str, Any], as_json: bool) -> list[str]:
    """`values` holds the options that were given, by keyword."""
    if options is Info:
        return _info(first_input(_part(Info, values)), as_json)
    for option in Criteria.declared():
        if option.repeats and option.keyword in values:
            values[option.keyword] = list(values[option.keyword])
    if "title" in values and "preview" not in values:
        raise OptionError("--title is that of a report or a picture. Give --preview too.")
    _share_variables(values)
    if issubclass(options, OnMask):
        recipe = build_recipe(_part(Criteria, values))
        values["mask"] = Mask(sketched(recipe) if is_report(values.get("preview")) else recipe)
    given, files = _part(options, values), _part(SiteFiles, values)
    inputs, finds_sites = input_files(given), options not in _SHOW
    if finds_sites:
        _check_sites_file(files, options.command.layer, inputs)
    picture = (
        None if files.preview is None else check_preview(files.preview, files.overwrite, inputs)
    )

    answer = _answer(given)
    sites = answer.value if finds_sites else None
    if finds_sites and files.output is not None:
        save_sites(sites, answer.origin, files.output, files.layer, files.overwrite)
    if picture:
        save_preview(picture, answer.ground, sites, answer.origin, files.title)

    show = _SHOW.get(options, text.sites_answer)
    lines = show(answer, as_json)
    if as_json:
        return lines
    outputs = [it.keyword for it in on_the_command_line(options) if it.is_file_out]
    written = ", ".join(values[keyword] for keyword in outputs if keyword in values)
    return [*text.summary(answer.report), *lines, *(["", f"Wrote {written}"] if written else [])]
