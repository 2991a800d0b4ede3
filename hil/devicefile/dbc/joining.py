"""Makes a device file of `dbc` alone, or adds `dbc` to one with another protocol."""

from collections.abc import Mapping
from dataclasses import replace

from hil.config.validation import validate
from hil.devicefile.dbc.entries import DbcDeviceEntry, DbcEntry, SignalValueEntry, SignalValues
from hil.devicefile.dbc.protocol import J1939_NODES
from hil.devicefile.dbc.reading import read_sender
from hil.devicefile.description import DeviceFile
from hil.devicefile.reading import FileReader, common_facts
from hil.devicefile.source import Source


def read_dbc_device(source: Source, entry: DbcDeviceEntry) -> DeviceFile:
    """Read a device file that has `dbc` and no other protocol."""
    for key in ("baudrate", "reply_ms", "alarms", "rules"):
        if key in entry.model_fields_set:
            source.refuse((key,), "a unit that is only listened to has none")
    if entry.dbc.given:
        source.refuse(("dbc", "given"), "a unit that is only listened to has no settings")
    sender = read_sender(source, entry.dbc, entry.values)
    if sender.address is None and entry.node:
        cause = "it is a J1939 source address, and no message is J1939; see `j1939` under `dbc`"
        source.refuse(("node",), cause)
    FileReader(source, sender.values).check_values()
    nodes = range(1) if sender.address is None else J1939_NODES
    facts = common_facts(source, entry, {}, {}, {}, nodes, sender.address or 0)
    facts["protocol"] = "dbc"
    return DeviceFile(**facts, link_type="can", refusal=None, dbc=sender)


def take_signal_values(source: Source) -> Mapping[str, SignalValueEntry]:
    """Take the values that are signals out of the source, since no request reads them."""
    values = source.data.get("values")
    if "dbc" not in source.data or not isinstance(values, dict):
        return {}
    own = {
        name: each for name, each in values.items() if isinstance(each, dict) and "signal" in each
    }
    source.data["values"] = {name: each for name, each in values.items() if name not in own}
    return validate(source, SignalValues, {"values": own}, ()).values


def beside_dbc(
    source: Source, file: DeviceFile, entry: DbcEntry, signals: Mapping[str, SignalValueEntry]
) -> DeviceFile:
    """Add the messages of a DBC file to a unit that takes requests."""
    if file.link_type != "can":
        source.refuse(("dbc",), "it is for `link: can`")
    sender = read_sender(source, entry, signals)
    reader = FileReader(source, {**file.values, **sender.values})
    reader.check_values()
    given = reader.given(("dbc",), entry.given)
    values = {name: replace(value, given=given) for name, value in sender.values.items()}
    sender = replace(sender, given=given, values=values)
    nodes, node = file.nodes, file.node
    if sender.address is not None:
        if len(nodes) == 1 and "node" not in source.data:
            # No request has the node, so it is only the source address.
            nodes, node = J1939_NODES, sender.address
        elif node not in J1939_NODES or ("node" in file.address and nodes[-1] > 255):
            source.refuse(("dbc",), "the node is a J1939 source address, and must fit into a byte")
        nodes = range(nodes.start, min(nodes.stop, 256))
    return replace(file, dbc=sender, sha256=source.sha256, nodes=nodes, node=node)
