"""`clearway token`: makes a gateway's first file of tokens."""

import os
import secrets
from pathlib import Path
from typing import Annotated

import typer

from clearway.errors import InputError


def token(
    file: Annotated[
        Path, typer.Argument(metavar="FILE", help="As for --tokens.", show_default=False)
    ],
) -> None:
    """Write a file with a new dispatcher's token, and print it. One that exists is kept."""
    secret = secrets.token_hex(24)
    try:
        with open(file, "x", opener=lambda path, flags: os.open(path, flags, 0o600)) as stream:
            entry = f"{{name: dispatcher, role: dispatcher, token: '{secret}'}}"
            stream.write(f"version: 1\ntokens:\n  - {entry}\n")
    except FileExistsError:
        print(f"The tokens in {file} are kept.")
    except OSError as error:
        raise InputError(str(file), f"cannot be written: {error.strerror}") from None
    else:
        print(f"The console's token is {secret}")
