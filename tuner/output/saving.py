"""Writing a file so that a failure leaves the old one as it was."""

import errno
import io
import os
import shutil
import uuid
from pathlib import Path
from typing import TYPE_CHECKING

from paretune.errors import InputError, WorkError
from paretune.textfiles import StrPath
from paretune.tuner.history.reading import FILE_NAME
from paretune.tuner.history.schema import APPLICATION

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_NO_ROOM = (errno.ENOSPC, errno.EDQUOT, errno.EFBIG, errno.EIO)


def check_destination(path: StrPath) -> None:
    """Refuse a path that must not be written, before any work is done for it."""
    if os.path.isdir(path):
        raise InputError(f"{path}: this is a folder. Name a file.")
    if os.path.isfile(path) and not os.access(path, os.W_OK):
        raise InputError(f"{path}: this file is read-only. Name another.")
    if os.path.isfile(path) and _is_study(path):
        raise InputError(f"{path}: this file holds a study's runs. Name another.")


def _is_study(path: StrPath) -> bool:
    # A running study must not be opened here: closing a file drops this process's locks on it.
    if Path(path).resolve().name == FILE_NAME:
        return True
    with open(path, "rb") as file:
        header = file.read(72)
    return header.startswith(b"SQLite format 3") and header[68:] == APPLICATION.to_bytes(4, "big")


def save(path: StrPath, content: str | bytes) -> None:
    """Replace the file in one step, making its folder if need be. Text is written as UTF-8."""
    data = content.encode("utf-8", "backslashreplace") if isinstance(content, str) else content
    try:
        check_destination(path)
        if os.path.exists(path) and not os.path.isfile(path):  # a pipe or a device
            Path(path).write_bytes(data)
        else:
            _replace(Path(os.path.realpath(path)), data)
    except OSError as error:
        if error.errno in _NO_ROOM:
            raise WorkError(f"{path}: cannot be written ({error.strerror}). Make room.") from None
        raise InputError(f"{path}: cannot be written ({error.strerror}). Name another.") from None


def picture_format(path: StrPath) -> str:
    """The picture format that the file's suffix stands for."""
    format = Path(path).suffix.lower().removeprefix(".")
    if format not in ("png", "svg", "pdf"):
        raise InputError(f"{path}: end the name of a plot in .png, .svg or .pdf.")
    return format


def save_picture(path: StrPath, figure: "Figure") -> None:
    picture = io.BytesIO()
    figure.savefig(picture, format=picture_format(path), dpi=150)
    save(path, picture.getvalue())


def _replace(path: Path, data: bytes) -> None:
    path.parent.mkdir(parents=True, exist_ok=True)
    draft = path.with_name(f".paretune-{uuid.uuid4().hex}.part")
    try:
        with draft.open("xb") as file:
            file.write(data)
            file.flush()
            os.fsync(file.fileno())
        if path.exists():
            shutil.copymode(path, draft)
        os.replace(draft, path)
    finally:
        draft.unlink(missing_ok=True)
