"""Zip files, refused at once if they would unpack to too much."""

import zlib
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from zipfile import BadZipFile, ZipFile

from clearway.errors import InputError

MAX_RATIO = 100
SMALL_BYTES = 2**20
MAX_MEMBERS = 10_000


@contextmanager
def opened_zip(path: Path, max_bytes: int) -> Iterator[ZipFile]:
    """Opens a zip file, unless it would unpack to too much.

    The stated sizes can be trusted: Python's reader gives no more of a member than its size.
    """
    try:
        with ZipFile(path) as archive:
            members = archive.infolist()
            size = sum(member.file_size for member in members)
            if (
                size > min(max_bytes, max(SMALL_BYTES, MAX_RATIO * path.stat().st_size))
                or len(members) > MAX_MEMBERS
            ):
                cause = (
                    f"unpacks to more than {max_bytes // 2**20} MiB, or {MAX_RATIO} times its size"
                )
                raise InputError(str(path), cause)
            yield archive
    except InputError:
        raise
    except (BadZipFile, zlib.error, EOFError, OSError, RuntimeError, UnicodeDecodeError) as error:
        raise InputError(str(path), f"is a zip file that cannot be read: {error}") from None
