"""The order of a run: open the mask, check every output, search, then write."""

import json
from dataclasses import dataclass
from typing import Any

import binmap_geo as bg
from binmap_geo.cli.options import MASK
from binmap_geo.errors import OptionError


def open_mask(options: dict[str, Any]) -> Any:
    """Takes the mask's options out of `options`."""
    given = {name: options.pop(name) for name in MASK}
    given.update(and_=list(given["and_"]), avoid=list(given["avoid"]))
    return bg.read_mask(options.pop("source"), **given)


@dataclass
class Preview:
    """`--preview`, which is checked before the search and drawn after it."""

    path: Any

    @classmethod
    def checked(cls, given: str | None, overwrite: bool, inputs: Any) -> "Preview":
        from binmap_geo.writers.preview import check_preview

        return cls(None if given is None else check_preview(given, overwrite, inputs))

    def draw(self, origin: dict[str, Any], ground: Any, sites: Any = None) -> None:
        from binmap_geo.writers.preview import save

        if self.path:
            save(bg.plot(ground, sites), self.path, json.dumps(origin))


def check_sites_output(
    output: str | None, layer: str | None, default: str, overwrite: bool, inputs: Any
) -> None:
    from binmap_geo.writers.vector import check_vector

    if output is not None:
        check_vector(output, layer, default, overwrite, inputs)
    elif layer is not None:
        raise OptionError("--layer names a layer in the output. Give -o FILE.gpkg too.")


def written(*paths: str | None) -> list[str]:
    names = [path for path in paths if path]
    return ["", f"Wrote {', '.join(names)}"] if names else []
