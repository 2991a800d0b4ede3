import subprocess
import sys

import canopen
import pytest

from tests.unit.devices.canopen.eds.files import VARIED, eds, var


class Loopback(canopen.Network):
    def send_message(self, can_id, data, remote=False):
        self.notify(can_id, bytearray(data), 0.0)


def client_of(description):
    network = Loopback()
    canopen.LocalNode(5, description.object_dictionary()).associate_network(network)
    remote = canopen.RemoteNode(5, description.object_dictionary())
    remote.associate_network(network)
    return remote.sdo


def test_nodes_exchange_the_right_values(load):
    sdo = client_of(load(VARIED))
    values = [sdo[index].raw for index in (0x2000, 0x2001, 0x2002, 0x2003, 0x2005, 0x2006)]
    assert values == [-1, "a;b #1", 0x201, 1.5, "Öl", -2]
    assert [sdo[0x2004][sub].raw for sub in range(4)] == [3, 9, 9, 4]
    assert sdo["Identity"]["Vendor"].raw == 0x1234


def test_an_array_ends_where_the_file_says(load):
    with pytest.raises(canopen.SdoAbortedError, match="0x06090011"):
        client_of(load(VARIED)).upload(0x2004, 4)


def test_attributes(load):
    dictionary = load(VARIED).object_dictionary()
    assert (dictionary.node_id, dictionary.bitrate) == (5, 125_000)
    assert dictionary.device_information.allowed_baudrates == {125_000, 1_000_000}
    level = dictionary[0x2000]
    assert (level.min, level.max, level.pdo_mappable) == (-5, 32767, True)
    assert (dictionary[0x2002].default, dictionary[0x2002].relative) == (0x185, True)
    assert dictionary[0x2003].min == 0.25


def test_a_dummy_keeps_its_place_in_a_pdo(load):
    found = load(eds() + "[DummyUsage]\nDummy0005=0\nDummy0006=1\n")
    dictionary = found.object_dictionary()
    assert (len(dictionary[6]), 5 in dictionary, 6 in found.objects) == (16, False, False)


def test_unknown_access_allows_nothing(load):
    variable = load(eds(var(AccessType=None))).object_dictionary()[0x2000]
    assert (variable.readable, variable.writable) == (False, False)


def test_loading_does_not_import_canopen(load):
    script = (
        "import sys; from hil.devices.canopen.eds import load_eds; load_eds(sys.argv[1]); "
        "sys.exit('canopen' in sys.modules)"
    )
    subprocess.run([sys.executable, "-c", script, load(VARIED).path], check=True, timeout=60)
