"""Writing files so that a failure loses nothing."""

import os
import secrets
from collections.abc import Mapping
from pathlib import Path

from pynmr.errors import InputError


def write_atomically(contents: Mapping[Path, str]) -> None:
    """Write each text beside its path, and move them into place once all are complete."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in contents.items():
            if path.exists() and not path.is_file():
                raise InputError(f"Cannot write {path}: it is not a file. Choose another name.")
            path.parent.mkdir(parents=True, exist_ok=True)
            draft = path.with_name(f".pynmr-{secrets.token_hex(8)}.part")
            with draft.open("x", encoding="utf-8", errors="replace", newline="\n") as stream:
                drafts[path] = draft
                stream.write(text)
                stream.flush()
                os.fsync(stream.fileno())
        for path, draft in drafts.items():
            draft.replace(path)
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a place that you can write to."
        ) from error
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)
