"""Reading a file of bounded size, and replacing one all at once."""

from __future__ import annotations

import contextlib
import errno
import os
import stat

from strategic_core._errors import InputError, InputTypeError
from strategic_core._saving.format import MOST_BYTES, require_within

_BYTES_PER_READ = 1 << 16


def checked_path(path: object) -> str:
    if not isinstance(path, str | os.PathLike):
        raise InputTypeError(f"path must be text or a Path, not a {type(path).__name__}.")
    name = os.fsdecode(path)
    if "\0" in name or not os.path.basename(name):
        raise InputError(f"path must end in the name of a file, but is {name!r:.200}.")
    return name


def read(path: str) -> bytearray:
    data = bytearray()
    with open(path, "rb") as file:
        require_within(MOST_BYTES, os.fstat(file.fileno()).st_size, "bytes")
        while part := file.read(_BYTES_PER_READ):  # A pipe does not tell its size.
            data += part
            require_within(MOST_BYTES, len(data), "bytes")
    return data


def replace(path: str, data: bytes) -> None:
    """Write beside the file and rename, so that a reader sees the old or the new, whole."""
    try:
        earlier = os.stat(path)
    except FileNotFoundError:
        earlier = None
    if earlier is not None:
        # A rename would not respect either of these.
        if not stat.S_ISREG(earlier.st_mode):
            raise InputError(f"path {path!r} is a folder, a pipe or a device. Name a plain file.")
        if not os.access(path, os.W_OK):
            raise PermissionError(errno.EACCES, os.strerror(errno.EACCES), path)
    target = os.path.realpath(path)
    folder = os.path.dirname(target)
    temporary = os.path.join(folder, f".saving-{os.urandom(8).hex()}.tmp")
    try:
        _write(temporary, data, earlier)
        os.replace(temporary, target)
    except BaseException as error:
        with contextlib.suppress(OSError):
            os.unlink(temporary)
        if isinstance(error, OSError) and error.filename == temporary:
            raise OSError(error.errno, error.strerror, path) from None
        raise
    with contextlib.suppress(OSError):  # Not every system can sync a folder.
        descriptor = os.open(folder, os.O_RDONLY)
        try:
            os.fsync(descriptor)
        finally:
            os.close(descriptor)


def _write(path: str, data: bytes, like: os.stat_result | None) -> None:
    mode = 0o666 if like is None else 0o600
    with open(path, "xb", opener=lambda name, flags: os.open(name, flags, mode)) as file:
        if like is not None:
            # Anyone may pass a file to a group of their own, but only root to another user.
            for owner in ((-1, like.st_gid), (like.st_uid, -1)):
                with contextlib.suppress(OSError, AttributeError):
                    os.chown(path, *owner)
            os.chmod(path, stat.S_IMODE(like.st_mode))
        file.write(data)
        file.flush()
        os.fsync(file.fileno())
