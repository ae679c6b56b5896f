"""Jostle's errors and warnings, and the wording that they share."""

import difflib
import importlib.util
import os
import reprlib
from collections.abc import Iterable, Iterator
from contextlib import contextmanager


class JostleError(ValueError):
    """Jostle refused a graph, a file or a call, and changed nothing.

    This is the base of all of Jostle's errors. The message says where the problem is, what was given and
    what is valid.
    """

    def __str__(self) -> str:
        # A damaged file may put half a character into the message, which no log could then write.
        return super().__str__().encode(errors="backslashreplace").decode()


class JostleTypeError(JostleError, TypeError):
    """An argument has the wrong type. Handlers of `JostleError` and of `TypeError` both catch it."""


# OSError and ModuleNotFoundError stand first, so that their constructors fill in `errno` and `name`.
class JostleOSError(OSError, JostleError):
    """The operating system refused to read or write a file, or to open a port.

    It has the `errno` of the cause. It is also a `FileNotFoundError`, `FileExistsError`, `PermissionError`,
    `IsADirectoryError` or `NotADirectoryError` if the cause is one.
    """

    def __str__(self) -> str:
        if self.strerror is None:
            return super().__str__()
        is_named = self.filename is None or f"{self.filename}: " in self.strerror
        return self.strerror if is_named else f"{self.strerror}: {self.filename!r}"


class JostleImportError(ModuleNotFoundError, JostleError):
    """An optional package is not installed. The message gives the command that installs it."""


class JostleNotImplementedError(JostleError, NotImplementedError):
    """A subclass lacks a member that it must define."""


class JostleMemoryError(JostleError, MemoryError):
    """The work does not fit into the memory that this process can have."""


class JostleWarning(UserWarning):
    """A graph or a simulation runs, but probably not as its author meant."""


class _FileNotFoundError(JostleOSError, FileNotFoundError): ...


class _FileExistsError(JostleOSError, FileExistsError): ...


class _PermissionError(JostleOSError, PermissionError): ...


class _IsADirectoryError(JostleOSError, IsADirectoryError): ...


class _NotADirectoryError(JostleOSError, NotADirectoryError): ...


_OS_ERRORS: dict[type[OSError], type[JostleOSError]] = {
    FileNotFoundError: _FileNotFoundError,
    FileExistsError: _FileExistsError,
    PermissionError: _PermissionError,
    IsADirectoryError: _IsADirectoryError,
    NotADirectoryError: _NotADirectoryError,
}

_SHORT = reprlib.Repr()
_SHORT.maxstring = _SHORT.maxother = 80
_SHORT.maxlist = _SHORT.maxtuple = 9


def show(value: object) -> str:
    """The repr of what a user gave, cut to fit in a message."""
    return _SHORT.repr(value)


def unknown(what: str, given: object, valid: Iterable[str]) -> JostleError:
    """The error for a name that is not among the valid ones."""
    names = list(valid)
    nearest = difflib.get_close_matches(str(given)[:200], names, n=1)
    hint = f" Did you mean {nearest[0]!r}?" if nearest else ""
    listed = ", ".join(names[:40]) + (", ..." if len(names) > 40 else "")
    return JostleError(f"unknown {what} {show(given)}.{hint} Valid: {listed or 'none'}")


def missing_package(what: str, package: str, extra: str | None) -> JostleImportError:
    """The error for a feature whose package is not installed. `extra` is Jostle's extra that brings it."""
    advice = (
        f'In a clone of Jostle, run: pip install ".[{extra}]"' if extra else f"Run: pip install {package}"
    )
    return JostleImportError(f"{what} needs {package}. {advice}", name=package)


def require_simulator(what: str, *modules: str) -> None:
    """Raise unless the modules are installed, which the package `jostle-core` leaves out."""
    for module in modules:
        if importlib.util.find_spec(module) is None:
            raise JostleImportError(
                f"{what} needs Jostle's simulator, which jostle-core leaves out ({module} is not installed). "
                "In a clone of Jostle, run: pip install .",
                name=module,
            )


def os_error(problem: str, cause: OSError, path: str | os.PathLike[str] | None = None) -> JostleOSError:
    """The error for what the operating system refused, of the same kind as its cause."""
    kind = next((own for builtin, own in _OS_ERRORS.items() if isinstance(cause, builtin)), JostleOSError)
    return kind(
        cause.errno, f"{problem}: {cause.strerror or cause}", None if path is None else os.fspath(path)
    )


@contextmanager
def within_memory() -> Iterator[None]:
    """Turn a bare MemoryError into one of Jostle's."""
    try:
        yield
    except JostleError:
        raise
    except MemoryError as error:
        raise _out_of_memory(error) from error


def _out_of_memory(cause: MemoryError, where: str = "") -> JostleMemoryError:
    return JostleMemoryError(f"{where}out of memory" + f": {cause}" * bool(str(cause)))


@contextmanager
def located(where: str) -> Iterator[None]:
    """Say where each JostleError raised inside the block happened. Lack of memory is one too."""
    try:
        yield
    except JostleError as error:
        # An OSError prints its `strerror` and an ImportError its `msg`, whatever their `args`.
        if isinstance(error, OSError) and error.strerror is not None:
            error.strerror = f"{where}: {error.strerror}"
            error.args = (error.errno, error.strerror)
        else:
            error.args = (f"{where}: {error}",)
            if isinstance(error, ImportError):
                error.msg = error.args[0]
        raise
    except MemoryError as error:
        raise _out_of_memory(error, f"{where}: ") from error
