"""`--where`, or polygons in place of a raster: the states that the other rules start from."""

from dataclasses import dataclass

from binmap_geo.mask.rule import Piece, Rule
from binmap_geo.readers.rasters.field import Field
from binmap_geo.readers.rasters.info import values_held


@dataclass
class Where(Rule):
    kind = "where"
    label: str
    field: Field | None

    def apply(self, piece: Piece) -> None:
        """The piece was read with this rule."""

    def advice(self) -> str:
        return values_held(self.field) if self.field else super().advice()
