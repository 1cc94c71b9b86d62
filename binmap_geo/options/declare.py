"""How options and commands are declared."""

from dataclasses import MISSING, dataclass, field, fields, replace
from typing import Any, ClassVar, Literal, NamedTuple

# What an option holds. It decides how the command parses it, and which widget QGIS shows.
Kind = Literal[
    "text", "distance", "count", "number", "flag", "choice", "crs", "extent", "place", "band",
    "field", "raster", "score", "points", "polygons", "raster_rule", "layer_distance",
    "vector_out", "raster_out", "picture", "python",
]  # fmt: skip
Group = Literal["Suitable land", "Grid", "Search", "Running", "Output"]


@dataclass(frozen=True)
class Option:
    kind: Kind
    label: str  # In QGIS's dialog.
    help: str
    metavar: str = ""
    group: Group = "Search"
    advanced: bool = False  # Whether the dialog tucks it away.
    choices: tuple[str | int, ...] = ()  # For polygons, the words that may stand for a file.
    short: str = ""
    adds_up: bool = False  # Whether the command takes it many times, though it is no rule.
    rule: str = ""  # The module of `mask.rules` that turns its value into rules.
    name: str = ""  # On the command line, if that is not the keyword.
    dialog_help: str = ""  # In QGIS, if the help speaks of what only the command has.
    keyword: str = ""
    default: object = None

    @property
    def flag(self) -> str:
        return "--" + self.name.replace("_", "-")

    @property
    def is_argument(self) -> bool:
        return self.kind in ("raster", "points")

    @property
    def is_file_out(self) -> bool:
        return self.kind in ("vector_out", "raster_out", "picture")

    @property
    def repeats(self) -> bool:
        return self.kind in ("raster_rule", "layer_distance")

    @property
    def required(self) -> bool:
        return self.default is MISSING

    def field(self, default: object = None, positional: bool = False) -> Any:
        """The dataclass field that holds this option. A default of MISSING makes it required."""
        default = False if self.kind == "flag" else default
        return field(default=default, kw_only=not positional, metadata={"option": self})


class Command(NamedTuple):
    name: str
    answer: str  # The function that answers it, as a module of `api` and a name.
    title: str
    help: str
    layer: str = ""  # The one that it writes in a GeoPackage.
    geometry: str = "Polygon"  # Of that layer.


@dataclass(frozen=True)
class Options:
    command: ClassVar[Command]

    @classmethod
    def declared(cls) -> list[Option]:
        listed = [(member.metadata["option"], member) for member in fields(cls)]
        return [
            replace(
                it,
                name=it.name or member.name.rstrip("_"),
                keyword=member.name,
                default=member.default,
            )
            for it, member in listed
        ]

    def given(self) -> dict[str, object]:
        """By keyword, without what only Python can hold."""
        wanted = (it.keyword for it in self.declared() if it.kind != "python")
        return {keyword: getattr(self, keyword) for keyword in wanted}
