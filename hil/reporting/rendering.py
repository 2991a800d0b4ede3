"""The Jinja environment of our templates, in which every value is text unless it is Markup."""

import re
from importlib.resources import files

from jinja2 import Environment, PackageLoader, StrictUndefined
from markupsafe import Markup, escape

from hil.base.text import number, printable


def shorten(text: str, longest: int) -> str:
    """Shorten text by cutting out its middle.

    The end is kept, since a trace line ends with its meaning and a traceback with its cause.
    """
    if len(text) <= longest:
        return text
    return f"{text[: longest // 2]} [...] {text[-(longest // 2) :]}"


def duration(seconds: float) -> str:
    if seconds < 0.9995:
        return f"{seconds * 1000:.0f} ms"
    if seconds < 59.95:
        return f"{seconds:.1f} s"
    minutes, rest = divmod(round(seconds, 0), 60)
    if minutes < 60:
        return f"{minutes:.0f} min {rest:02.0f} s"
    return f"{minutes // 60:.0f} h {minutes % 60:02.0f} min"


def _with_keys(advice: str) -> Markup:
    """Render what advice puts between backticks, such as a rig file's keys, as code."""
    return Markup(re.sub(r"`([^`\n]+)`", r"<code>\1</code>", str(escape(printable(advice)))))


def setting(value: object) -> str:
    """Format a value as it would be typed in a rig file."""
    match value:
        case bool():
            return str(value).lower()
        case float():
            return number(value, 12)
        case list() | tuple():
            return f"[{', '.join(map(setting, value))}]"
        case dict():
            return ", ".join(f"{key}: {setting(item)}" for key, item in value.items())
        case _:
            return str(value)


def _as_text(value: object) -> str:
    return value if isinstance(value, Markup) else printable(str(value))


TEMPLATES = Environment(
    loader=PackageLoader("hil.reporting"),
    autoescape=True,
    finalize=_as_text,
    undefined=StrictUndefined,
    trim_blocks=True,
    lstrip_blocks=True,
    auto_reload=False,
)
TEMPLATES.filters.update(
    shorten=shorten, duration=duration, number=number, with_keys=_with_keys, setting=setting
)


def render(template: str, **values: object) -> str:
    return TEMPLATES.get_template(template).render(values)


def stylesheet(name: str) -> str:
    return (files("hil.reporting.templates") / name).read_text(encoding="utf-8")
