"""The proxies pass on every method of what they stand for, with its arguments and its result."""

import inspect
from unittest.mock import Mock

import pytest

from hil.errors import RigError
from hil.instruments import capabilities
from hil.instruments.capabilities import Instrument, Meter, Power, Shaker, Supply
from hil.instruments.proxies import InstrumentInfo, capabilities_of, proxy_for
from hil.rig.supervised import Supervised
from hil.sim.clock import VirtualClock
from hil.station.host_proxy import HostProxy
from hil.station.worker_host import WorkerHost


def public_methods(cls):
    return {name for name, _ in inspect.getmembers(cls, inspect.isfunction) if name[0] != "_"}


def arguments_for(method):
    """The names of its parameters serve as values, so that a swap shows."""
    return tuple(inspect.signature(method).parameters)[1:]


CAPABILITY_METHODS = [
    (capability, name)
    for _, capability in inspect.getmembers(capabilities, inspect.isclass)
    if issubclass(capability, Instrument)
    for name in sorted(public_methods(capability) - public_methods(Instrument))
]


@pytest.mark.parametrize(("capability", "name"), CAPABILITY_METHODS)
def test_each_method_of_each_capability_reaches_the_instrument(capability, name):
    send, method = Mock(), getattr(capability, name)
    proxy = proxy_for(InstrumentInfo(capabilities_of(capability), ""), send)

    result = getattr(proxy, name)(*arguments_for(method))

    send.assert_called_once_with(name, arguments_for(method))
    signature = inspect.signature(method)
    assert inspect.signature(getattr(type(proxy), name)) == signature
    assert result is (None if signature.return_annotation is None else send.return_value)


def test_only_these_methods_stay_in_the_lane():
    """A new method of every instrument needs a decision: is it sent to the station?"""
    send = Mock()
    proxy = proxy_for(InstrumentInfo(capabilities_of(Power), "ACME relays"), send)

    proxy.assign_units(["vbr1"])
    proxy.close()

    assert proxy.identify() == "ACME relays"
    assert public_methods(Instrument) == {"identify", "assign_units", "close"}
    send.assert_not_called()


def test_proxy_has_the_capabilities_of_its_instrument_and_no_others():
    class SourceMeter(Supply, Meter): ...

    proxy = proxy_for(InstrumentInfo(capabilities_of(SourceMeter), ""), Mock())

    assert [isinstance(proxy, kind) for kind in (Supply, Meter, Shaker)] == [True, True, False]


# The station calls `abandon_test` itself, once the lane's process is gone.
@pytest.mark.parametrize("name", sorted(public_methods(WorkerHost) - {"abandon_test"}))
def test_each_call_of_a_tester_reaches_the_host(name):
    pipe, method = Mock(**{"recv.return_value": ("result", None)}), getattr(WorkerHost, name)

    result = getattr(HostProxy(pipe), name)(*arguments_for(method))

    pipe.send.assert_called_once_with((name, arguments_for(method)))
    assert result == (None if inspect.signature(method).return_annotation is None else "result")


def test_error_of_the_host_is_raised_in_the_lane():
    pipe = Mock(**{"recv.return_value": (None, RigError("the relay is silent"))})

    with pytest.raises(RigError, match="the relay is silent"):
        HostProxy(pipe).end_step()


def test_supervised_instrument_has_its_capabilities_and_is_named_in_errors():
    class Relays(Power):
        def switch(self, channel, powered):
            raise RigError(f"no relay {channel}")

    proxy = Supervised("board", Relays(), "", VirtualClock()).proxy

    assert (isinstance(proxy, Power), hasattr(proxy, "set_volts")) == (True, False)
    with pytest.raises(RigError, match="instrument 'board': no relay 9"):
        proxy.switch(channel=9, powered=True)
