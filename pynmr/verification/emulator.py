"""Running a microcontroller's machine code in unicorn, and counting what it costs."""

from __future__ import annotations

from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

from pynmr.core.extras import require
from pynmr.verification.toolchain import CodeFailure, Core

_PURPOSE = "Verifying on a microcontroller"
_FLASH_BYTES = 0x400000
_RETURN = 0x1000  # below the image: reaching it ends the run
_RAM, _STACK_BYTES = 0x20000000, 0x10000
_PAGE = 0x1000


@dataclass
class Profile:
    """The instructions in each step, and the deepest stack of any call into the controller."""

    instructions: list[int] = field(default_factory=list)
    stack_bytes: int = 0


class Image:
    """A linked harness and controller."""

    def __init__(self, path: Path, core: Core) -> None:
        self._unicorn, self._core = require("unicorn", "targets", _PURPOSE), core
        with path.open("rb") as stream:
            elf = require("elftools.elf.elffile", "targets", _PURPOSE).ELFFile(stream)
            self._entry = elf["e_entry"]
            self._segments = [
                (each["p_vaddr"], each.data()) for each in elf.iter_segments("PT_LOAD")
            ]
            self._symbols = {
                symbol.name: symbol["st_value"] & ~1  # bit 0 marks Thumb code
                for symbol in elf.get_section_by_name(".symtab").iter_symbols()
            }
            section = elf.get_section_by_name(".controller")
        self.flash_bytes: int = section["sh_size"]
        self._controller = range(section["sh_addr"], section["sh_addr"] + self.flash_bytes)
        if core.is_arm:
            names = self._unicorn.arm_const
            registers = (getattr(names, f"UC_ARM_REG_{name}") for name in ("SP", "LR", "PC", "R0"))
        else:
            names = self._unicorn.riscv_const
            registers = (getattr(names, f"UC_RISCV_REG_{x}") for x in ("SP", "RA", "PC", "A0"))
        self._sp, self._link, self._pc, self._argument = registers

    def run(self, block: bytes, seconds: float) -> bytes:
        """The block as the harness leaves it."""
        return self._play(self._machine(), block, seconds)

    def profile(self, block: bytes, step: str, seconds: float) -> Profile:
        """Run slowly, watching the calls. `step` names the function whose instructions count."""
        machine, profile = self._machine(), Profile()
        caller: int | None = None  # where the present call into the controller will return
        top, in_step = 0, False

        # Whole blocks are counted, as an instruction that an IT block skips still takes its turn.
        def on_block(_: Any, address: int, size: int, __: Any) -> None:
            nonlocal caller, top, in_step
            if caller is None and address in self._controller:
                caller, top = machine.reg_read(self._link) & ~1, machine.reg_read(self._sp)
                in_step = address == self._symbols[step]
                profile.instructions += [0] * in_step
            elif address == caller:
                caller = None
            if caller is not None and in_step:
                profile.instructions[-1] += self._count(machine.mem_read(address, size))

        def on_instruction(*_: Any) -> None:
            if caller is not None:
                profile.stack_bytes = max(profile.stack_bytes, top - machine.reg_read(self._sp))

        machine.hook_add(self._unicorn.UC_HOOK_BLOCK, on_block)
        machine.hook_add(self._unicorn.UC_HOOK_CODE, on_instruction)
        self._play(machine, block, seconds)
        return profile

    def _count(self, code: bytes) -> int:
        count = offset = 0
        while offset < len(code):
            wide = code[offset + 1] >= 0xE8 if self._core.is_arm else code[offset] & 3 == 3
            count, offset = count + 1, offset + (4 if wide else 2)
        return count

    def _machine(self) -> Any:
        unicorn = self._unicorn
        if self._core.is_arm:
            machine = unicorn.Uc(unicorn.UC_ARCH_ARM, unicorn.UC_MODE_THUMB)
            machine.ctl_set_cpu_model(getattr(unicorn.arm_const, self._core.model))
        else:
            machine = unicorn.Uc(unicorn.UC_ARCH_RISCV, unicorn.UC_MODE_RISCV32)
            machine.ctl_set_cpu_model(getattr(unicorn.riscv_const, self._core.model))
            machine.reg_write(unicorn.riscv_const.UC_RISCV_REG_MSTATUS, 0x6000)  # FPU on
        # Address 0 stays unmapped and the image read-only, so stray accesses fail as on a chip.
        machine.mem_map(_PAGE, _FLASH_BYTES, unicorn.UC_PROT_READ | unicorn.UC_PROT_EXEC)
        for address, data in self._segments:
            machine.mem_write(address, data)
        return machine

    def _play(self, machine: Any, block: bytes, seconds: float) -> bytes:
        start = _RAM + _STACK_BYTES
        machine.mem_map(_RAM, _STACK_BYTES + (len(block) // _PAGE + 1) * _PAGE)
        machine.mem_write(start, block)
        machine.reg_write(self._sp, start)
        machine.reg_write(self._argument, start)
        machine.reg_write(self._link, _RETURN | self._core.is_arm)
        try:
            machine.emu_start(self._entry, _RETURN, timeout=round(seconds * 1e6))
        except self._unicorn.UcError as error:
            raise CodeFailure(f"The C crashed in the emulator: {error}.") from None
        if machine.reg_read(self._pc) != _RETURN:
            raise CodeFailure(f"The C did not finish within {seconds:g} s in the emulator.")
        return bytes(machine.mem_read(start, len(block)))
