"""The C port layer, which speaks the twin protocol for a firmware."""

from importlib.resources import files


def port_files() -> dict[str, str]:
    """Return the text of each file, by its name."""
    names = ("hil_port.h", "hil_port.c")
    return {name: (files(__name__) / name).read_text(encoding="utf-8") for name in names}
