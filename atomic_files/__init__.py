"""Files that are read within a limit, and that appear whole or not at all. Internal."""

import os
import secrets
import shutil
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from jostle.errors import JostleError, JostleTypeError, os_error, show

__all__: list[str] = []


def file_path(name: str, given: object) -> str:
    """A path that a user gave, as text that the operating system can take."""
    path = os.fspath(given) if isinstance(given, str | os.PathLike) else None
    if not isinstance(path, str):
        raise JostleTypeError(f"{name} must be a string or a path, got {show(given)}")
    if "\0" in path:
        raise JostleError(f"{name} cannot hold a null character, got {show(path)}")
    return path


def read_bytes(path: str | os.PathLike[str], limit: int) -> bytes:
    """Of a longer file, one byte more than the limit, by which the caller can refuse it."""
    try:
        with open(path, "rb") as file:
            return file.read(limit + 1)
    except OSError as error:
        raise os_error("cannot read the file", error) from error


@contextmanager
def drafted(path: str | os.PathLike[str]) -> Iterator[Path]:
    """A file to write, with the same suffix, which takes the path's place if the block succeeds.

    A link stays a link, and a file keeps its permissions.
    """
    target = Path(os.path.realpath(path))
    draft = target.parent / f".jostle-{secrets.token_hex(8)}{Path(path).suffix[:8]}"
    try:
        yield draft
        if target.exists():
            shutil.copymode(target, draft)
        draft.replace(target)
    except OSError as error:
        raise os_error("cannot write the file", error, path) from error
    finally:
        with suppress(OSError):
            draft.unlink()


def save_bytes(path: str | os.PathLike[str], data: bytes) -> None:
    """They are on the disk before they replace anything."""
    with drafted(path) as draft, draft.open("xb") as file:
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
