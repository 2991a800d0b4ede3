import yaml


def read_rig(path):
    return yaml.safe_load(path.read_text(encoding="utf-8"))


def write_rig(path, rig):
    path.write_text(yaml.safe_dump(rig), encoding="utf-8")


def write_cases(project, text):
    (project / "manometer" / "cases.py").write_text(f"import pytest\n{text}", encoding="utf-8")


def by_name(record):
    """The cases of a run.json, by their ids without the file."""
    return {case["id"].partition("::test_")[2]: case for case in record["cases"]}
