"""Files that are written whole or not at all."""

import os
import uuid
from pathlib import Path
from typing import Any


def write_whole(path: "str | os.PathLike[str]", content: bytes) -> None:
    """Write `content`; if that fails, whatever was at `path` is still there."""
    target = Path(path).expanduser().resolve()
    if target.exists() and not target.is_file():  # a device or a pipe
        target.write_bytes(content)
        return
    draft = target.with_name(f".{uuid.uuid4().hex}.part")
    try:
        draft.write_bytes(content)
        if target.exists():
            draft.chmod(target.stat().st_mode)
        draft.replace(target)
    except OSError as error:
        raise type(error)(error.errno, error.strerror, os.fspath(path)) from None
    finally:
        draft.unlink(missing_ok=True)


def refuse_to_overwrite(path: "str | os.PathLike[str]", source: Any) -> None:
    """Refuse to write where the input is: a path, a file descriptor, or a list of them."""
    if isinstance(source, list):
        for each in source:
            refuse_to_overwrite(path, each)
        return
    try:
        target = os.stat(os.path.expanduser(path))
        source = os.path.expanduser(source) if isinstance(source, str) else source
        same = source is not None and os.path.samestat(target, os.stat(source))
    except OSError:
        return
    if same:
        raise ValueError(
            f"{os.fspath(path)} is the input file; give the report another name."
        )
