"""The versioned pickle format of saved results."""

from __future__ import annotations

import contextlib
import hashlib
import importlib
import io
import os
import pickle
import pickletools
import re
import stat
import sys
import types
import uuid
from collections.abc import Callable, Iterable
from pathlib import Path
from typing import IO, Any

import patsy.builtins

from . import _portable
from .exceptions import NotAvailableError, StorageError

RESULTS_FORMAT = 3
_VERSION_KEY = "_format_version"
_FIRST_SEALED_FORMAT = 2
_SEAL_END = pickle.TUPLE2 + pickle.REDUCE + pickle.STOP
_CHUNK = 1 << 24


def _seal(version: int) -> bytes:
    """Return the start of a saved file. The file is one pickle, so any reader of pickles checks it.

    It first calls ``upgrade({_VERSION_KEY: version})``, at which an older release asks for an
    upgrade, and then ``unseal(digest, payload)``.
    """
    # With another protocol, one flipped bit cannot make format 3 pass for format 2.
    protocol = 4 if version == _FIRST_SEALED_FORMAT else 5
    return b"".join([
        pickle.PROTO, bytes([protocol]),
        pickle.GLOBAL, b"corrected_tests._storage\nupgrade\n",
        pickle.EMPTY_DICT, pickle.UNICODE, b"_format_version\n", pickle.BININT1, bytes([version]),
        pickle.SETITEM, pickle.TUPLE1, pickle.REDUCE, pickle.POP,
        pickle.GLOBAL, b"corrected_tests._storage\nunseal\n",
        pickle.SHORT_BINBYTES, b"\x20",
    ])  # fmt: skip


def stamp(state: dict[str, Any]) -> dict[str, Any]:
    """Add the format version to the state of a result that is being pickled."""
    return {**state, _VERSION_KEY: RESULTS_FORMAT}


def upgrade(state: dict[str, Any]) -> dict[str, Any]:
    """Return a pickled result's state in today's format. Migrations belong here."""
    current = dict(state)
    version = current.pop(_VERSION_KEY)
    if version > RESULTS_FORMAT:
        raise StorageError(
            f"These results were saved in format {version}, and this release reads up to "
            f"{RESULTS_FORMAT}. Upgrade corrected_tests."
        )
    return current


class _Writer(pickle.Pickler):
    def reducer_override(self, item: object) -> Any:
        return _portable.recipe(item) or NotImplemented


class _Reader(pickle.Unpickler):
    def find_class(self, module: str, name: str) -> object:
        module = re.sub(r"^numpy\.core\b", "numpy._core", module)  # As NumPy 1 named it.
        return _portable.FORMER.get((module, name)) or super().find_class(module, name)


def thaw(content: bytes) -> Any:
    """Unpickle what this or an earlier release wrote, under this or another pandas."""
    return _Reader(io.BytesIO(content)).load()


def write_sealed(results: object, file: IO[bytes]) -> None:
    """Pickle `results` together with a checksum."""
    _Writer(buffer := io.BytesIO(), protocol=4).dump(results)
    payload = buffer.getvalue()
    size = pickle.BINBYTES8 + len(payload).to_bytes(8, "little")
    digest = hashlib.sha256(payload).digest()
    for piece in (_seal(RESULTS_FORMAT), digest, size, payload, _SEAL_END):
        file.write(piece)


def unseal(digest: bytes, payload: bytes) -> Any:
    """Unpickle `payload` if it has its checksum. Saved files name this function."""
    if hashlib.sha256(payload).digest() != digest:
        raise damaged("The file", "its checksum fails")
    try:
        return thaw(payload)
    except StorageError:
        raise
    except Exception as error:
        raise _unopenable("The file is intact", error) from error


def read_sealed(file: IO[bytes]) -> Any:
    """Read what `write_sealed` wrote, or else a plain pickle. Damage raises ``StorageError``."""
    seal = _seal(RESULTS_FORMAT)
    name, start = getattr(file, "name", "The file"), file.read(len(seal))
    if 2 * sum(a == b for a, b in zip(start, seal, strict=False)) < len(seal):
        if not getattr(file, "seekable", bool)():
            return _read_plain(io.BytesIO(start + file.read()), name)
        file.seek(-len(start), io.SEEK_CUR)
        return _read_plain(file, name)
    digest, opcode, size = file.read(32), file.read(1), int.from_bytes(file.read(8), "little")
    # In pieces, since a damaged size may be far more than the file holds.
    payload = bytearray()
    while piece := file.read(min(size - len(payload), _CHUNK)):
        payload += piece
    version = start[seal.index(pickle.BININT1) + 1] if len(start) == len(seal) else 0
    frame = (_seal(max(version, _FIRST_SEALED_FORMAT)), pickle.BINBYTES8, _SEAL_END)
    if (start, opcode, file.read(len(_SEAL_END))) != frame:
        raise damaged(name, "it is cut short or altered")
    upgrade({_VERSION_KEY: version})
    return unseal(digest, bytes(payload))


def _read_plain(file: IO[bytes], name: object) -> object:
    """Read a pickle without a checksum, in which damage can raise any error at all."""
    start = file.tell()
    try:
        return _Reader(file).load()
    except StorageError:
        raise
    except Exception as error:
        file.seek(start)
        try:
            for _ in pickletools.genops(file):
                pass
        except Exception:
            raise damaged(name, f"{type(error).__name__}: {error}") from error
        raise _unopenable(f"{name} is a whole pickle, without a checksum", error) from error


def _unopenable(finding: str, error: Exception) -> StorageError:
    remedy = "Open it with the libraries that wrote it and save it with save(), or fit it again."
    if isinstance(error, ModuleNotFoundError) and "." not in (error.name or "."):
        remedy = f"Install {error.name}, or make it importable."
    return StorageError(
        f"{finding}, but the libraries installed here cannot open it ({type(error).__name__}: "
        f"{error}). {remedy}"
    )


def damaged(name: object, reason: str) -> StorageError:
    """Build the error for a file that cannot be read as saved results."""
    return StorageError(
        f"{name} is damaged, or is not a file of saved results ({reason}). "
        "Restore it from a copy, or fit the model and save it again."
    )


def write_atomically(path: str | os.PathLike[str], write: Callable[[IO[bytes]], Any]) -> None:
    """Replace the file at `path` with what `write` produces, wholly or not at all.

    A file that exists keeps its permissions, and a link to it stays a link.
    """
    former = os.stat(path) if os.path.exists(path) else None
    if former and not (stat.S_ISREG(former.st_mode) and os.access(path, os.W_OK)):
        # A pipe cannot be replaced, and a read-only file must refuse as it usually does.
        with open(path, "wb") as file:
            write(file)
        return
    target = Path(os.path.realpath(path))
    scratch = target.with_name(f".{target.name[:100]}.{uuid.uuid4().hex}.tmp")
    mode = 0o600 if former else 0o666
    try:
        with open(scratch, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
            write(file)
            file.flush()
            os.fsync(file.fileno())
        if former:
            with contextlib.suppress(PermissionError, AttributeError):
                os.chown(scratch, -1, former.st_gid)
                os.chown(scratch, former.st_uid, -1)
            os.chmod(scratch, stat.S_IMODE(former.st_mode))
        os.replace(scratch, target)
    except OSError as error:
        if error.filename == os.fspath(scratch):
            error.filename = os.fspath(path)
        raise
    finally:
        scratch.unlink(missing_ok=True)


def freeze_design(design: object) -> bytes:
    """Serialise a formula engine's design record and namespace.

    statsmodels instead runs the formula again on loading, which needs every row of the data
    and every function of the script that made the fit.
    """
    buffer = io.BytesIO()
    _DesignPickler(buffer, protocol=4).dump(design)
    return buffer.getvalue()


def copy_design[Design](design: Design, without: Iterable[object]) -> Design:
    """Copy a design with None in the place of each of the objects `without`, wherever it is."""
    unwanted, shared = {id(item) for item in without}, [None]

    class Writer(_DesignPickler):
        def persistent_id(self, item: object) -> int | None:
            if id(item) in unwanted:
                return 0
            if not isinstance(item, types.FunctionType) or item is _rebuild:
                return None
            shared.append(item)  # type: ignore[arg-type]
            return len(shared) - 1

    class Reader(pickle.Unpickler):
        def persistent_load(self, place: int) -> object:
            return shared[place]

    Writer(buffer := io.BytesIO(), protocol=4).dump(design)
    return Reader(io.BytesIO(buffer.getvalue())).load()


def holds_rows(item: object, count: int) -> bool:
    """Say whether an object has, at any depth, a table or a collection `count` long."""

    class Found(Exception):
        pass

    class Searcher(_DesignPickler):
        def persistent_id(self, part: object) -> None:
            shape = getattr(part, "shape", None)
            sizes = [len(part)] if isinstance(part, list | tuple | dict | set) else shape
            if isinstance(sizes, list | tuple) and max(sizes, default=0) >= count:
                raise Found

    try:
        Searcher(io.BytesIO(), protocol=4).dump(item)
    except Found, pickle.PicklingError, TypeError:
        return True
    return False


class _ScriptFunction:
    """Stands for a function of the user's script, and looks for it only when called."""

    def __init__(self, module: str, name: str) -> None:
        self.module, self.name = module, name

    def __call__(self, *args: object, **kwargs: object) -> object:
        function = getattr(sys.modules.get(self.module), self.name, None)
        if function is None:
            raise NotAvailableError(
                f"The formula calls {self.name}(), which is not saved with the results. "
                f"Define it in {self.module}, or pass finished regressors with transform=False."
            )
        return function(*args, **kwargs)


def _rebuild(cls: type, attributes: dict[str, Any]) -> object:
    instance: object = object.__new__(cls)
    instance.__dict__.update(attributes)
    return instance


class _DesignPickler(_Writer):
    def reducer_override(self, item: object) -> Any:
        if isinstance(item, types.ModuleType):
            return importlib.import_module, (item.__name__,)
        if isinstance(item, types.FunctionType):
            return self._reduce_function(item)
        if type(item).__module__.startswith("patsy") and hasattr(item, "__dict__"):
            return _rebuild, (type(item), vars(item))  # patsy's classes refuse to be pickled.
        return super().reducer_override(item)

    @staticmethod
    def _reduce_function(function: types.FunctionType) -> object:
        for name, builtin in vars(patsy.builtins).items():
            if builtin is function:
                return getattr, (patsy.builtins, name)
        if function.__module__ == "__main__" or "<" in function.__qualname__:
            return _ScriptFunction, (function.__module__, function.__name__)
        return NotImplemented
