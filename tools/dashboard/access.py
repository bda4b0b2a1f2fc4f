"""Who may ask what of the page's server.

A page from another site can make the user's browser send requests here, and by pointing its own
name at this machine (DNS rebinding) can even read the answers. So a request must name this server
as its host and come from the page itself, and an order must also carry the token.
"""

import ipaddress
import os
import re
import secrets
from collections.abc import Mapping
from dataclasses import dataclass, field
from pathlib import Path

from config.errors import InputError
from config.text import read_text

SECURITY_HEADERS = {
    "Content-Security-Policy": (
        "default-src 'none'; script-src 'self'; style-src 'self'; img-src 'self'; "
        "connect-src 'self'; base-uri 'none'; form-action 'none'; frame-ancestors 'none'; "
        "require-trusted-types-for 'script'"
    ),
    "Cross-Origin-Resource-Policy": "same-origin",
    "X-Content-Type-Options": "nosniff",
    "Referrer-Policy": "no-referrer",
    "Cache-Control": "no-store",
}

_HOST_HEADER = re.compile(r"(?:\[(?P<bracketed>[^\]]+)\]|(?P<plain>[^:]+))(?::\d+)?")
_TOKEN_BYTES = 24
_TOKEN = re.compile(r"[\w-]{16,200}", re.ASCII)
_TOKEN_FILE_BYTES = 1000
_OPEN_TO_OTHERS = 0o077


def new_token() -> str:
    return secrets.token_urlsafe(_TOKEN_BYTES)


def stored_token(path: Path) -> str:
    """The token in a file, which is made if it is missing. Raises InputError."""
    if not path.exists():
        try:
            with os.fdopen(os.open(path, os.O_WRONLY | os.O_CREAT | os.O_EXCL, 0o600), "w") as file:
                print(new_token(), file=file)
        except OSError as error:
            raise InputError(f"cannot be made: {error.strerror}", path) from None
    token = read_text(path, _TOKEN_FILE_BYTES).strip()
    if not _TOKEN.fullmatch(token):
        raise InputError("a token is 16 to 200 letters, digits, - and _", path)
    if path.stat().st_mode & _OPEN_TO_OTHERS:
        raise InputError("other users can read this token; run chmod 600 on it", path)
    return token


@dataclass(frozen=True)
class Access:
    token: str = field(repr=False)
    is_exposed: bool = False  # other machines can connect, so even looking takes the token
    host_names: frozenset[str] = frozenset()  # in lower case

    def knows_host(self, headers: Mapping[str, str]) -> bool:
        """Any port will do, so that a tunnel works. A numeric address cannot be rebound."""
        parts = _HOST_HEADER.fullmatch(headers.get("Host", "").lower())
        if not parts:
            return False
        host = parts["bracketed"] or parts["plain"]
        if host == "localhost" or host in self.host_names:
            return True
        try:
            return ipaddress.ip_address(host).is_loopback or self.is_exposed
        except ValueError:
            return False

    def has_token(self, headers: Mapping[str, str]) -> bool:
        given = headers.get("Authorization", "").encode(errors="replace")
        return secrets.compare_digest(given, f"Bearer {self.token}".encode())


def is_from_another_site(headers: Mapping[str, str]) -> bool:
    """A script sends neither header, and is not one."""
    host = headers.get("Host", "").lower()
    if "Origin" in headers and headers["Origin"].lower() not in (
        f"http://{host}",
        f"https://{host}",
    ):
        return True
    return headers.get("Sec-Fetch-Site", "none") not in ("same-origin", "none")
