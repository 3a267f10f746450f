"""Running a user's simulator so that it listens only on loopback and never outlives us."""

from __future__ import annotations

import contextlib
import ctypes
import os
import signal
import struct
import subprocess
import sys
import tempfile
from collections.abc import Mapping, Sequence
from functools import cache
from importlib import resources
from pathlib import Path

from pynmr.core.errors import InputError
from pynmr.verification.toolchain import find_toolchain

PATIENCE = 60.0  # seconds of silence after which a simulator has hung, even on a busy machine
_GRACE = 2.0  # seconds between asking a simulator to end and killing it
_PR_SET_PDEATHSIG = 1
_PT_INTERP = 3


class Process:
    """A simulator running in `folder`, with the library built from csrc/`shim` preloaded.

    Simulators listen on every interface by default. The default shim binds them to loopback.
    """

    def __init__(
        self,
        command: Sequence[str | Path],
        folder: Path,
        environment: Mapping[str, str] | None = None,
        shim: str = "loopback.c",
        pass_fds: Sequence[int] = (),
    ) -> None:
        self.program, self.output = Path(command[0]), folder / "simulator.txt"
        check_program(self.program)
        prctl = ctypes.CDLL(None).prctl
        preload = {"LD_PRELOAD": str(Path(_built(shim).name) / "shim.so")}
        try:
            with self.output.open("wb") as output:
                self._child = subprocess.Popen(
                    command,
                    cwd=folder,
                    env={**os.environ, **(environment or {}), **preload},
                    stdin=subprocess.DEVNULL,
                    stdout=output,
                    stderr=output,
                    pass_fds=pass_fds,
                    start_new_session=True,
                    # The kernel ends it even if we are killed.
                    preexec_fn=lambda: prctl(_PR_SET_PDEATHSIG, signal.SIGKILL),
                )
        except OSError as error:
            raise InputError(
                f"Cannot run {self.program}: {error.strerror}. Build it on this machine."
            ) from None
        self._stopped = False

    @property
    def running(self) -> bool:
        # Not reaped until `stop`, so that the id of its group cannot pass to another process.
        flags = os.WEXITED | os.WNOHANG | os.WNOWAIT
        return not self._stopped and os.waitid(os.P_PID, self._child.pid, flags) is None

    def text(self) -> str:
        """All that it has printed."""
        return self.output.read_text(encoding="utf-8", errors="replace")

    def failure(self, what: str) -> InputError:
        """An error to raise, such as `failure("did not arm")`, with its last words."""
        last = self.text().strip().splitlines()[-8:]
        ending = " Its last output:" if last else ""
        advice = "Check that it is this firmware's simulator, and any parameters that you set."
        return InputError("\n  ".join([f"{self.program} {what}. {advice}{ending}", *last]))

    def stop(self) -> None:
        """End it, and whatever it started."""
        if self._stopped:
            return
        self._stopped = True
        self._signal(signal.SIGTERM)
        with contextlib.suppress(subprocess.TimeoutExpired):
            self._child.wait(_GRACE)
        self._signal(signal.SIGKILL)
        self._child.wait()

    def _signal(self, number: int) -> None:
        with contextlib.suppress(ProcessLookupError):
            os.killpg(self._child.pid, number)


def check_program(program: Path) -> None:
    """Refuse anything that would run without the preloaded library."""
    if sys.platform != "linux":
        raise InputError("Rehearsals need Linux. On Windows use WSL, and on macOS a container.")
    if not program.is_file() or not os.access(program, os.X_OK):
        raise InputError(f"{program} is not a program. Give the path of the simulator you built.")
    if program.stat().st_mode & 0o6000 or not _is_dynamic(program):
        raise InputError(
            f"{program} cannot be kept to loopback, so it was not run. Give the simulator itself, "
            "64-bit and dynamically linked: not a script, a static build or a set-user-ID program."
        )


def _is_dynamic(program: Path) -> bool:
    """Whether it is a 64-bit little-endian ELF file that names a dynamic loader."""
    with program.open("rb") as stream:
        head = stream.read(4096)
    if not head.startswith(b"\x7fELF\x02\x01"):
        return False
    try:
        start, size, count = struct.unpack_from("<Q14xHH", head, 32)
        kinds = [struct.unpack_from("<I", head, start + size * n)[0] for n in range(count)]
    except (struct.error, OverflowError):
        return False
    return _PT_INTERP in kinds


@cache
def _built(shim: str) -> tempfile.TemporaryDirectory[str]:
    """A folder that holds shim.so until we exit."""
    folder, toolchain = tempfile.TemporaryDirectory(prefix="pynmr-"), find_toolchain("host")
    library = Path(folder.name) / "shim.so"
    with resources.as_file(resources.files("pynmr.csrc") / shim) as source:
        command = [*toolchain.command, "-O2", "-shared", "-fPIC", str(source), "-o", str(library)]
        done = subprocess.run(command, capture_output=True, text=True, errors="replace")
    if done.returncode:
        raise InputError(f"{toolchain.name} cannot build {shim}. Set CC to gcc.\n{done.stderr}")
    # The loader only warns about a library that it cannot use, and runs the program without it.
    if set(str(library)) & set(" :") or os.statvfs(library).f_flag & os.ST_NOEXEC:
        raise InputError(
            f"No library can be preloaded from {folder.name}. Set TMPDIR to a folder that allows "
            "programs and has no space or colon in its path."
        )
    return folder
