"""What a verification found."""

from __future__ import annotations

from dataclasses import dataclass

# Allowed under the user's own flags alone, as a share of the command's range.
TOLERANCE = {"float32": 1e-4, "float64": 1e-10}


@dataclass(frozen=True)
class Cost:
    """What a controller takes on a microcontroller. Flash leaves out any soft-float library."""

    instructions: int  # in an ordinary step
    most_instructions: int  # in the longest step seen, with saturation and a bad setpoint
    flash_bytes: int
    ram_bytes: int
    stack_bytes: int
    schedule_instructions: int = 0  # in the longest call that gives the scheduling signal


@dataclass(frozen=True)
class Verification:
    """The outcome of `verify`. It is true if the C passed, and prints as a short report."""

    name: str
    precision: str
    target: str
    compiler: str
    failure: str = ""  # what went wrong first
    calls: int = 0
    saturated_steps: int = 0
    difference: float = 0.0  # the largest from the reference, as a share of the command's range
    float32_error: float | None = None  # from float64 in closed loop, as a share of that range
    cost: Cost | None = None
    loop_seconds: float = 0.0  # of the closed-loop run, in the plant's time
    loop_caveat: str = ""  # what that run could not show
    scheduled: bool = False

    @property
    def passed(self) -> bool:
        return not self.failure

    def __bool__(self) -> bool:
        return self.passed

    def __str__(self) -> str:
        title = f"{self.name}.c ({self.precision}, {self.target}, {self.compiler})"
        if self.failure:
            return f"FAILED: {title}\n  {self.failure}"
        match = "Identical bits to the Python reference"
        if self.difference:
            match = (
                f"These flags change the bits: {self.difference:.1e} of the command's range from "
                f"the Python reference (tolerance {TOLERANCE[self.precision]:.0e})"
            )
        lines = [
            f"Verified: {title}",
            f"{match} over {self.calls:,} calls.",
            f"Covered: replay, closed loop ({self.loop_seconds:.4g} s), saturation "
            f"({self.saturated_steps:,} steps), engage, track, applied, hold, bad inputs, "
            f"{'schedule, ' * self.scheduled}self-test.",
        ]
        if self.loop_caveat:
            lines.append(self.loop_caveat)
        if self.float32_error is not None:
            lines.append(
                f"In closed loop, float32 is within {self.float32_error:.1e} of float64, relative "
                "to the command's range."
            )
        if cost := self.cost:
            lines.append(
                f"Emulated: {cost.instructions:,} instructions a step ({cost.most_instructions:,} "
                f"at most), {cost.flash_bytes:,} bytes of flash, {cost.ram_bytes:,} of RAM, "
                f"{cost.stack_bytes:,} of stack."
            )
            if cost.schedule_instructions:
                lines.append(f"{self.name}_schedule takes {cost.schedule_instructions:,} more.")
        return "\n  ".join(lines)
