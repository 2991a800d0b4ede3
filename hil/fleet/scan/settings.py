"""The rates and parities at which a link can be scanned, and how it is set to them."""

from collections.abc import Sequence
from dataclasses import replace

from hil.errors import NotTested, RigError
from hil.fleet.scan.candidates import Candidate
from hil.fleet.scan.plan import ScanOptions
from hil.links.can import CanLink
from hil.links.framing import Framing
from hil.links.port import PyserialPort, has_baudrate, is_pseudo_terminal
from hil.links.serial import SerialLink
from hil.links.specs import SerialLinkSpec
from hil.rig.rig import Rig


class LinkSettings:
    """Narrows what a kind of unit can have to what the user allows and the adapter makes."""

    def __init__(self, rig: Rig, name: str, options: ScanOptions) -> None:
        self._rig = rig
        self._spec = spec = rig.spec.links[name]
        self._link = rig.link(name)
        self._options = options
        self._stated = [self._link.bitrate] if rig.spec.on_link(name) else []
        """The rig file's rate, which is the likeliest."""
        self._has_rate = not isinstance(spec, SerialLinkSpec) or has_baudrate(spec.port)
        is_uart = self._has_rate and not (rig.spec.simulated or is_pseudo_terminal(spec.port))
        self._has_parity = isinstance(spec, SerialLinkSpec) and is_uart
        self._lacking: set[int] = set()
        self._refused: dict[str, str] = {}

    @property
    def blind_spots(self) -> list[str]:
        rates = ", ".join(map(str, sorted(self._lacking)))
        lacking = [f"the link cannot make {rates} bit/s"] if rates else []
        return [*lacking, *self._refused.values()]

    def rates(self, candidate: Candidate, own: Sequence[int]) -> list[int]:
        """Return the rates at which to ask for a kind of unit, given those that it can have."""
        link, asked, model = self._link, self._options.rates, candidate.unit.model
        # A CAN node may have a bit timing of its own.
        takes_any = isinstance(link, CanLink) or (model.is_baudrate_open and not model.bitrates)
        if not self._has_rate:
            is_known = getattr(self._spec, "baudrate", None)
            return [link.bitrate] if takes_any or not is_known or link.bitrate in own else []
        rates = asked or [*self._stated, *own]
        if isinstance(link, CanLink) and len(link.spec.rates) == 1 and not asked:
            return [link.bitrate]
        rates = [rate for rate in rates if takes_any or rate in own]
        return self._made(rates, is_missed=candidate.is_wanted and not candidate.lacks_file)

    def listening_rates(self, likely: Sequence[int]) -> list[int]:
        link = self._link
        assert isinstance(link, CanLink)
        rates = self._options.rates or [*self._stated, *likely, *link.spec.rates]
        return self._made(rates, is_missed=False)

    def _made(self, rates: Sequence[int], *, is_missed: bool) -> list[int]:
        link = self._link
        if is_missed or self._options.rates:
            self._lacking.update(rate for rate in rates if not link.can_make(rate))
        made = [rate for rate in rates if link.can_make(rate) and rate not in self._lacking]
        if isinstance(link, CanLink):
            made = [link.spec.rate_for(rate) or rate for rate in made]
        return [*dict.fromkeys(made)]

    def parities(self, own: Sequence[str]) -> list[str]:
        usual = getattr(self._spec, "parity", "none")
        if not self._has_parity:
            return [usual]
        return [*dict.fromkeys(self._options.parities or [usual, *own])]

    def apply(self, bitrate: int, parity: str) -> bool:
        """Set the link. Returns False if the adapter refuses."""
        link = self._link
        try:
            link.set_bitrate(bitrate)
        except NotTested:
            self._lacking.add(bitrate)
            return False
        if isinstance(link, SerialLink) and parity not in (link.framing.parity, *self._refused):
            try:
                self._reopen(link, replace(link.framing, parity=parity))
            except RigError as error:
                self._refused[parity] = str(error)
                self._reopen(link, link.framing)  # This raises too if the port has gone.
        return parity not in self._refused

    def _reopen(self, link: SerialLink, framing: Framing) -> None:
        spec, retrier = self._spec, self._rig.retrier
        assert isinstance(spec, SerialLinkSpec)
        link.close()
        link.reopen(
            PyserialPort(
                spec.port, link.bitrate, retrier, framing=framing, direction=spec.direction
            )
        )
        link.framing = framing

    def describe(self, bitrate: int, parity: str) -> str:
        """Return the settings as a message gives them, or "" if the port has none."""
        return describe_settings(self._spec, bitrate, parity)


def describe_settings(spec: object, bitrate: int, parity: str) -> str:
    if not isinstance(spec, SerialLinkSpec):
        return f"{bitrate} bit/s"
    return f"{bitrate} baud {Framing(parity, spec.stopbits)}" if has_baudrate(spec.port) else ""
