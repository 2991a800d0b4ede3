"""The datasheet's settings. The keeper, the shipping keys and the generated cases all use this."""

from typing import Any

from hil.kit.device import Node, Setting, SettingsTable, Span

from .driver import Thermo


def setting(name: str, **facts: Any) -> Setting[Thermo, Any]:
    return Setting(
        name,
        read=lambda thermo: thermo.read(name),
        write=lambda thermo, value: thermo.write(name, value),
        **facts,
    )


TABLE = SettingsTable(
    prefix="THERMO",
    settings=[
        setting("offset", takes=Span(-5, 5, step=0.1), default=0),
        setting("averages", takes=[1, 4, 16], default=4),
    ],
    node=Node(
        setting("node", takes=Span(1, 32), default=1),
        applies="after_restart",
        current=lambda thermo: thermo.node,
        talk_to=Thermo.talk_to,
    ),
    refusal="error",
    save=Thermo.save,
)
