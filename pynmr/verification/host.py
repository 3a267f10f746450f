"""Running the harness on this machine, through cffi.

That happens in a process of its own, which runs this file, so that C which crashes or hangs
fails the verification and no more. It imports nothing of pynmr, to start quickly.
"""

import subprocess
import sys
from pathlib import Path


def run_on_host(library: Path, block: bytes, seconds: float) -> bytes:
    """The block as the harness leaves it. Raises `subprocess.SubprocessError` on a failure."""
    path = library.with_name("block")
    path.write_bytes(block)
    subprocess.run(
        [sys.executable, "-P", __file__, library, path],
        stdin=subprocess.DEVNULL,
        capture_output=True,
        timeout=seconds,
        check=True,
    )
    return path.read_bytes()


def _call_harness(library: str, path: Path) -> None:
    import cffi

    ffi = cffi.FFI()
    ffi.cdef("void pynmr_harness(double *block);")
    block = bytearray(path.read_bytes())
    ffi.dlopen(library).pynmr_harness(ffi.from_buffer("double[]", block))
    path.write_bytes(block)


if __name__ == "__main__":
    _call_harness(sys.argv[1], Path(sys.argv[2]))
