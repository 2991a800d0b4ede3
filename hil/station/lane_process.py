"""Runs each lane's tester in its own process, since pytest is not thread-safe and may crash."""

import multiprocessing
import signal
import threading
from typing import cast

from hil.base.signals import ENDING_SIGNALS
from hil.errors import HilError, RigError
from hil.instruments import prompts
from hil.qualify.workers import exit_with_parent
from hil.rig.lanes import PackedRig
from hil.run.case import judge
from hil.station.host_proxy import Connection, HostProxy
from hil.station.tester import Assignment, Tester
from hil.station.worker_host import WorkerHost

# Far longer than any step. Waiting for an instrument or for the operator does not count.
MOST_SILENT_SECONDS = 600.0
_RESTART_SECONDS = 2.0
_END = "end"


class LaneProcess(threading.Thread):
    """A thread that starts a lane's process, serves its calls, and restarts it if it dies."""

    def __init__(self, assignment: Assignment, host: WorkerHost) -> None:
        super().__init__(name="lane", daemon=True)
        self.failure: Exception | None = None
        """Why the first process ended before it asked for a unit."""
        self.has_started = threading.Event()
        self._assignment = assignment
        self._host = host
        self._rig = PackedRig.of(host.spec)
        self._closing = threading.Event()
        self._process: multiprocessing.process.BaseProcess | None = None

    def run(self) -> None:
        while (error := self._serve_one_process()) is not None:
            self._host.abandon_test(judge(error)[1])
            if not self.has_started.is_set():
                self.failure = error
                break
            if self._closing.wait(_RESTART_SECONDS):
                break
        self.has_started.set()

    def request_exit(self) -> None:
        self._closing.set()
        self._host.requests.put(None)

    def wait_for_exit(self, seconds: float) -> None:
        self.join(seconds)
        if self.is_alive() and self._process is not None:
            self._process.kill()
            self.join(seconds)

    def _serve_one_process(self) -> Exception | None:
        context = multiprocessing.get_context("spawn")
        ours, theirs = context.Pipe()
        process = context.Process(target=_work, args=(self._rig, self._assignment, theirs))
        try:
            process.start()
            self._process = process
            theirs.close()
            return self._serve(ours)
        except (EOFError, ConnectionError):
            process.join(_RESTART_SECONDS)
            return RigError(f"the socket's test process ended with code {process.exitcode}")
        except Exception as error:
            return error
        finally:
            ours.close()
            if process.pid is not None:
                process.join(_RESTART_SECONDS)
                process.kill()
                process.join()

    def _serve(self, pipe: Connection) -> Exception | None:
        while pipe.poll(MOST_SILENT_SECONDS):
            method, arguments = pipe.recv()
            if method == _END:
                return cast(Exception | None, arguments)
            if method == "next_job":
                self.has_started.set()
            try:
                pipe.send((getattr(self._host, method)(*arguments), None))
            except HilError as error:
                pipe.send((None, error))
        return RigError(f"the socket's test process was silent for {MOST_SILENT_SECONDS:g} s")


def _work(rig: PackedRig, assignment: Assignment, pipe: Connection) -> None:
    """Run the tester. This is the main function of a lane's process."""
    # A terminal or a service manager signals the whole group. The station ends a test in order.
    for number in ENDING_SIGNALS:
        signal.signal(number, lambda *_: None)
    exit_with_parent()  # The station's locks are gone with it, so the ports must be free at once.
    prompts.asker = host = HostProxy(pipe)
    try:
        Tester(rig.unpack(), assignment, host).run()
    except HilError as error:
        pipe.send((_END, error))
    else:
        pipe.send((_END, None))
