"""An editable install hides a gap in pyproject's lists. `.ci/wheel` tries the real thing."""

import tomllib

from tests.support import ROOT

SETTINGS = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["tool"]["setuptools"]


def source_files():
    """Each with the name that its folder has as a package."""
    for package, top in SETTINGS["package-dir"].items():
        for path in (ROOT / top).rglob("*"):
            parts = path.relative_to(ROOT / top).parts
            if path.is_file() and not any(part.startswith((".", "__pycache__")) for part in parts):
                yield path, ".".join([package, *parts[:-1]])


def test_every_package_is_listed():
    found = {package for path, package in source_files() if path.suffix == ".py"}

    assert found == set(SETTINGS["packages"])


def test_every_data_file_is_listed():
    folders = {package: path.parent for path, package in source_files() if path.suffix == ".py"}
    patterns = SETTINGS["package-data"]
    shipped = {
        path
        for package, folder in folders.items()
        for pattern in ("*.py", *patterns["*"], *patterns.get(package, ()))
        for path in folder.glob(pattern)
    }

    assert [path for path, _ in source_files() if path not in shipped] == []
