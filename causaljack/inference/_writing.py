"""Write a file without losing what was there."""

import os
import re
import secrets
import shutil
import stat
from itertools import count
from pathlib import Path

from ..columns import warn


def is_read_only(path: Path) -> bool:
    """Replacing a file needs no right to write to it, and root has every right, so ask for both."""
    return not (path.stat().st_mode & stat.S_IWUSR and os.access(path, os.W_OK))


def holds_other_content(path: Path, start: bytes) -> bool:
    """Tell whether a file is neither empty nor of the kind whose beginning matches `start`."""
    with path.open("rb") as file:
        content = file.read(2**16)
    return bool(content) and not re.match(start, content)


def write_atomically(path: str | os.PathLike[str], content: bytes, start: bytes = b"") -> None:
    """Leave either the old file or the whole new one, whatever interrupts the writing.

    An old file that is read-only, or does not begin like `start`, is kept under another name.
    """
    target = Path(path).expanduser().resolve()
    if not target.parent.is_dir():
        raise FileNotFoundError(f"Cannot write {path}: its folder does not exist. Create it first.")
    if target.exists() and not (target.is_file() or target.is_dir()):
        raise OSError(f"Cannot write {path}: it is not a plain file.")
    partial = target.with_name(f".{secrets.token_hex(6)}.partial")
    try:
        with partial.open("xb") as file:
            file.write(content)
            file.flush()
            os.fsync(file.fileno())
        if target.is_file():
            partial.chmod(target.stat().st_mode)
            _keep_if_precious(target, start)
        os.replace(partial, target)
    except OSError as error:
        raise type(error)(f"Cannot write {path}: {error.strerror or error}.") from error
    finally:
        partial.unlink(missing_ok=True)


def _keep_if_precious(target: Path, start: bytes) -> None:
    if not (is_read_only(target) or holds_other_content(target, start)):
        return
    copies = (target.with_name(f"{target.stem}.old{number or ''}{target.suffix}") for number in count())
    copy = next(copy for copy in copies if not os.path.lexists(copy))
    try:
        os.link(target, copy)
    except OSError:  # not every file system has hard links
        shutil.copy2(target, copy)
    reason = "is read-only" if is_read_only(target) else "holds something else"
    warn(f"{target} {reason}, so its old contents are kept as {copy.name}.")
