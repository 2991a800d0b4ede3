from tests.runs.project.conftest import command  # noqa: F401
