import pytest

from tests.controller import learned
from tests.verification.rig import float32_error


@pytest.mark.parametrize("hz", [100, 8000])
@pytest.mark.parametrize("design", [learned.multirotor, learned.f16])
def test_float32_stays_with_float64_for_a_million_steps(tmp_path, design, hz):
    errors = float32_error(design(hz), tmp_path, 10**6)
    assert 0 < errors.max() < 1e-4
    assert errors[5:].max() < 3 * errors[:5].max()
