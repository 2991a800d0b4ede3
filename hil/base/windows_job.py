"""A Windows job object, which kills its processes when its last handle closes."""

import ctypes
import functools
import struct
import sys

CREATE_SUSPENDED = 0x4

_EXTENDED_LIMIT_INFORMATION = 9
_KILL_ON_JOB_CLOSE = 0x2000
_SET_QUOTA, _TERMINATE, _SUSPEND_RESUME = 0x100, 0x1, 0x800

if sys.platform == "win32":

    class Job:
        """Holds one process and all that it starts."""

        def __init__(self) -> None:
            self._handle = ctypes.c_void_p(_checked(_kernel().CreateJobObjectW(None, None)))
            # JOBOBJECT_EXTENDED_LIMIT_INFORMATION, of which only LimitFlags is used.
            limits = ctypes.create_string_buffer(144 if struct.calcsize("P") == 8 else 112)
            struct.pack_into("I", limits, 16, _KILL_ON_JOB_CLOSE)
            _checked(
                _kernel().SetInformationJobObject(
                    self._handle, _EXTENDED_LIMIT_INFORMATION, limits, len(limits)
                )
            )

        def add_and_resume(self, pid: int) -> None:
            """Put a suspended process into the job, and let it run."""
            rights = _SET_QUOTA | _TERMINATE | _SUSPEND_RESUME
            process = ctypes.c_void_p(_checked(_kernel().OpenProcess(rights, False, pid)))
            try:
                _checked(_kernel().AssignProcessToJobObject(self._handle, process))
                # `Popen` closes the handle of the thread, which ResumeThread would need.
                if status := ctypes.windll.ntdll.NtResumeProcess(process):
                    raise ctypes.WinError(ctypes.windll.ntdll.RtlNtStatusToDosError(status))
            finally:
                _kernel().CloseHandle(process)

        def close(self) -> None:
            """Kill every process in the job."""
            _kernel().TerminateJobObject(self._handle, 1)
            _kernel().CloseHandle(self._handle)

    @functools.cache
    def _kernel() -> "ctypes.WinDLL":
        kernel = ctypes.WinDLL("kernel32", use_last_error=True)
        kernel.CreateJobObjectW.restype = kernel.OpenProcess.restype = ctypes.c_void_p
        return kernel

    def _checked(result: int | None) -> int:
        if not result:
            raise ctypes.WinError(ctypes.get_last_error())
        return result
