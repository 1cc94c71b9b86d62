"""Names that users' scripts, saved models and stored layers rely on may be added, never lost.

After adding one, record it: python tests/test_promises.py
"""

import inspect
import json
from pathlib import Path

import binmap_geo as bg
from binmap_geo.cli import binmap
from binmap_geo.qgis_plugin.options import ALGORITHMS
from binmap_geo.search.sites import FIELDS

RECORD = Path(__file__).with_name("promised.json")


def surface():
    names = {}
    for module in (bg, bg.core):
        names[module.__name__] = module.__all__
        for name in module.__all__:
            if inspect.isfunction(function := getattr(module, name)):
                names[f"{module.__name__}.{name}"] = inspect.signature(function).parameters
    for name, command in {**binmap.commands, **binmap.commands["qgis"].commands}.items():
        names[f"command {name}"] = [flag for p in command.params for flag in p.opts if "-" in flag]
    names |= {f"algorithm {spec.name}": [o.name for o in spec.options] for spec in ALGORITHMS}
    names |= {f"layer {layer}": fields for layer, fields in FIELDS.items()}
    return {where: " ".join(listed) for where, listed in names.items()}


def test_nothing_promised_is_lost():
    now = surface()
    for where, promised in json.loads(RECORD.read_text()).items():
        assert set(promised.split()) <= set(now[where].split()), where


if __name__ == "__main__":
    RECORD.write_text(json.dumps(surface(), indent=1) + "\n")
