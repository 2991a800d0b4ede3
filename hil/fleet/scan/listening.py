"""Finds the bit rate of a CAN bus from its traffic, before anything is sent."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, field

from hil.links.can import CanLink

# A node that nobody acknowledges repeats its frame without a pause.
JOIN_SECONDS = 0.15
_STEP_SECONDS = 0.02


@dataclass
class Traffic:
    """What a bus has shown."""

    bitrate: int | None = None
    """That at which whole frames came."""
    spoiled: list[int] = field(default_factory=list)
    """The rates at which only errors came, so that something sends at another."""


class BusListener:
    """Listens at each rate until frames come. `on_wait` gets the rate and the seconds spent."""

    def __init__(
        self, link: CanLink, seconds: float, on_wait: Callable[[int, float], object]
    ) -> None:
        self._link = link
        self._seconds = seconds
        self._on_wait = on_wait
        self._traffic = Traffic()

    def listen(self, rates: Sequence[int]) -> Traffic:
        """Leave the link acknowledging at the bus's rate, if that has shown.

        A node that is alone on the bus completes no frame until the adapter acknowledges it. So
        after a round in listen-only mode, it briefly joins the bus at each rate that had no error.
        """
        link, traffic = self._link, self._traffic
        self._round(rates, self._seconds)
        clean = [rate for rate in rates if rate not in traffic.spoiled]
        if not link.acknowledges and traffic.bitrate is None and clean:
            self._change_rate(clean[0])
            link.set_mode(acknowledges=True)
            self._round(clean, JOIN_SECONDS + link.latency)
        if traffic.bitrate is not None:
            link.set_bitrate(traffic.bitrate)
            if not link.acknowledges:
                link.set_mode(acknowledges=True)
            self._hear(self._seconds, until_decided=False)
        return traffic

    def _round(self, rates: Sequence[int], seconds: float) -> None:
        link, traffic = self._link, self._traffic
        for rate in rates:
            before = link.bitrate
            has_early_frame = self._change_rate(rate)
            errors = link.error_frames
            if self._hear(self._seconds if has_early_frame else seconds):
                traffic.bitrate = rate
            elif has_early_frame:
                # It may have been under way from the rate before, or have been the only one.
                is_wrong = link.error_frames > errors
                self._change_rate(before)
                traffic.bitrate = before if is_wrong or self._hear(self._seconds) else rate
            elif link.error_frames > errors:
                traffic.spoiled.append(rate)
            if traffic.bitrate:
                return

    def _change_rate(self, rate: int) -> bool:
        """Change the rate. Returns whether a frame came that may be from the one before."""
        if rate == self._link.bitrate:
            return False
        self._link.set_bitrate(rate)
        return self._hear(self._link.latency + _STEP_SECONDS, until_decided=False)

    def _hear(self, seconds: float, *, until_decided: bool = True) -> bool:
        """Return whether any frame came."""
        link, has_heard = self._link, False
        errors = link.error_frames
        deadline = (last := link.clock.now()) + seconds
        while last < deadline:
            has_heard |= link.next_frame(_STEP_SECONDS) is not None
            now = link.clock.now()
            self._on_wait(link.bitrate, now - last)
            last = now
            # At a wrong rate, an adapter that is not in listen-only mode destroys others' frames.
            disturbs = link.acknowledges and link.error_frames > errors
            if until_decided and (has_heard or disturbs):
                break
        return has_heard
