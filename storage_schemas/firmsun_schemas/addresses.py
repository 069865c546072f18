"""Addresses: a local path or `s3://bucket/key`, and never a credential."""

import os
import re
from pathlib import Path

from firmsun_schemas.errors import StoreError

S3 = "s3://"
# A Path makes one slash of two.
_URL = re.compile(r"([a-z][a-z0-9+]+)://|(s3|https?):/", re.IGNORECASE)
_USER_AND_PASSWORD = re.compile(r"(?<=://)\S*@")
_BUCKET = re.compile(r"[\w.-]+")
_SIGNED = re.compile(r"\?.*=")
_SECRET_NAMES = ("AWS_ACCESS_KEY_ID", "AWS_SECRET_ACCESS_KEY", "AWS_SESSION_TOKEN")
_MIN_SECRET_LENGTH = 8  # anything shorter would match ordinary words


def is_s3(address: str) -> bool:
    return address.startswith(S3)


def resolve(address: str) -> str:
    """The address in the one form that any worker can open. A refusal does not repeat it."""
    if not (url := _URL.match(address)):
        return str(Path(address).resolve())
    scheme, rest = (url[1] or url[2]).lower(), address[url.end() :].rstrip("/")
    if scheme != "s3":
        raise StoreError(f"{scheme}:// is not supported: give a local path or s3://BUCKET/PATH")
    if not _BUCKET.fullmatch(rest.partition("/")[0]) or _SIGNED.search(rest):
        raise StoreError(
            "an address must be s3://BUCKET/PATH, with no user, password or query; credentials "
            "go in AWS_ACCESS_KEY_ID and AWS_SECRET_ACCESS_KEY, the server in AWS_ENDPOINT_URL"
        )
    return S3 + rest


def without_credentials(message: str) -> str:
    """A server's or a library's message, safe to show."""
    for name in _SECRET_NAMES:
        if len(secret := os.environ.get(name, "")) >= _MIN_SECRET_LENGTH:
            message = message.replace(secret, "***")
    return _USER_AND_PASSWORD.sub("***@", message)
