"""Putting an adapter into a firmware's checkout, and taking it out again.

Every change is worked out before the first is made, so that a refusal leaves the tree as it was.
"""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

from pynmr.core.dataset import AXES
from pynmr.core.errors import InputError
from pynmr.core.files import write_atomically
from pynmr.firmware import marks
from pynmr.firmware.known import FIRMWARES
from pynmr.firmware.manifest import Manifest
from pynmr.firmware.target import Edit, Firmware

_Plan = dict[Path, str | None]  # what each file is to hold; None if it is to be absent


@dataclass(frozen=True)
class Changes:
    firmware: Firmware
    written: list[Path]
    removed: list[Path]


def install(folder: Path, checkout: Path) -> Changes:
    """Put the adapter that was generated in `folder` into `checkout`, in place of any other."""
    manifest = Manifest.read(folder)
    firmware = manifest.firmware
    if not (checkout / firmware.landmark).is_file():
        raise InputError(
            f"{folder} holds an adapter for {firmware.name}, but {checkout} has no "
            f"{firmware.landmark}. Give the top folder of that firmware's sources."
        )
    plan = _without_adapter(firmware, checkout)
    for name in manifest.sources:
        path = checkout / firmware.install_folder / name
        plan[path] = marks.seal(path, _read(folder / name))
    for path, edits in _edits_by_file(manifest, checkout).items():
        plan[path] = marks.insert(path, plan[path] or "", edits)
    return _carry_out(plan, firmware, checkout)


def uninstall(checkout: Path) -> Changes:
    """Leave `checkout` as it was before `install`, but for the changes that others have made."""
    for firmware in FIRMWARES.values():
        if (checkout / firmware.landmark).is_file():
            return _carry_out(_without_adapter(firmware, checkout), firmware, checkout)
    raise InputError(
        f"{checkout} is not a checkout of {' or '.join(FIRMWARES)}. "
        "Give the top folder of the firmware's sources."
    )


def _without_adapter(firmware: Firmware, checkout: Path) -> _Plan:
    fullest = Manifest(firmware, AXES)
    plan: _Plan = {}
    for name in fullest.sources:
        path = checkout / firmware.install_folder / name
        if path.exists() and not marks.is_sealed(_read(path)):
            raise InputError(
                f"{path} was not put there by `pynmr install`, or has been edited since, so "
                "nothing was changed. Move it away, and try again."
            )
        plan[path] = None
    for path in _edits_by_file(fullest, checkout):
        plan[path] = marks.strip(path, _read(path))
    return plan


def _edits_by_file(manifest: Manifest, checkout: Path) -> dict[Path, list[Edit]]:
    grouped: dict[Path, list[Edit]] = {}
    for edit in manifest.firmware.edits(manifest.sources):
        grouped.setdefault(checkout / edit.path, []).append(edit)
    return grouped


def _read(path: Path) -> str:
    """A file's text, with its own line endings."""
    try:
        return path.read_bytes().decode("utf-8")
    except (OSError, UnicodeDecodeError) as error:
        cause = error.strerror if isinstance(error, OSError) else "It is not UTF-8 text"
        raise InputError(
            f"Cannot read {path}, so nothing was changed. {cause}. Restore that file, or check "
            "out a version that PYNMR.md lists."
        ) from error


def _carry_out(plan: _Plan, firmware: Firmware, checkout: Path) -> Changes:
    """Files that are already right keep their dates, and so are not compiled again."""
    present = {path: _read(path) for path in plan if path.exists()}
    written = {
        path: text for path, text in plan.items() if text is not None and text != present.get(path)
    }
    removed = [path for path in present if plan[path] is None]
    _write_keeping_modes(written)
    for path in removed:
        _remove(path, checkout)
    return Changes(firmware, list(written), removed)


def _write_keeping_modes(texts: Mapping[Path, str]) -> None:
    """A start-up script stays executable, and a link stays a link."""
    real = {path.resolve(): text for path, text in texts.items()}
    modes = {path: path.stat().st_mode for path in real if path.exists()}
    write_atomically(real)
    for path, mode in modes.items():
        path.chmod(mode)


def _remove(path: Path, checkout: Path) -> None:
    """Remove a file, and the folders that held nothing else."""
    try:
        path.unlink()
        for folder in path.parents:
            if folder == checkout or any(folder.iterdir()):
                return
            folder.rmdir()
    except OSError as error:
        raise InputError(f"Cannot remove {path}: {error.strerror}. Remove it by hand.") from error
