"""A controller's C, built for one target and ready to play scripts."""

from __future__ import annotations

import subprocess
import tempfile
from collections.abc import Sequence
from dataclasses import replace
from pathlib import Path

from pynmr.controller.controller import Controller
from pynmr.core.lti import Array
from pynmr.verification.emulator import Image
from pynmr.verification.host import run_on_host
from pynmr.verification.result import Cost
from pynmr.verification.script import Outcome, pack, unpack
from pynmr.verification.sources import Code
from pynmr.verification.toolchain import CodeFailure, Toolchain

HOST_SECONDS = 30
EMULATOR_SECONDS = 60
_SECONDS_PER_PRODUCT = 1e-4  # ten times what soft float takes in the emulator
_USUAL_STEP = 1  # the first that finds the states moving


class Program:
    """Its files live in a new folder under `work`."""

    def __init__(
        self,
        code: Code,
        toolchain: Toolchain,
        work: Path,
        flags: Sequence[str] = (),
        *,
        self_test: bool = False,
    ) -> None:
        self._name = code.name
        folder = Path(tempfile.mkdtemp(dir=work))
        self._path = toolchain.without(flags).build(code, folder, flags, self_test)
        self._image = Image(self._path, toolchain.core) if toolchain.core else None

    def play(self, controller: Controller, script: Array) -> Outcome:
        """Play `script`, with `controller`'s learned model as the plant."""
        block = pack(controller, script)
        if self._image:
            return unpack(self._image.run(block, _patience(controller, script)), script)
        try:
            return unpack(run_on_host(self._path, block, HOST_SECONDS), script)
        except subprocess.TimeoutExpired:
            raise CodeFailure(f"The C did not finish within {HOST_SECONDS} s.") from None
        except subprocess.CalledProcessError as error:
            said = error.stderr.decode(errors="replace").strip().rpartition("\n")[2]
            raise CodeFailure(
                f"The C crashed or did not load (status {error.returncode}). {said}".strip()
            ) from None

    def cost(self, controller: Controller, script: Array) -> Cost | None:
        """What the calls in `script` take on a microcontroller. None on the host."""
        if not self._image:
            return None
        block = pack(controller, script)
        seconds = 10 * _patience(controller, script)
        profile = self._image.profile(block, f"{self._name}_step", seconds)
        ram = self.play(controller, script).state_bytes
        usual, most = profile.instructions[_USUAL_STEP], max(profile.instructions)
        cost = Cost(usual, most, self._image.flash_bytes, ram, profile.stack_bytes)
        if not controller.schedule:
            return cost
        calls = self._image.profile(block, f"{self._name}_schedule", seconds).instructions
        return replace(cost, schedule_instructions=max(calls, default=0))


def _patience(controller: Controller, script: Array) -> float:
    """The seconds after which emulated code is taken to hang."""
    products = controller.law.gain.size + controller.law.shaping_gain.size + controller.model.a.size
    return EMULATOR_SECONDS + round(_SECONDS_PER_PRODUCT * products * len(script))
