"""From a path to its bytes: decompression, and the limits on size."""

import bz2
import gzip
import io
import lzma
import zipfile
import zlib
from pathlib import Path
from typing import Any

from workbench.common.checks import fits_in_memory
from workbench.common.errors import FileError, TooLarge

_OPENERS: dict[bytes, Any] = {b"\x1f\x8b": gzip.open, b"BZh": bz2.open, b"\xfd7zXZ\x00": lzma.open}
_FREE_BYTES = 2**27  # any file may expand to this
_MOST_EXPANSION = 100  # and beyond it, to this many times its own size
_COPIES = 8  # that parsing holds of a file's bytes
DAMAGE = (OSError, EOFError, lzma.LZMAError, zlib.error, zipfile.BadZipFile)


def _require_room(name: str, expanded: int, stored: int) -> None:
    if expanded > (limit := max(_FREE_BYTES, _MOST_EXPANSION * stored)):
        raise TooLarge(
            f"{name} expands from {stored / 1e6:,.2f} MB to over {limit / 1e6:,.0f} MB, far "
            "more than real data does. If it is sound, decompress it yourself and load the result."
        )
    fits_in_memory(f"Reading {name}", expanded * _COPIES / 8, "Load a part of its rows.")


def read_bytes(path: Path) -> bytes:
    """A file's content, decompressed if it is gzip, bzip2 or xz."""
    try:
        stored = path.stat().st_size
        with path.open("rb") as file:
            start = file.peek(8)
            opener = next((o for magic, o in _OPENERS.items() if start.startswith(magic)), None)
            stream, content = file if opener is None else opener(file), io.BytesIO()
            _require_room(path.name, stored, stored)
            while content.write(stream.read(2**24)):
                _require_room(path.name, content.tell(), file.tell())
    except DAMAGE as cause:
        why = getattr(cause, "strerror", None) or f"it is damaged or cut off ({cause})"
        raise FileError(f"Cannot read {path}: {why}.") from None
    return content.getvalue()


def archive(content: bytes, name: str) -> zipfile.ZipFile | None:
    """The zip archive in `content` (xlsx and npz are such), if it is one."""
    if not content.startswith(b"PK\x03\x04"):
        return None
    try:
        opened = zipfile.ZipFile(io.BytesIO(content))
    except (*DAMAGE, NotImplementedError, ValueError):
        raise FileError(f"{name} is a damaged or cut-off archive.") from None
    _require_room(name, sum(member.file_size for member in opened.infolist()), len(content))
    return opened
