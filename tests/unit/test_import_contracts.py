"""The project's own contract types find what is planted in a small tree of the same shape."""

import subprocess
import sys
from pathlib import Path

import pytest

CONFIG = """
[tool.importlinter]
root_packages = ["hil", "fixtures", "testcases"]
contract_types = [
    "layers_: import_contracts.InstalledLayers",
    "mutual: import_contracts.NoMutualImports",
]
contracts = [
    {name = "layers", type = "layers_", containers = ["hil"], exhaustive = true, layers = [
        "testcases", "cli", "fixtures", "run",
    ]},
    {name = "mutual", type = "mutual"},
]
"""
SOUND = {
    "hil/cli/main.py": "import hil.fixtures.plugin",
    "fixtures/plugin.py": "import hil.run.case",
    "testcases/steps.py": "",
    "hil/run/case.py": "",
}


def lint(folder, planted):
    for name, source in (SOUND | planted).items():
        (path := folder / name).parent.mkdir(parents=True, exist_ok=True)
        path.write_text(source)
        path.with_name("__init__.py").touch()
    (folder / "hil/__init__.py").touch()
    (folder / "pyproject.toml").write_text(CONFIG)
    tools = str(Path(__file__).parents[1] / "tools")
    code = (
        f"import sys; sys.path.append({tools!r}); "
        "from importlinter.cli import lint_imports; sys.exit(lint_imports(no_cache=True))"
    )
    done = subprocess.run([sys.executable, "-c", code], cwd=folder, capture_output=True, text=True)
    return done.returncode, " ".join(done.stdout.split())


def test_command_line_may_import_the_plugin(tmp_path):
    code, output = lint(tmp_path, {})

    assert (code, "2 kept" in output) == (0, True), output


@pytest.mark.parametrize(
    ("planted", "expected"),
    [
        (
            {
                "hil/run/a.py": "from hil.fixtures.plugin import name",
                "hil/run/b.py": "def late():\n    from .. import fixtures",
                "hil/cli/c.py": "import hil.testcases.steps",
                "fixtures/d.py": "from hil.testcases import steps",
            },
            [
                "hil.run.a -> hil.fixtures.plugin (l.1)",
                "hil.run.b -> hil.fixtures (l.2)",
                "hil.cli.c -> hil.testcases.steps",
                "hil.fixtures.d -> hil.testcases.steps",
            ],
        ),
        ({"hil/novel/a.py": ""}, ["not listed as layers", "hil.novel"]),
        (
            {"hil/run/a.py": "from . import b", "hil/run/b.py": "def late():\n    from . import a"},
            ["hil.run.a and hil.run.b import each other"],
        ),
    ],
    ids=["import from above", "package without a layer", "mutual import"],
)
def test_planted_fault_is_named(tmp_path, planted, expected):
    code, output = lint(tmp_path, planted)

    assert code == 1
    assert [text for text in expected if text not in output] == [], output
