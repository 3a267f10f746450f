import shutil
from dataclasses import replace

import pytest

from pynmr import generate, verify
from pynmr.verification.scenario import costly_calls
from tests.controller import designs, learned
from tests.verification.rig import THROTTLE, built
from tests.verification.test_verify import alter_constant_after, edit


def scheduled(**options):
    return replace(designs.rate_loop(**options), schedule=THROTTLE)


@pytest.mark.parametrize(
    ("options", "precision"), [({}, "float32"), ({"delay": 3, "integral": False}, "float64")]
)
def test_scheduled_code_gives_the_references_bits(tmp_path, options, precision):
    generate(scheduled(**options), tmp_path, precision=precision)
    assert "schedule, self-test" in str(verify(scheduled(**options), tmp_path))


@pytest.mark.parametrize("marker", ["float low =", "curvature =", r"float bound\[1", "lags behind"])
def test_an_altered_constant_of_the_schedule_shows_in_a_call(tmp_path, marker):
    generate(scheduled(), tmp_path)
    alter_constant_after(tmp_path / "ctl.c", marker)
    assert "of the phase 'schedule'" in verify(scheduled(), tmp_path).failure


def test_a_header_that_hides_the_schedule_fails(tmp_path):
    generate(scheduled(), tmp_path)
    edit(tmp_path / "ctl.h", "#define CTL_SCHEDULED", "")
    assert "CTL_SCHEDULED is missing" in verify(scheduled(), tmp_path).failure


def test_a_scheduled_third_order_step_is_within_its_budget_on_a_cortex_m4f(tmp_path):
    pytest.importorskip("unicorn")
    if not shutil.which("arm-none-eabi-gcc"):
        pytest.skip("arm-none-eabi-gcc is not installed")
    controller = replace(learned.multirotor(1000), schedule=THROTTLE)
    program = built(controller, tmp_path, target="cortex-m4f")
    cost = program.cost(controller, costly_calls(controller, "float32"))
    assert cost.instructions <= 115
    assert cost.schedule_instructions > 0
