import re
import shutil
import sys
from dataclasses import replace

import numpy as np
import pytest

from pynmr import InputError, generate, verify
from pynmr.verification import program, stability, toolchain
from pynmr.verification.sources import Code
from tests import plants
from tests.controller import designs

DESIGNS = {
    "chain": lambda: designs.f16(8000),
    "delay": lambda: designs.rate_loop(500, 3),
    "unstable alone": lambda: replace(designs.rate_loop(100, weight=1e-3), limits=None),
    "unstable 2x2": lambda: designs.lqg(plants.REACTOR.sampled(0.02), weight=0.1, drift=1.0),
    "loops": lambda: designs.random_controller(0, 3, 5, [0.9 + 0.1j, 0.9 - 0.1j, 0.5, 0, 0, -0.3]),
}


def edit(path, pattern, replacement):
    text, count = re.subn(pattern, replacement, path.read_text(), count=1, flags=re.DOTALL)
    assert count
    path.write_text(text)


def alter_constant_after(path, marker):
    edit(path, rf"({marker}.*?)(\d+\.\d+(e.\d+)?)f", lambda m: f"{m[1]}{1.01 * float(m[2]):.9e}f")


@pytest.mark.parametrize(
    ("design", "precision"),
    [*((name, "float32") for name in DESIGNS), ("chain", "float64"), ("unstable 2x2", "float64")],
)
def test_generated_code_gives_the_references_bits(tmp_path, monkeypatch, design, precision):
    monkeypatch.setattr(stability, "LONGEST_RUN", 2000)  # at 8 kHz, settling takes seconds to play
    controller = DESIGNS[design]()
    generate(controller, tmp_path, name="null", precision=precision)  # NULL is a macro
    before = sorted(tmp_path.iterdir())
    result = verify(controller, tmp_path)
    assert result.passed, str(result)
    assert (result.name, result.precision, result.difference) == ("null", precision, 0)
    assert result.saturated_steps > 0
    assert 0 < result.float32_error < 1e-4
    assert sorted(tmp_path.iterdir()) == before


@pytest.mark.parametrize(
    "marker",
    ["_level", "_low", "_y_bound", "_u_bound", r"_ke\[", r"_b\[", "_bumpless", "A pair", "leak ="],
)
def test_a_coefficient_altered_by_one_percent_shows_at_a_step(tmp_path, marker):
    generate(designs.rate_loop(), tmp_path)
    alter_constant_after(tmp_path / "ctl.c", marker)
    result = verify(designs.rate_loop(), tmp_path, cflags="-ffast-math")
    assert not result
    assert re.search(r"First difference .*step \d+ of the phase", str(result))


@pytest.mark.parametrize(
    ("file", "marker", "message"),
    [("ctl.h", "define CTL_DT", "CTL_DT is 0.00202"), ("ctl.c", "float tolerance", "line")],
)
def test_a_constant_that_no_step_shows_is_caught_too(tmp_path, file, marker, message):
    generate(designs.rate_loop(), tmp_path)
    alter_constant_after(tmp_path / file, marker)
    assert message in verify(designs.rate_loop(), tmp_path).failure


@pytest.mark.parametrize(
    ("pattern", "replacement", "message"),
    [
        (r"plausible = false;", "", "phase 'bad inputs'"),
        (r"\n    s->hold_blend = 1.0f;", "", "First difference"),
        (r"bool passed = true", "bool passed = false", "self-test"),
        (r"return x\[0\];", "return x[0]", "failed:.*error"),
        (r"return x\[0\];", "__builtin_trap();", "crashed"),
        (r"return x\[0\];", "for (;;) {}", "did not finish"),
    ],
)
def test_broken_code_fails_with_the_cause(tmp_path, monkeypatch, pattern, replacement, message):
    if "finish" in message:
        monkeypatch.setattr(program, "HOST_SECONDS", 0.5)
    generate(designs.rate_loop(), tmp_path)
    edit(tmp_path / "ctl.c", pattern, replacement)
    assert re.search(message, verify(designs.rate_loop(), tmp_path).failure, re.DOTALL)


@pytest.mark.parametrize("other", ["chain", "unstable 2x2"])
def test_another_controllers_code_fails_and_says_so(tmp_path, other):
    generate(DESIGNS[other](), tmp_path)
    assert "generated from another controller" in verify(designs.rate_loop(), tmp_path).failure


@pytest.mark.parametrize(("compiler", "exact"), [("gcc", True), ("clang", False)])
def test_fast_math_keeps_the_guard(tmp_path, compiler, exact):
    if not shutil.which(compiler):
        pytest.skip(f"{compiler} is not installed")
    controller = designs.rate_loop(500, 3)
    generate(controller, tmp_path)
    result = verify(controller, tmp_path, compiler=compiler, cflags="-Ofast")
    assert result.passed, str(result)
    assert result.difference < 1e-4
    assert result.difference == 0 or (not exact and "tolerance 1e-04" in str(result))
    assert np.float32(1e-30) * np.float32(1e-10) > 0  # this process does not flush to zero


def test_flags_that_change_the_command_fail(tmp_path):
    generate(designs.rate_loop(), tmp_path)
    edit(tmp_path / "ctl.c", r"return x\[0\];", "\n#ifdef ODD\nx[0] *= 2;\n#endif\nreturn x[0];")
    assert "beyond 1e-04" in verify(designs.rate_loop(), tmp_path, cflags="-DODD").failure


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"cflags": "-fno-such-flag"}, "blank file"),
        ({"cflags": "'"}, "quotes"),
        ({"cflags": "-fsanitize=address"}, "sanitizers"),
        ({"compiler": "no-such-cc"}, "'no-such-cc' was not found"),
        ({"target": "z80"}, "cortex-m4f"),
        ({"name": "yaw"}, "It holds: ctl"),
    ],
)
def test_bad_options_are_not_a_verdict_on_the_code(tmp_path, options, message):
    generate(designs.rate_loop(), tmp_path)
    with pytest.raises(InputError, match=message):
        verify(designs.rate_loop(), tmp_path, **options)


def test_a_missing_compiler_says_how_to_get_one(tmp_path, monkeypatch):
    generate(designs.rate_loop(), tmp_path)
    monkeypatch.setenv("PATH", str(tmp_path))
    monkeypatch.delenv("CC", raising=False)
    monkeypatch.setitem(sys.modules, "ziglang", None)
    with pytest.raises(InputError, match=r"No C compiler was found.*\[targets\]"):
        verify(designs.rate_loop(), tmp_path)
    with pytest.raises(InputError, match=r"needs ziglang.*\[targets\]"):
        verify(designs.rate_loop(), tmp_path, target="cortex-m4f")


def test_what_is_missing_from_the_folder_is_named(tmp_path):
    with pytest.raises(InputError, match="Cannot read the folder"):
        verify(designs.rate_loop(), tmp_path / "absent")
    (tmp_path / "other.h").write_text("int other;\n")
    with pytest.raises(InputError, match="holds no generated controller"):
        verify(designs.rate_loop(), tmp_path)
    generate(designs.rate_loop(), tmp_path)[1].unlink()
    with pytest.raises(InputError, match=r"ctl\.c is missing"):
        verify(designs.rate_loop(), tmp_path)


def test_a_compilers_path_keeps_its_spaces_and_backslashes(tmp_path):
    path = tmp_path / r"Program Files\gcc\bin"
    path.symlink_to(shutil.which("cc"))
    assert toolchain.find_toolchain("host", str(path)).command == (str(path),)
    assert toolchain.find_toolchain("host", f'"{path}" -g').command == (str(path), "-g")
    assert toolchain.split_words(r"-IC:\sdk\inc -DA=#1", "") == [r"-IC:\sdk\inc", "-DA=#1"]
    assert toolchain.split_words(r"-Imy\ sdk -DA=\"b\"", "") == ["-Imy sdk", '-DA="b"']


def test_on_windows_the_library_is_a_dll(tmp_path, monkeypatch):
    monkeypatch.setattr(toolchain.platform, "system", lambda: "Windows")
    commands = []
    monkeypatch.setattr(toolchain.Toolchain, "_run", lambda _, *words: commands.append(words))
    generate(designs.rate_loop(), tmp_path)
    code = Code(tmp_path, "ctl", "float32")
    library = toolchain.Toolchain("gcc", ("gcc",), None).build(code, tmp_path, [])
    assert library.suffix == ".dll"
    assert commands[-1][-2:] == ("-o", library)
    assert toolchain.split_words(r"-IC:\sdk\ -g", "") == ["-IC:\\sdk\\", "-g"]
