"""Compiling ahead, and a cache that survives damage."""

import os
import re
import shlex
import shutil
import subprocess

import numpy as np
import pytest
from helpers import COMMAND, ROOT, SAMPLES, write_tif


@pytest.fixture
def command(tmp_path):
    """With a cache of its own, which starts empty."""
    (tmp_path / "sample_data").symlink_to(SAMPLES)
    variables = os.environ | {
        "NUMBA_CACHE_DIR": str(tmp_path / "cache"),
        "BINMAP_PROGRESS": "lines",
    }

    def call(*words):
        done = subprocess.run(
            [*COMMAND, *words], cwd=tmp_path, env=variables, capture_output=True, text=True
        )
        assert done.returncode == 0, done.stderr
        return done

    return call


def test_no_recipe_compiles_after_warming(command, tmp_path):
    assert "Progress: 100 Compiling" in command("warm").stderr
    text = (ROOT / "docs/recipes.md").read_text("utf-8").replace("\\\n", " ")
    recipes = [
        shlex.split(line) for line in re.findall(r"(?m)^binmap (?!warm)(.*sample_data.*)", text)
    ]
    for dtype in ("uint16", "int16", "float32"):
        write_tif(tmp_path / f"{dtype}.tif", np.eye(9, dtype=dtype), nodata=7)
        recipes.append(["rectangle", f"{dtype}.tif", "--where=<1", "--setback=10m"])
    assert len(recipes) > 10
    for words in recipes:
        assert "Compiling" not in command(*words).stderr, words
    if shared := os.environ.get("NUMBA_CACHE_DIR"):  # Later tests need not compile all that again.
        shutil.copytree(tmp_path / "cache", shared, dirs_exist_ok=True)


def test_a_damaged_cache_is_rebuilt(command, tmp_path):
    words = "square", "sample_data/landuse.tif", "--where=2", "--json"
    first = command(*words)
    assert "binmap warm" in first.stderr
    indexes, kernels = (sorted(tmp_path.glob(f"cache/**/*.{kind}")) for kind in ("nbi", "nbc"))
    indexes[0].write_bytes(b"")
    indexes[1].write_bytes(indexes[1].read_bytes()[:-9])
    for file in kernels[2:]:
        content = bytearray(file.read_bytes())
        content[len(content) // 4] ^= 0xFF
        file.write_bytes(content)
    again, rebuilt = command(*words), command(*words)
    assert first.stdout == again.stdout == rebuilt.stdout
    assert "Compiling" in again.stderr
    assert "Compiling" not in rebuilt.stderr
