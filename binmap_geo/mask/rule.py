"""What every rule is, and what it works on."""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, ClassVar, Protocol, Self

import numpy as np

from binmap_geo.core.grid.cells import Window
from binmap_geo.core.runtime.jit import Array
from binmap_geo.mask.wording import Wording
from binmap_geo.results import RuleKind

if TYPE_CHECKING:
    from binmap_geo.mask.probes import Probe
    from binmap_geo.mask.zones import Scope


class Source(Protocol):
    """Cell states for any window. Warnings go into `notes`, since workers cannot give them."""

    def states(self, window: Window, notes: set[str]) -> Array: ...


@dataclass
class Piece:
    """A window of the mask while its rules are applied."""

    states: Array
    window: Window
    wanted: Window  # The part that later rules need. The rest is this rule's halo.
    notes: set[str]
    again: Callable[[Window], Array]  # The states of any window, as the earlier rules leave them.
    _last: tuple[Source, Window, Array] | None = field(default=None, init=False)

    def read(self, source: Source) -> Array:
        """Another source's states here. Two rules in a row can share one reading."""
        if not self._last or self._last[:2] != (source, self.window):
            self._last = source, self.window, source.states(self.window, self.notes)
        return self._last[2]


class Rule(ABC):
    kind: ClassVar[RuleKind]
    label: str  # Its name, or else its option as it was given.
    name: str | None = None
    wording: Wording | None = None
    scope: "Scope | None" = None  # Where it holds, if that is not everywhere.
    heeds_zones = False  # Whether it keeps to its `inside` zones by itself.
    probe: "Probe | None" = None  # Says what it looks at in one place.

    @property
    def in_words(self) -> Wording:
        wording = self.wording or Wording(self.label, f"Fails “{self.label}”")
        return wording.named(self.name, self.kind) if self.name else wording

    def said(self, wording: Wording) -> Self:
        self.wording = wording
        return self

    def halo(self, window: Window) -> tuple[int, int]:
        """How many rows and columns round a window decide what the rule does in it."""
        return 0, 0

    @abstractmethod
    def apply(self, piece: Piece) -> None:
        """Change the piece's states, in place."""

    def enforce(self, piece: Piece) -> None:
        """Apply it where it holds."""
        if self.scope is None or (self.heeds_zones and self.scope.outside is None):
            return self.apply(piece)
        before = piece.states.copy()
        self.apply(piece)
        np.copyto(piece.states, before, where=self.scope.states(piece.window, piece.notes) == 0)

    def doubt(self, centres: Array) -> str | None:
        """A warning about sites that were found at these points of the map."""
        return None

    def lies_elsewhere(self) -> bool:
        """Whether it has something to avoid, though not in the small part that was searched."""
        return False

    def advice(self) -> str:
        """What to check if this rule leaves nothing, or avoids nothing."""
        return "Check where it lies, and its CRS."
