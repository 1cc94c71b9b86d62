"""Finding a Python for the engine, and saying why none will do."""

import sys

import pytest

from binmap_geo.qgis_plugin import engine, environment, pythons

QUIET = environment.Setup(lambda kind, text: None, lambda: False, {})


def changed_python(change):
    return [sys.executable, "-c", f"import sys, importlib.util; {change}; exec(sys.argv[2])"]


def test_each_python_is_tried_and_each_failure_is_named(tmp_path, monkeypatch):
    def no_wheel(python, scratch, setup):
        raise environment.download_error(["Collecting affine", "ERROR: No matching distribution"])

    monkeypatch.setattr(environment, "_download", no_wheel)
    old, bare = map(changed_python, ("sys.version_info = 3, 9", "sys.modules['ensurepip'] = None"))
    with pytest.raises(engine.EngineError, match=r"3\.11 or newer"):
        environment.set_up(tmp_path / "engine", [["/nowhere/python"], old], QUIET)
    with pytest.raises(engine.EngineError, match=r"python3-venv.*no wheel.*macOS 12") as raised:
        environment.set_up(tmp_path / "engine", [old, bare, [sys.executable]], QUIET)
    assert "network" not in str(raised.value)
    assert not list(tmp_path.iterdir())


def test_a_python_without_sqlite_is_passed_over_before_any_download(tmp_path):
    (tmp_path / "_sqlite3.py").write_text("raise ImportError('DLL load failed')")
    setup = QUIET._replace(variables={"PYTHONPATH": str(tmp_path)})
    with pytest.raises(environment.Unfit, match=r"lacks ssl or sqlite3.*DLL load failed"):
        environment.make_environment([sys.executable], tmp_path / "made", setup)


def test_a_broken_network_is_told_from_a_missing_wheel():
    lines = [
        "Collecting affine",
        "WARNING: Retrying (…) ProxyError",
        "ERROR: No matching distribution",
    ]
    error = environment.download_error(lines)
    assert "Check the network" in str(error)
    assert not isinstance(error, environment.Unfit)


@pytest.mark.parametrize(
    ("platform", "names"),
    [
        (
            "darwin",
            ["early/python3", "late/python3", "late/python3.15", ".pyenv/versions/3.14/bin/python"],
        ),
        ("win32", ["local/Programs/Python/Python313/python.exe", "programs/Python314/python.exe"]),
    ],
)
def test_every_python_in_the_usual_places_is_found(tmp_path, monkeypatch, platform, names):
    home = tmp_path / "a [b]"
    for name in [*names, "late/python3.9", "late/python3-config"]:
        (home / name).parent.mkdir(parents=True, exist_ok=True)
        (home / name).touch()
    places = {"HOME": home, "LOCALAPPDATA": home / "local", "PROGRAMFILES": home / "programs"}
    for variable, folder in places.items():
        monkeypatch.setenv(variable, str(folder))
    monkeypatch.setenv("PATH", f"{home}/early:{home}/late")
    found = [path for path in pythons.pythons(platform) if path.startswith(str(home))]
    assert sorted(found) == sorted(str(home / name) for name in names)
