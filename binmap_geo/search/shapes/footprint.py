"""Footprints of a given size: as many as fit, or the best by a score."""

from binmap_geo.core.grid.bands import BandedMask
from binmap_geo.core.grid.bitmap import Bitmap
from binmap_geo.core.grid.cells import counter_type
from binmap_geo.search.fit import coverage, place_most
from binmap_geo.search.picking import pick_from
from binmap_geo.search.ranking import Ranking
from binmap_geo.search.rotation.direction import Mode
from binmap_geo.search.rotation.footprints import Fitting, fit_rotated
from binmap_geo.search.rotation.scored import pick_scored
from binmap_geo.search.shapes.shape import MEASURES, Shape, Site
from binmap_geo.search.tracts import Tract, stored


class Footprints(Shape):
    fields: tuple[str, ...] = (*MEASURES, "angle_deg")

    def __init__(self, fitting: Fitting, ranking: Ranking | None, covered: Bitmap | None) -> None:
        """`covered` is filled with the cells that the footprint could cover."""
        super().__init__(fitting.recipe)
        self._fitting, self._ranking, self._covered = fitting, ranking, covered
        self.fields += ("score", *ranking.term_fields) if ranking else ()

    def _along_grid(self, tract: Tract, covered: Bitmap | None) -> list[Site]:
        fitting, footprint = self._fitting, self._fitting.footprint
        banded = BandedMask(tract.window, tract.strips(), counter_type(self.grid.rows)).joined()
        if covered:
            for strip, cells in coverage(banded, footprint):
                covered.write(strip, covered.read(strip) | cells)
        return place_most(banded, footprint, fitting.spacing.gap(tract.window), fitting.most)

    def _as_many_as_fit(self, tract: Tract, covered: Bitmap | None) -> list[Site]:
        fitting = self._fitting
        if fitting.direction.mode is Mode.ALONG_GRID:
            return self._along_grid(tract, covered)
        if fitting.direction.mode is Mode.ONE_ANGLE:
            return fit_rotated(tract, fitting, covered)
        tract = stored(tract)
        along = self._along_grid(tract, covered)
        if len(along) == fitting.most and not covered:
            return along
        return max(along, fit_rotated(tract, fitting, covered), key=len)

    def pick(self, tract: Tract) -> list[Site]:
        fitting = self._fitting
        if self._covered:  # Apart from the search, so that asking for it cannot change the sites.
            self._as_many_as_fit(tract := stored(tract), self._covered)
        if self._ranking is None:
            return self._as_many_as_fit(tract, None)
        if fitting.direction.rotates:
            sites = pick_scored(tract, fitting, self._ranking)
        else:
            sites = pick_from(fitting.scored_blocks(tract, self._ranking), fitting.most)
        return self._ranking.with_terms(
            sites, [it.window and self.spans(it.window) for it in sites]
        )
