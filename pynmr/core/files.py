"""Writing files so that a failure loses nothing, and nobody else's file is replaced."""

import os
import secrets
import stat
import tempfile
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from dataclasses import dataclass
from pathlib import Path

from pynmr.core.errors import InputError


@dataclass(frozen=True)
class FileKind:
    """A kind of file that pynmr writes. Each has `mark` in its first `within` bytes."""

    name: str
    mark: bytes
    within: int = 4096

    def check(self, path: Path) -> None:
        """Refuse a path that cannot be written or holds something else, such as the log."""
        with _writing(path):
            # Missing folders are made only once there is something to put in them.
            tempfile.TemporaryFile(dir=next(filter(Path.exists, path.absolute().parents))).close()
            if not path.exists():
                return
            with path.open("rb") as stream:
                head = stream.read(self.within)
        # An editor may have saved it again as UTF-16.
        if head.strip() and self.mark not in head.replace(b"\0", b""):
            raise InputError(
                f"{path} exists and is not {self.name}, so nothing was written. "
                "Choose another name, or remove that file."
            )

    def write(self, contents: Mapping[Path, str]) -> None:
        """Write all of these files, or none if one would replace a file of another kind."""
        for path in contents:
            self.check(path)
        write_atomically(contents)


def write_atomically(contents: Mapping[Path, str]) -> None:
    """Write each text beside its path, and move them into place once all are complete."""
    drafts: dict[Path, Path] = {}
    try:
        for path, text in contents.items():
            with _writing(path):
                path.parent.mkdir(parents=True, exist_ok=True)
                draft = path.with_name(f".pynmr-{secrets.token_hex(8)}.part")
                with draft.open("x", encoding="utf-8", errors="replace", newline="\n") as stream:
                    drafts[path] = draft
                    stream.write(text)
                    stream.flush()
                    os.fsync(stream.fileno())
        for path, draft in drafts.items():
            with _writing(path):
                draft.replace(path)
    finally:
        for draft in drafts.values():
            draft.unlink(missing_ok=True)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        # Not `exists`, which from Python 3.14 on hides such faults as a name that is too long.
        with suppress(FileNotFoundError):
            if not stat.S_ISREG(path.stat().st_mode):
                raise InputError(f"Cannot write {path}: it is not a file. Choose another name.")
        yield
    except OSError as error:
        raise InputError(
            f"Cannot write {path}: {error.strerror}. Choose a place that you can write to."
        ) from error
