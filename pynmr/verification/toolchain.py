"""Compilers for each target, and building a controller together with the harness."""

from __future__ import annotations

import importlib.util
import os
import platform
import re
import shlex
import shutil
import subprocess
import sys
from collections.abc import Sequence
from dataclasses import dataclass, replace
from importlib import resources
from pathlib import Path

from pynmr.core.errors import InputError
from pynmr.core.extras import require
from pynmr.verification.sources import Code

_ZIG = (sys.executable, "-m", "ziglang", "cc")
_ARM_GCC = "arm-none-eabi-gcc"
_SHARED_FLAGS = ("-m", "-flto", "-fshort-enums", "-fpack-struct", "-fsanitize")
_COMPILE_SECONDS = 600  # zig builds its run-time library the first time that it meets a target


class CodeFailure(Exception):
    """The C under test did not compile, crashed or hung."""


@dataclass(frozen=True)
class Core:
    """A microcontroller: its flags for gcc and for zig, and unicorn's name for it."""

    gcc: str
    zig: str
    model: str

    @property
    def is_arm(self) -> bool:
        return "thumb" in self.zig


CORES = {
    "cortex-m4f": Core(
        "-mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard",
        "-target thumb-freestanding-eabihf -mcpu=cortex_m4+vfp4d16sp",
        "UC_CPU_ARM_CORTEX_M4",
    ),
    "cortex-m7": Core(
        "-mthumb -mcpu=cortex-m7 -mfpu=fpv5-d16 -mfloat-abi=hard",
        "-target thumb-freestanding-eabihf -mcpu=cortex_m7+fp_armv8d16",
        "UC_CPU_ARM_CORTEX_M7",
    ),
    "cortex-m0": Core(
        "-mthumb -mcpu=cortex-m0",
        "-target thumb-freestanding-eabi -mcpu=cortex_m0",
        "UC_CPU_ARM_CORTEX_M0",
    ),
    "rv32imfc": Core(
        "-march=rv32imfc -mabi=ilp32f",
        "-target riscv32-freestanding-none -mcpu=generic_rv32+m+f+c -mabi=ilp32f",
        "UC_CPU_RISCV32_ANY",
    ),
}
TARGETS = ("host", *CORES)


@dataclass(frozen=True)
class Toolchain:
    """A compiler's command, with the flags that select the target. The host has no `core`."""

    name: str
    command: tuple[str, ...]
    core: Core | None

    def without(self, flags: Sequence[str]) -> Toolchain:
        """Less the target's flags that `flags` set again: given both, gcc picks a wrong library."""
        again = {flag.partition("=")[0] for flag in flags if flag.startswith("-m")}
        if not self.is_zig:
            kept = (word for word in self.command if word.partition("=")[0] not in again)
            return replace(self, command=tuple(kept))
        if self.core and again & {"-mcpu", "-march"}:
            raise InputError(
                "zig takes the CPU from the target: leave -mcpu and -march out of the flags, or "
                "install the target's gcc."
            )
        return self

    @property
    def is_zig(self) -> bool:
        return self.command[: len(_ZIG)] == _ZIG

    def build(self, code: Code, work: Path, flags: Sequence[str], self_test: bool = False) -> Path:
        """A shared library for the host, or an image for a core. `flags` apply to `code` alone."""
        csrc = resources.files("pynmr.csrc")
        for name in ("harness.c", "microcontroller.ld"):
            (work / name).write_bytes((csrc / name).read_bytes())
        macro = code.name.upper()
        tests = [f"-D{macro}_SELF_TEST", "-DHARNESS_SELF_TEST"] if self_test else []
        placement = ["-ffreestanding"] if self.core else [] if _on_windows() else ["-fPIC"]
        common = ["-O2", *tests, *placement, "-c"]
        # Hidden, so that no name can bind to a function of the C library.
        own = [*common, "-fvisibility=hidden", *flags]
        try:
            self._run(*own, code.source.absolute(), "-o", work / "controller.o")
        except CodeFailure:
            self._check_flags(work, own)
            raise
        harness = {
            "HEADER": f'"{code.name}.h"',
            "API(x)": f"{code.name}_##x",
            "MACRO(x)": f"{macro}_##x",
            "REAL": "float" if code.precision == "float32" else "double",
        }
        if code.scheduled:
            harness["HARNESS_SCHEDULED"] = "1"
        # Of the user's flags, the rest get only those that they must share. Above all not
        # -ffast-math, which would change the plant, and on linking make the host flush to zero.
        shared = [flag for flag in flags if flag.startswith(_SHARED_FLAGS)]
        self._run(
            *common,
            *shared,
            *(f"-D{key}={value}" for key, value in harness.items()),
            *("-std=c99", "-ffp-contract=off", "-fno-builtin", "-fno-lto"),
            *("-iquote", code.folder.absolute(), work / "harness.c", "-o", work / "harness.o"),
        )
        return self._link(work, shared)

    def _link(self, work: Path, flags: Sequence[str]) -> Path:
        # Windows adds ".dll" to a name without a suffix when it loads a library.
        program, options = work / ("program.dll" if _on_windows() else "program.so"), ["-shared"]
        if self.core:
            program = work / "program.elf"
            options = ["-T", str(work / "microcontroller.ld")]
            options += ["-Wl,--entry=pynmr_harness,--no-gc-sections"]
            options += [] if self.is_zig else ["-nostdlib", "-lgcc"]
        objects = work / "harness.o", work / "controller.o"
        self._run("-O2", *flags, *objects, *options, "-o", program)
        return program

    def _check_flags(self, work: Path, flags: Sequence[str]) -> None:
        """Tell a broken compiler or a mistyped flag from a fault in the code."""
        (work / "blank.c").write_text("#include <stdint.h>\ntypedef uint32_t blank;\n")
        try:
            self._run(*flags, work / "blank.c", "-o", work / "blank.o")
        except CodeFailure as failure:
            raise InputError(
                f"Check the compiler and its flags: even on a blank file, {failure}"
            ) from None

    def _run(self, *arguments: str | Path) -> None:
        try:
            done = subprocess.run(
                [*self.command, *arguments],
                stdin=subprocess.DEVNULL,
                capture_output=True,
                text=True,
                errors="replace",
                timeout=_COMPILE_SECONDS,
            )
        except (OSError, subprocess.TimeoutExpired) as error:
            raise InputError(f"Cannot run the compiler {self.name}: {error}") from None
        if done.returncode:
            lines = (done.stderr + done.stdout).strip().splitlines()
            raise CodeFailure("\n  ".join([f"{self.name} failed:", *lines[:12]]))


def find_toolchain(target: str, compiler: str | None = None) -> Toolchain:
    """`compiler` is "zig" or a command that takes gcc's flags. By default, the first one found."""
    if target not in TARGETS:
        raise InputError(f"The target must be one of {', '.join(TARGETS)}, not {target!r}.")
    core = CORES.get(target)
    compiler = compiler or _default_compiler(core)
    if compiler == "zig":
        require("ziglang", "targets", f"Compiling for {target}")
        flags = core.zig.split() if core else []
        return Toolchain("zig cc", (*_ZIG, *flags, "-fno-sanitize=undefined"), core)
    is_path = shutil.which(compiler)  # which may hold spaces
    command = [compiler] if is_path else split_words(compiler, "The compiler's command")
    if not command or not shutil.which(command[0]):
        raise InputError(
            f"The C compiler '{compiler}' was not found. Install it, or name another with "
            "--compiler or the CC environment variable."
        )
    return Toolchain(compiler, (*command, *(core.gcc.split() if core else [])), core)


def split_words(text: str, what: str) -> list[str]:
    """As a shell would, but keeping the backslashes of a Windows path."""
    words = shlex.shlex(text, posix=True)
    words.whitespace_split, words.commenters = True, ""
    if _on_windows() or not re.search(r"""\\[ "']""", text):
        words.escape = ""
    try:
        return list(words)
    except ValueError as error:
        raise InputError(f"{what} cannot be split into words: {error}. Check the quotes.") from None


def _on_windows() -> bool:
    return platform.system() == "Windows"


def _default_compiler(core: Core | None) -> str:
    if core:
        return _ARM_GCC if core.is_arm and shutil.which(_ARM_GCC) else "zig"
    found = os.environ.get("CC") or next(filter(shutil.which, ("cc", "gcc", "clang")), None)
    if not found and not importlib.util.find_spec("ziglang"):
        raise InputError(
            "No C compiler was found (tried CC, cc, gcc and clang). Install one, or, in the pynmr "
            'checkout, run: pip install ".[targets]"'
        )
    return found or "zig"
