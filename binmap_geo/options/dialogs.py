"""The commands as QGIS dialogs. The installer stores this table in the plugin.

Saved models refer to the parameters' names, so none may be renamed or removed.
"""

from collections.abc import Iterator
from typing import get_args

from binmap_geo.options.commands import COMMANDS, on_the_command_line
from binmap_geo.options.declare import Group, Option

# A dialog shows an option that repeats as this many pairs of fields.
_REPEATS = ("", "_2", "_3")
_PARTNERS = {
    "raster_rule": ("_WHERE", "partner_text", "Its suitable values", "A rule, such as <20."),
    "layer_distance": ("_DISTANCE", "partner_distance", "Its distance", "In a straight line."),
}
# These commands have a use without their OUTPUT. Each makes this one unless told otherwise.
_MAIN_OUTPUTS = {"mask": "OUTPUT", "explain": "MAP"}
Parameter = dict[str, object]


def _parameters(option: Option, command: str) -> Iterator[Parameter]:
    main_output = _MAIN_OUTPUTS.get(command)
    name = "INPUT" if option.is_argument else option.name.upper()
    parameter: Parameter = {
        "name": name,
        "flag": option.flag,
        "kind": "overwrite" if name == "OVERWRITE" else option.kind,
        "label": option.label,
        "help": option.dialog_help or option.help.removesuffix(" Repeats."),
        "advanced": option.advanced,
        "choices": [str(choice) for choice in option.choices],
        "required": option.required or (name == "OUTPUT" and main_output is None),
        "made_by_default": name == main_output,
    }
    if option.kind == "raster":  # One of these two stands for the argument.
        yield parameter | {"required": False, "help": "Or polygons, which need a cell size."}
        text = "In place of the raster. The fields here add to its rules, or replace its options."
        file = {"name": "CRITERIA", "kind": "criteria", "label": "Or a criteria file", "help": text}
        yield parameter | file | {"required": False}
    elif not option.repeats:
        yield parameter
    if option.kind == "score":
        label, text = (
            "Or a criteria file with score terms",
            "Its wishes are weighed in place of one raster.",
        )
        yield parameter | {"name": "SCORE_TERMS", "kind": "criteria", "label": label, "help": text}
    if (command, name) == ("mask", "OUTPUT"):  # The mask's -o takes vector formats too.
        label = "Suitable land as polygons, or the zones' shares"
        yield parameter | {
            "name": "POLYGONS",
            "kind": "vector_out",
            "label": label,
            "help": "With zones, it may be a .csv too.",
            "made_by_default": False,
        }
    for suffix in _REPEATS if option.repeats else ():
        number, rare = suffix.replace("_", " #"), option.advanced or bool(suffix)
        first = parameter | {
            "name": name + suffix,
            "label": option.label + number,
            "advanced": rare,
        }
        ending, kind, label, text = _PARTNERS[option.kind]
        partner = {"name": name + suffix + ending, "label": label + number}
        yield from (first, first | partner | {"kind": kind, "help": text})
    for word in option.choices if option.kind == "polygons" else ():
        label = f"{option.label} the points' {_HULLS[str(word)]}"
        as_flag = {"name": f"{name}_{word}".upper(), "kind": "word", "choices": [word]}
        yield parameter | as_flag | {"label": label, "help": "In place of polygons."}


_HULLS = {"hull": "convex hull", "concave": "concave hull"}


def algorithms() -> list[dict[str, object]]:
    def place(option: Option) -> tuple[bool, bool, int]:
        return not option.is_argument, not option.required, get_args(Group).index(option.group)

    return [
        {
            "name": options.command.name,
            "title": options.command.title,
            "help": options.command.help,
            "layer": options.command.layer,
            "options": [
                parameter
                for option in sorted(on_the_command_line(options), key=place)
                for parameter in _parameters(option, options.command.name)
            ],
        }
        for options in COMMANDS
        if options.command.title
    ]
