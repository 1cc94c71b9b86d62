"""The examples in the docs run, on the sample data."""

import doctest
import inspect
import re
import shlex
import subprocess
import sys

import geopandas
import pytest
import rasterio
from helpers import ROOT, SAMPLES, run

import binmap_geo as bg

PAGES = [ROOT / "README.md", *sorted((ROOT / "docs").glob("*.md"))]
EXAMPLE = re.compile(r"^```(sh|python)\n(.*?)^```", re.M | re.S)


@pytest.mark.parametrize(
    "page", [p for p in PAGES if EXAMPLE.search(p.read_text("utf-8"))], ids=lambda page: page.name
)
def test_examples(page, tmp_path, monkeypatch):
    (tmp_path / "sample_data").symlink_to(SAMPLES)
    monkeypatch.chdir(tmp_path)
    names = {}
    for language, code in EXAMPLE.findall(page.read_text("utf-8")):
        if language == "python":
            exec(code, names)
        for line in code.replace("\\\n", " ").splitlines():
            if line.startswith("binmap "):
                result = run(*shlex.split(line)[1:])
                assert result.exit_code == 0, result.stderr
                assert "Warning" not in result.stderr


def test_links_lead_somewhere():
    for page in PAGES:
        for target, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text("utf-8")):
            linked = page.parent / (target or page.name)
            assert linked.exists(), f"{page.name} links to {target}"
            headings = re.findall(r"(?m)^#+ (.*)", linked.read_text("utf-8")) if anchor else [""]
            anchors = [re.sub(r"[^\w -]", "", it).lower().replace(" ", "-") for it in headings]
            assert anchor in anchors, f"{page.name} links to {target}#{anchor}"


def test_the_tutorial_shows_its_own_file():
    shown = re.findall(r"```toml\n(.*?)```", (ROOT / "docs/tutorial.md").read_text("utf-8"), re.S)
    assert "\n".join(shown) == (SAMPLES / "wind.toml").read_text("utf-8")


PUBLIC = [
    function
    for module in (bg, bg.core)
    for name in module.__all__
    if inspect.isfunction(function := getattr(module, name))
]


@pytest.mark.parametrize("function", PUBLIC, ids=lambda f: f"{f.__module__}.{f.__name__}")
def test_help_describes_each_parameter_and_has_an_example_that_runs(
    function, tmp_path, monkeypatch
):
    monkeypatch.chdir(tmp_path)
    text = inspect.getdoc(function)
    for name, parameter in inspect.signature(function).parameters.items():
        assert re.search(rf"^(\w+, )*{name}(, \w+)* : .+\n    \S", text, re.M), name
        assert "Any" not in re.findall(r"\w+", str(parameter.annotation).split("ArrayLike")[0])[:2]
    names = {own.__name__: own for own in PUBLIC}
    examples = doctest.DocTestParser().get_doctest(text, names, function.__name__, None, None)
    failed, tried = doctest.DocTestRunner().run(examples)
    assert tried
    assert not failed


def test_the_sample_data_is_what_its_script_makes(tmp_path):
    subprocess.run([sys.executable, SAMPLES / "make.py", tmp_path], check=True)
    for name in ("landuse.tif", "no2.tif", "image.tif", "dem.tif"):
        with rasterio.open(tmp_path / name) as made, rasterio.open(SAMPLES / name) as kept:
            assert (made.read() == kept.read()).mean() > 0.999
    made, kept = (geopandas.read_file(folder / "parcels.gpkg") for folder in (tmp_path, SAMPLES))
    assert made.geom_equals_exact(kept, 1e-6).all()


def test_a_wrong_keyword_is_named_without_our_own_classes():
    with pytest.raises(
        TypeError, match=r"^largest_squares\(\) got an unexpected keyword argument 'angle'"
    ):
        bg.largest_squares(bg.read_mask([[1]], cells=True), angle=30)
