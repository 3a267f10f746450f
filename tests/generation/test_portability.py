"""The generated C under real compilers and checkers."""

import re
import shutil
import subprocess
from dataclasses import replace

import numpy as np
import pytest

from pynmr import generate
from tests.controller import designs
from tests.verification.rig import THROTTLE

WARNINGS = (
    "-Wall -Wextra -Werror -pedantic -Wconversion -Wdouble-promotion -Wfloat-equal -Wshadow -Wundef"
)
STACKS = {
    "ardupilot": "-std=c11 -Os -fsingle-precision-constant",
    "crazyflie": "-std=gnu11 -Os",
    "px4": "-std=gnu11 -Os -Wunknown-pragmas -freciprocal-math -fno-signed-zeros",
    "betaflight": "-std=gnu17 -O2 -ffast-math -flto -ffat-lto-objects",
}
M4F = "-mthumb -mcpu=cortex-m4 -mfpu=fpv4-sp-d16 -mfloat-abi=hard"
# The advisory rules that docs/c-code.md lists, with reasons.
DEVIATIONS = {"2.5", "8.7", "8.9", "19.2"}
SINGLE = ("chain", "delay", "large")
NAMES = (*SINGLE, "precise")

# Flies each controller through every call, on good values and bad.
MAIN = """
#include <math.h>
#define FLY(name, NAME, real) { \\
    name##_state s; real r[NAME##_NY] = {0}, y[NAME##_NY] = {0}, u[NAME##_NU] = {0}; \\
    name##_engage(&s, r, y, u); \\
    for (int k = 0; k < 600; k++) { \\
        r[0] = values[k % 7]; y[NAME##_NY - 1] = values[k % 5]; \\
        name##_hold(&s, k % 40 < 9); \\
        name##_step(&s, r, y, u); \\
        if (!isfinite(u[0])) return 1; \\
        u[0] = values[k % 6]; \\
        if (k % 11) name##_applied(&s, u); else name##_track(&s, r, y, u); \\
    } \\
    if (!name##_self_test()) return 2; }
int main(void) {
    const float values[] = {0.5f, -900.0f, NAN, 3.0f, INFINITY, -3e38f, 1e-42f};
    FLY(chain, CHAIN, float) FLY(delay, DELAY, float) FLY(large, LARGE, float)
    FLY(precise, PRECISE, double)
    return 0;
}
"""


@pytest.fixture(scope="module")
def folder(tmp_path_factory):
    """One controller of each shape that the templates give."""
    folder = tmp_path_factory.mktemp("generated code")
    large = designs.random_controller(0, 8, 7, np.linspace(0, 0.9, 5), limits=None)
    generate(designs.f16(8000), folder, name="chain")
    generate(replace(designs.rate_loop(500, 2), schedule=THROTTLE), folder, name="delay")
    generate(large, folder, name="large")
    precise = replace(designs.rate_loop(), schedule=THROTTLE)
    generate(precise, folder, name="precise", precision="float64")
    (folder / "main.c").write_text("".join(f'#include "{name}.h"\n' for name in NAMES) + MAIN)
    return folder


def run(folder, command):
    words = command.split()
    if not shutil.which(words[0]) and not (folder / words[0]).exists():
        pytest.skip(f"{words[0]} is not installed")
    done = subprocess.run(words, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout + done.stderr


def sources(names):
    return " ".join(f"-D{name.upper()}_SELF_TEST {name}.c" for name in names)


@pytest.mark.parametrize(
    "compiler",
    ["gcc -std=c99", "g++ -std=c++11", "clang -std=c99", "clang -x c++ -std=c++11"],
)
def test_no_warnings(folder, compiler):
    assert not run(folder, f"{compiler} -O2 {WARNINGS} -c {sources(NAMES)}")


@pytest.mark.parametrize("flags", STACKS.values(), ids=STACKS)
def test_under_each_stacks_flags_a_cortex_m4f_needs_no_library(folder, flags):
    """Double arithmetic would show as a call to one of the library's functions."""
    assert not run(folder, f"arm-none-eabi-gcc {M4F} {flags} {WARNINGS} -c {sources(SINGLE)}")
    for name in SINGLE:
        listing = run(folder, f"arm-none-eabi-nm --target=elf32-littlearm {name}.o")
        symbols = re.findall(r"(\w) (\S+)$", listing, re.MULTILINE)
        assert {kind for kind, _ in symbols} <= set("TtrW")  # nothing undefined or writable
        assert all(symbol.startswith(name) for kind, symbol in symbols if kind == "T")


def test_controllers_link_together_and_run_clean_under_sanitizers(folder):
    sanitizers = "-fsanitize=address,undefined -fno-sanitize-recover=all"
    run(folder, f"gcc -O1 {sanitizers} {sources(NAMES)} main.c -o sanitized")
    assert not run(folder, "./sanitized")


def test_the_self_test_is_compiled_only_on_request(folder):
    run(folder, "gcc -c chain.c")
    assert "self_test" not in run(folder, "nm chain.o")


def test_cmake_builds_them_for_a_cpp_program(folder):
    shutil.copy(folder / "main.c", folder / "main.cpp")
    lines = ["cmake_minimum_required(VERSION 3.13)", "project(app C CXX)"]
    lines += ["add_executable(app main.cpp)"]
    for name in NAMES:
        lines += [f"include({name}.cmake)", f"target_link_libraries(app PRIVATE pynmr::{name})"]
    (folder / "CMakeLists.txt").write_text("\n".join(lines))
    run(folder, "cmake -B build " + " ".join(f"-D{name.upper()}_SELF_TEST=ON" for name in NAMES))
    run(folder, "cmake --build build")
    assert not run(folder, "build/app")


def test_only_the_documented_misra_deviations_remain(folder):
    options = "-q --addon=misra --enable=style --std=c99 --template={id}"
    found = run(folder, f"cppcheck {options} {sources(['chain', 'delay'])}").split()
    assert found
    assert {finding.removeprefix("misra-c2012-") for finding in found} <= DEVIATIONS
