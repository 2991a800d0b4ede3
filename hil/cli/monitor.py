"""`hil monitor`."""

import contextlib
import sys
from collections.abc import Sequence
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from hil.base.streams import has_reader
from hil.base.text import printable
from hil.cli.options import Defects, RigFile, Seed, Simulate, Variants, Wait
from hil.errors import InputError

if TYPE_CHECKING:
    from hil.links.trace import TraceEntry

_FLUSH_SECONDS = 0.05


def monitor(
    rig: RigFile = None,
    link: Annotated[
        str | None, typer.Option(metavar="NAME", help="Needed if there are several.")
    ] = None,
    seconds: Annotated[
        float | None, typer.Option(metavar="N", help="End after this time. Default: at Ctrl-C.")
    ] = None,
    acknowledge: Annotated[
        bool, typer.Option("--acknowledge", help="On CAN, acknowledge frames, for a lone unit.")
    ] = False,
    log: Annotated[
        Path | None,
        typer.Option(
            metavar="FILE", help="Decode this BLF, ASC or candump log. No port is opened."
        ),
    ] = None,
    channel: Annotated[
        str | None, typer.Option(metavar="NAME", help="Only this channel of the log.")
    ] = None,
    simulate: Simulate = False,
    defect: Defects = None,
    variant: Variants = None,
    seed: Seed = 0,
    wait: Wait = 0,
) -> None:
    """Show a link's decoded traffic, live or from a log.

    It sends nothing, and switches no power.

    Exit code: 0 it has ended in order, 2 bad input, 3 the link is in use or broken.
    """
    from hil.base.signals import termination_as_interrupt
    from hil.rig.loader import load_rig
    from hil.run.monitor.live import ListenOptions, choose_link, listen
    from hil.sim.defects import find_defects
    from hil.sim.variants import find_variants

    if log is None and channel is not None:
        raise InputError("--channel picks a channel of a log, and there is no --log")
    if log is not None and (seconds is not None or acknowledge or defect or variant):
        raise InputError("--log goes with none of --seconds, --acknowledge, --defect and --variant")
    spec, printer = load_rig(rig, simulate=simulate or log is not None), _Printer()
    with termination_as_interrupt(), contextlib.suppress(KeyboardInterrupt):
        if log is None:
            overrides = (
                *find_defects(defect or (), spec.duts),
                *find_variants(variant or (), spec.duts),
            )
            options = ListenOptions(
                seconds=seconds, acknowledges=acknowledge, seed=seed, overrides=overrides, wait=wait
            )
            listen(spec, choose_link(spec, link, [*spec.links]), options, printer.show, printer.say)
        else:
            from hil.run.monitor.saved import decode_log, link_of_log

            for entry in decode_log(spec, link_of_log(spec, link, log), log, channel, printer.warn):
                if not printer.show([entry]):
                    break


class _Printer:
    """Prints traffic on the standard output, and all else on the standard error."""

    def __init__(self) -> None:
        from hil.base.clock import WallClock
        from hil.run.monitor.decoding import line_of

        self._line_of = line_of
        self._clock = WallClock()
        self._flush_at = 0.0

    def show(self, entries: Sequence["TraceEntry"]) -> bool:
        """Print the entries, and return whether anybody still reads them."""
        sys.stdout.write("".join(f"{self._line_of(entry)}\n" for entry in entries))
        if not entries or self._clock.now() > self._flush_at:
            self._flush_at = self._clock.now() + _FLUSH_SECONDS
            sys.stdout.flush()
        return has_reader(sys.stdout)

    def say(self, text: str) -> None:
        sys.stdout.flush()
        print(printable(text), file=sys.stderr, flush=True)

    def warn(self, text: str) -> None:
        self.say(f"warning: {text}")
