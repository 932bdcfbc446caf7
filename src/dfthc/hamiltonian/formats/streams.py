"""Opening users' files: errors that name the file, text encodings, and compression."""

import bz2
import gzip
import io
import lzma
import math
import zipfile
import zlib
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path, PurePosixPath
from typing import IO, Any

import charset_normalizer

from dfthc.errors import DfthcError
from dfthc.hamiltonian import limits
from dfthc.hamiltonian.formats.stored import SAVE_ARRAYS

ZIP_MAGIC = b"PK"
_HEAD_BYTES = 4096
_DECOMPRESSORS: dict[bytes, Callable[[Path], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"\xfd7zXZ\x00": lzma.open,
    b"BZh": bz2.open,
}
_ENCODINGS = ["utf_8", "utf_16", "utf_16_le", "utf_16_be", "utf_32", "latin_1"]
_DAMAGE = (EOFError, zlib.error, lzma.LZMAError, zipfile.BadZipFile, NotImplementedError, UnicodeError)


@contextmanager
def reading(path: Path, *, max_bytes: int, may_be_folder: bool = False) -> Iterator[None]:
    """Check that `path` is a file to read, and put its name before any failure inside the block."""
    try:
        if not may_be_folder:
            _check_file(path, max_bytes)
        yield
    except DfthcError as error:
        raise DfthcError(f"Cannot read {path}: {error}") from None
    except FileNotFoundError:
        raise DfthcError(f"Cannot read {path}: there is no such file.") from None
    except MemoryError:
        raise DfthcError(f"Cannot read {path}: there is not enough memory to hold it.") from None
    except (OSError, *_DAMAGE) as error:
        cause = getattr(error, "strerror", None) or f"the file is cut short or damaged ({error})"
        raise DfthcError(f"Cannot read {path}: {cause}.") from None


def _check_file(path: Path, max_bytes: int) -> None:
    if path.is_dir():
        raise DfthcError("it is a folder, not a file.")
    size = path.stat().st_size
    if not path.is_file():
        raise DfthcError("it is a pipe or a device. Save the data to a file first.")
    if size == 0:
        raise DfthcError("the file is empty.")
    limits.check_size(size, max_bytes, what="the file")


def first_bytes(path: Path) -> bytes:
    """Enough of a file to tell its format."""
    with path.open("rb") as stream:
        return stream.read(_HEAD_BYTES)


def encoding_of(data: bytes) -> str:
    """The encoding of a text, or of its beginning."""
    # Tables of numbers look like noise to the library, so no amount of that rules an encoding out.
    matches = charset_normalizer.from_bytes(
        data, cp_isolation=_ENCODINGS, threshold=math.inf, steps=1, chunk_size=len(data), preemptive_behaviour=False
    )
    return matches[0].encoding


def text_of(data: bytes) -> str:
    """Bytes as text, as `as_text` gives it."""
    return as_text(io.BytesIO(data)).read().lstrip("\ufeff")


def as_text(stream: IO[bytes]) -> IO[str]:
    """Decode a seekable stream, with any kind of line ending read as a newline."""
    encoding = encoding_of(stream.read(_HEAD_BYTES))
    stream.seek(0)
    return io.TextIOWrapper(stream, encoding=encoding, errors="replace")


def whole_text(path: Path, limit: int, *, what: str) -> str:
    """All the text of a plain or compressed file. It is counted first, so that too much of it takes no memory."""
    # Numbers shrink about fivefold, and only filler far more.
    limit = min(limit, 2**27 + 30 * path.stat().st_size)
    with open_unpacked(path) as stream:
        while stream.read(2**20):
            if stream.tell() > limit:
                raise DfthcError(f"its {what} is above the limit of {limit / 2**20:.0f} MiB for a file of its size.")
        stream.seek(0)
        return as_text(stream).read().lstrip("\ufeff")


def zip_files(archive: zipfile.ZipFile) -> list[zipfile.ZipInfo]:
    """The files of an archive, without its folders and what macOS adds."""
    members = [
        member
        for member in archive.infolist()
        if not member.filename.endswith("/")
        and not member.filename.startswith("__MACOSX/")
        and PurePosixPath(member.filename).name != ".DS_Store"
    ]
    if any(member.flag_bits & 1 for member in members):
        raise DfthcError("the archive is encrypted. Unpack it first.")
    return members


@contextmanager
def open_unpacked(path: Path) -> Iterator[IO[bytes]]:
    """The bytes of a plain, gzip, xz or bzip2 file, or of the one file in a zip archive."""
    head = first_bytes(path)
    if head.startswith(ZIP_MAGIC):
        with zipfile.ZipFile(path) as archive:
            members = zip_files(archive)
            if len(members) != 1:
                names = ", ".join(repr(member.filename) for member in members[:5])
                raise DfthcError(f"the zip archive holds {len(members)} files ({names}). Unpack the one to read.")
            limits.check_size(members[0].file_size, limits.MAX_UNPACKED_BYTES, what="its unpacked size")
            with archive.open(members[0]) as stream:
                yield stream
        return
    decompress = next((opener for magic, opener in _DECOMPRESSORS.items() if head.startswith(magic)), None)
    with decompress(path) if decompress else path.open("rb") as stream:
        yield stream


def refuse_stand_ins(head: bytes) -> None:
    """Name what a failed download or clone leaves in place of a file, and what is never opened."""
    text = text_of(head).lstrip().lower()
    if text.startswith("version https://git-lfs"):
        raise DfthcError("line 1: it is a Git LFS pointer, not the data. Run `git lfs pull` in its repository.")
    if text.startswith("<") and any(tag in text for tag in ("<!doctype", "<html", "<?xml", "<head", "<body")):
        raise DfthcError("line 1: it is an HTML page, not the data. Download the raw file again.")
    if head[:2] in (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"):
        raise DfthcError(f"it is a pickle, which is never loaded. {SAVE_ARRAYS}")
    if head[257:262] == b"ustar":
        raise DfthcError("it is a tar archive. Unpack it first.")
