"""Reading and writing whole files: one place for limits, encodings and atomic writes."""

import bz2
import codecs
import gzip
import io
import json
import os
import re
import shutil
import tempfile
import zlib
from collections.abc import Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

from clearway.errors import InputError

MAX_FILE_BYTES = 64 * 2**20
CODE_PAGES = ("cp1252", "cp1250", "cp1251", "mac_roman", "cp850")

_SPACES = dict.fromkeys(
    (0xA0, 0x1680, *range(0x2000, 0x200B), 0x202F, 0x205F, 0x3000), " "
) | dict.fromkeys((0xAD, *range(0x200B, 0x2010), 0x2060, 0xFEFF), "")
_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)


def plain_spaces(text: str) -> str:
    """The text with an ordinary space for each other kind, and without invisible joiners."""
    return text.translate(_SPACES)


def compression(start: bytes) -> str:
    """`gz` or `bz2` for a file that begins with these bytes and is compressed so; else empty."""
    return "gz" if start[:2] == b"\x1f\x8b" else "bz2" * bool(re.match(rb"BZh\d1AY&SY", start))


@contextmanager
def unpacked(path: Path) -> Iterator[io.BufferedIOBase]:
    """Opens a file for reading, and unpacks it on the way if it is gzip or bzip2."""
    try:
        with path.open("rb") as file:
            packed = compression(file.peek(10))
            yield (
                gzip.GzipFile(fileobj=file)
                if packed == "gz"
                else bz2.BZ2File(file)
                if packed
                else file
            )
    except (OSError, EOFError, zlib.error) as error:
        cause = getattr(error, "strerror", None) or error
        raise InputError(str(path), f"cannot be read: {cause}") from None


def read_bytes(path: Path, max_bytes: int = MAX_FILE_BYTES) -> bytes:
    with unpacked(path) as file:
        data = file.read(max_bytes + 1)
    if len(data) > max_bytes:
        raise InputError(str(path), f"is larger than the limit of {max_bytes // 2**20} MiB")
    return data


def read_text(path: Path, max_bytes: int = MAX_FILE_BYTES) -> str:
    """Reads a file as UTF-8, or as UTF-16 or -32 if it has a byte-order mark.

    Code pages are refused, since they cannot be told apart; see `candidate_texts`.
    """
    data = read_bytes(path, max_bytes)
    encoding = next((name for mark, name in _MARKS if data.startswith(mark)), "utf-8-sig")
    try:
        text = data.decode(encoding)
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        raise InputError(f"{path}, line {line}", "is not UTF-8 text; save it as UTF-8") from None
    if "\0" in text:
        line = text.count("\n", 0, text.index("\0")) + 1
        raise InputError(f"{path}, line {line}", "holds a NUL character; save it as UTF-8 text")
    return text


def candidate_texts(
    path: Path, encoding: str | None = None, max_bytes: int = MAX_FILE_BYTES
) -> dict[str, str]:
    """The file's text in each encoding that it may have, by the encoding's name.

    There is one if the file or the user says which it is, and else one for each usual code page.
    """
    data = read_bytes(path, max_bytes)
    if encoding is None and b"\0" in data[:4] and not data.startswith(tuple(dict(_MARKS))):
        encoding = "utf-16-le" if data[0] else "utf-16-be"
    if encoding:
        try:
            return {encoding: data.decode(encoding).removeprefix("\ufeff")}
        except (LookupError, ValueError):
            raise InputError(str(path), f"is not text in the encoding {encoding}") from None
    try:
        return {"utf-8": read_text(path, max_bytes)}
    except InputError:
        if b"\0" in data:
            raise
        return {page: data.decode(page, errors="replace") for page in CODE_PAGES}


def read_json(path: Path) -> Any:
    text = read_text(path)
    try:
        return json.loads(text)
    except json.JSONDecodeError as error:
        place = f"{path}, line {error.lineno}, column {error.colno}"
        cause = error.msg.removesuffix(" at").removesuffix(" starting")
        raise InputError(place, f"is not valid JSON: {cause}") from None
    except RecursionError:
        raise InputError(str(path), "is nested too deeply") from None
    except ValueError:
        raise InputError(str(path), "holds a number with too many digits") from None


def dump_json(data: object) -> str:
    return json.dumps(data, indent=2, ensure_ascii=False) + "\n"


def write_text(path: Path, text: str) -> None:
    """Writes a file; packed, if its name ends in .gz."""
    write_files(path.parent, {path.name: text})


def write_files(folder: Path, texts: Mapping[str, str]) -> None:
    """Writes several files into a folder.

    Replaces no file until all are written, so that a reader never meets half a result.
    """
    drafts = {name: folder / f".{number}.{os.getpid()}.part" for number, name in enumerate(texts)}
    name = ""
    try:
        for name, text in texts.items():
            if (folder / name).is_dir():
                raise IsADirectoryError(0, "It is a folder")
            data = text.encode(errors="replace")
            drafts[name].write_bytes(gzip.compress(data, 3) if name.endswith(".gz") else data)
        for name, draft in drafts.items():
            draft.replace(folder / name)
    except OSError as error:
        raise InputError(str(folder / name), f"cannot be written: {error.strerror}") from None
    finally:
        for draft in drafts.values():
            with suppress(OSError):
                draft.unlink()


def check_writable(path: Path, source: Path) -> None:
    """Refuses an output path that cannot be written, or that is the input.

    Call it before long work whose result goes there. It makes no change.
    """
    if os.path.isdir(path) or not os.path.isdir(path.parent) or not os.access(path.parent, os.W_OK):  # noqa: PTH112
        raise InputError(str(path), "cannot be written: it needs to be a file in a writable folder")
    with suppress(OSError):
        if path.samefile(source):
            raise InputError(str(path), "is the input, and would be lost")


def make_folder(path: Path) -> None:
    try:
        path.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(str(path), f"cannot be used as a folder: {error.strerror}") from None
    if not os.access(path, os.W_OK):
        raise InputError(str(path), "cannot be written: Permission denied")


@contextmanager
def staged(folder: Path) -> Iterator[Path]:
    """Gives a folder to fill. Its files replace their namesakes in `folder` if all goes well."""
    make_folder(folder)
    with tempfile.TemporaryDirectory(prefix=".clearway-", dir=folder) as name:
        yield Path(name)
        for draft in sorted(filter(Path.is_file, Path(name).rglob("*"))):
            target = folder / draft.relative_to(name)
            make_folder(target.parent)
            try:
                draft.replace(target)
            except OSError as error:
                raise InputError(str(target), f"cannot be written: {error.strerror}") from None


def check_new_folder(path: Path) -> None:
    if path.exists() and (not path.is_dir() or any(path.iterdir())):
        raise InputError(str(path), "exists already; name a new or an empty folder")


@contextmanager
def new_folder(path: Path) -> Iterator[Path]:
    """Gives a folder to fill, which becomes `path` only if all goes well."""
    check_new_folder(path)
    make_folder(path.parent)
    parent = Path(tempfile.mkdtemp(prefix=".clearway-", dir=path.parent))
    try:
        draft = parent / "draft"
        draft.mkdir()
        yield draft
        draft.replace(path)
    except OSError as error:
        raise InputError(str(path), f"cannot be written: {error.strerror}") from None
    finally:
        shutil.rmtree(parent)
