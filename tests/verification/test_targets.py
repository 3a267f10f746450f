"""Machine code in the emulator. Instruction counts are exact, so they can be tested."""

import shutil
import subprocess

import numpy as np
import pytest

from pynmr import generate, verify
from pynmr.verification import program
from pynmr.verification.scenario import costly_calls
from pynmr.verification.toolchain import CORES
from tests.controller import designs, learned
from tests.verification.rig import built

pytest.importorskip("unicorn")
pytest.importorskip("ziglang")

GCC = "arm-none-eabi-gcc"
needs_gcc = pytest.mark.skipif(not shutil.which(GCC), reason=f"{GCC} is not installed")
BUILDS = [(target, "zig") for target in CORES]
BUILDS += [pytest.param(name, GCC, marks=needs_gcc) for name in CORES if CORES[name].is_arm]


def cost(controller, folder):
    image = built(controller, folder, target="cortex-m4f", compiler=GCC)
    return image.cost(controller, costly_calls(controller, "float32"))


@pytest.mark.parametrize(("target", "compiler"), BUILDS)
def test_each_core_gives_the_references_bits(tmp_path, target, compiler):
    controller = designs.rate_loop(500, 1)
    generate(controller, tmp_path)
    result = verify(controller, tmp_path, target=target, compiler=compiler)
    assert result.passed, str(result)
    assert result.difference == 0
    assert result.cost.ram_bytes == 4 * 10
    assert 60 < result.cost.instructions <= result.cost.most_instructions
    assert (result.cost.instructions > 1000) == (target == "cortex-m0")  # it has no FPU
    assert 0 < result.cost.stack_bytes < 300


def test_fused_operations_are_caught_on_the_target(tmp_path):
    source = generate(designs.rate_loop(), tmp_path)[1]
    source.write_text(source.read_text().replace("FP_CONTRACT OFF", "FP_CONTRACT ON"))
    result = verify(designs.rate_loop(), tmp_path, target="cortex-m7", compiler="zig")
    assert "First difference" in result.failure


@pytest.mark.parametrize(
    ("fault", "message"), [("*(volatile int *)4 = 0;", "crashed"), ("for (;;) {}", "not finish")]
)
def test_a_crash_or_a_hang_on_the_target_is_a_failure(tmp_path, monkeypatch, fault, message):
    monkeypatch.setattr(program, "_patience", lambda *_: 0.3)
    source = generate(designs.rate_loop(), tmp_path)[1]
    source.write_text(source.read_text().replace("return x[0];", f"{fault} return x[0];"))
    assert message in verify(designs.rate_loop(), tmp_path, target="cortex-m7").failure


@needs_gcc
def test_gcc_is_preferred_and_keeps_the_bits_under_betaflights_flags(tmp_path):
    generate(designs.rate_loop(), tmp_path)
    flags = "-std=gnu17 -ffast-math -flto -mfloat-abi=softfp"
    result = verify(designs.rate_loop(), tmp_path, target="cortex-m4f", cflags=flags)
    assert result.passed, str(result)
    assert (result.compiler, result.difference) == (f"{GCC} {flags}", 0)


@needs_gcc
@pytest.mark.parametrize("design", [learned.multirotor, learned.f16])
def test_order_3_takes_100_instructions_and_1500_bytes_at_most(tmp_path, design):
    found = cost(design(1000), tmp_path)
    assert found.most_instructions <= 100
    assert found.flash_bytes <= 1500


@needs_gcc
def test_the_costs_agree_with_binutils(tmp_path):
    found = cost(designs.rate_loop(), tmp_path)
    (compiled,) = tmp_path.rglob("controller.o")
    size = subprocess.check_output(["arm-none-eabi-size", compiled], text=True)
    assert found.flash_bytes == pytest.approx(int(size.split()[6]), abs=4)
    listing = ["arm-none-eabi-objdump", "--disassemble=ctl_step", compiled]
    lines = subprocess.check_output(listing, text=True).splitlines()
    instructions = sum(line.count("\t") >= 2 and ".word" not in line for line in lines)
    assert 0.7 * instructions < found.instructions < instructions  # a step has no loop


@needs_gcc
def test_ten_milliseconds_of_delay_at_8_khz_are_not_80_taps(tmp_path):
    controller = learned.multirotor(8000, 0.01)
    assert controller.law.filter.order <= 12
    assert cost(controller, tmp_path).most_instructions < 250


@needs_gcc
def test_a_large_controller_is_little_more_than_its_table(tmp_path):
    controller = designs.random_controller(0, 8, 8, np.linspace(0.5, 0.9, 8))
    assert cost(controller, tmp_path).flash_bytes < 4 * (8 * 8 * 24) + 3500
