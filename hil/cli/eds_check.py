"""`hil eds check`."""

from hil.base.text import counted
from hil.cli.console import line, terminal
from hil.devices.canopen.eds import Description


def show_description(description: Description) -> None:
    console = terminal()
    for text in _summary(description):
        console.print(line(text))
    for warning in description.warnings:
        console.print(line(("warning", "bold yellow"), f": {warning}"))
    count = len(description.warnings)
    console.print(line(("Usable", "bold green"), f", with {counted(count, 'warning')}."))


def _summary(description: Description) -> list[str]:
    numbers = {
        "vendor": description.vendor_number,
        "product": description.product_number,
        "revision": description.revision_number,
    }
    identity = ", ".join(f"{name} 0x{n:08X}" for name, n in numbers.items() if n is not None)
    bitrates = ", ".join(str(bitrate // 1000) for bitrate in sorted(description.bitrates))
    node, bitrate = description.commissioned_node, description.commissioned_bitrate
    commissioning = (node and f"node {node}", bitrate and f"{bitrate // 1000} kbit/s")
    objects = counted(len(description.objects), "object")
    rows = {
        "File": str(description.path),
        "Device": ", ".join(filter(None, (description.vendor_name, description.product_name))),
        "Identity": identity,
        "Bit rates": bitrates and f"{bitrates} kbit/s",
        "Set up as": ", ".join(part for part in commissioning if part),
        "Contents": f"{objects}, {counted(len(description.entries), 'entry', 'entries')}",
    }
    return [f"{label:<10} {text}" for label, text in rows.items() if text]
