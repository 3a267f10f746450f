from functools import cache
from itertools import count

import pytest

from pynmr.firmware.adapters import generate_firmware
from tests.firmware.rig import Vehicle, build


@pytest.fixture(scope="session")
def launch(tmp_path_factory):
    """launch(controller, ...) boots their firmware afresh. Each set is compiled once."""
    copies = count()

    @cache
    def compiled(controllers, loop_rate, options):
        folder, firmware = tmp_path_factory.mktemp("firmware"), controllers[0].stack
        generate_firmware(controllers, folder, firmware, loop_rate=loop_rate)
        return build(folder, firmware, **dict(options))

    def boot(*controllers, loop_rate=None, **options):
        library = compiled(controllers, loop_rate, tuple(options.items()))
        return Vehicle(library, controllers[0].stack, library.with_stem(f"rig{next(copies)}"))

    return boot
