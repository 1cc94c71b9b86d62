"""Run the benchmarks, or only the groups named: python benchmarks/run.py peers commands"""

import sys
import tempfile

import best
import commands
import country
import dense
import mosaic
import parcels
import peers
import study
import wishes
from measure import BINMAP, WORK, duration, once


def first_run() -> None:
    sample = WORK.parents[1] / "sample_data/landuse.tif"
    print()
    for name in ("square", "diamond", "rectangle"):
        with tempfile.TemporaryDirectory() as empty:
            command = ["env", f"NUMBA_CACHE_DIR={empty}", *BINMAP, name, sample, *commands.OUTPUT]
            print(f"The first `{name}`, which compiles: {duration(once(command).seconds)} (≤ 10 s)")


GROUPS = {
    "peers": peers.main,
    "aims": peers.aims,
    "commands": commands.main,
    "dense": dense.main,
    "study": study.main,
    "explain": study.explaining,
    "report": study.reporting,
    "best": best.main,
    "wishes": wishes.main,
    "regions": wishes.regions,
    "parcels": parcels.main,
    "country": country.main,
    "millions": country.millions,
    "moonshot": country.moonshot,
    "scaling": commands.scaling,
    "first": first_run,
    "mosaic": mosaic.main,
}

if __name__ == "__main__":
    if unknown := set(sys.argv[1:]) - set(GROUPS):
        sys.exit(f"There is no group {unknown.pop()}. Choose from {', '.join(GROUPS)}.")
    WORK.mkdir(exist_ok=True)
    for group in sys.argv[1:] or GROUPS:
        GROUPS[group]()
