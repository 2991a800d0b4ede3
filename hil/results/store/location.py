"""Parses `--db`: an SQLite file or a PostgreSQL server.

A password is split off here, and only the connection ever sees it.
"""

import hashlib
import os
import re
from dataclasses import dataclass, field
from pathlib import Path
from urllib.parse import quote, unquote

import platformdirs

from hil.base.text import printable, slug
from hil.errors import InputError

DEFAULT = "results.db"
_FORM = "postgresql://USER:PASSWORD@HOST:PORT/DATABASE"
_POSTGRES = ("postgresql", "postgres", "postgresql+psycopg", "postgresql+psycopg2")
_URL = re.compile(r"([A-Za-z][\w+.-]+)://(.*)", re.DOTALL)
_SERVER = re.compile(
    r"(?:(?P<user>[^:@/?]*)(?::(?P<password>[^@?]*))?@)?"
    r"(?:\[(?P<ipv6>[0-9A-Fa-f:.]+)\]|(?P<host>[\w.%-]*))(?::(?P<port>[0-9]{1,5}))?"
    r"(?:/(?P<dbname>[^@?:=&;]*))?(?:\?(?P<query>[^@]*))?"
)
# Taken for a path, one of these would put a password in a file's name.
_MISTYPED_URL = re.compile(r"(?i)^\W*postgres[\w+]*:|://|password\s*=|^(?![a-z]:[\\/]).*:.*@")
_SECRET_KEY = re.compile(r"(?i)password|pwd|secret|scram_\w+_key")


@dataclass(frozen=True)
class File:
    """The location of an SQLite database."""

    path: Path
    shown: str

    @property
    def spool(self) -> Path:
        return self.path.with_name(f"{self.path.name}.waiting")

    def hide(self, text: str) -> str:
        return text


@dataclass(frozen=True)
class Server:
    """The location of a PostgreSQL database, and its login."""

    parameters: dict[str, str] = field(repr=False)
    """libpq's connection parameters."""

    @property
    def shown(self) -> str:
        user, host, port, name = (
            self.parameters.get(key, "") for key in ("user", "host", "port", "dbname")
        )
        host = f"[{host}]" if ":" in host else quote(host, safe=",")
        return printable(f"postgresql://{user and f'{user}@'}{host}{port and f':{port}'}/{name}")

    @property
    def spool(self) -> Path:
        """The folder where results wait while the server is out of reach.

        It does not depend on the user or the password, so correcting those loses no result.
        """
        known = {"port": "5432"} | self.parameters
        keys = ("host", "port", "dbname", "hostaddr", "service", "options")
        parts = [known.get(key, "") for key in keys]
        digest = hashlib.sha256(ascii(parts).encode()).hexdigest()[:12]
        own = platformdirs.user_state_path("sensor-hil", appauthor=False) / "waiting"
        folder = Path(os.environ.get("HIL_WAITING_DIR") or own).absolute()
        return folder / f"{slug('-'.join(parts[:3]), 60)}-{digest}"

    def hide(self, text: str) -> str:
        """Replace each password in a text with stars."""
        secrets = [value for key, value in self.parameters.items() if _SECRET_KEY.search(key)]
        for secret in sorted(secrets, key=len, reverse=True):
            text = re.sub(rf"(?<!\w){re.escape(secret)}(?!\w)", "***", text)
        return text


def parse_location(location: str | os.PathLike[str] | None) -> File | Server:
    """Parse a path or a URL. Raises InputError.

    No error quotes the text, since a password could be anywhere in a malformed URL.
    """
    text = DEFAULT if location is None else os.fspath(location)
    if url := _URL.fullmatch(text.strip()):
        scheme, rest = url[1].lower(), url[2]
        if scheme in _POSTGRES:
            return _server(rest)
        if scheme not in ("sqlite", "sqlite+pysqlite"):
            raise InputError(f"results cannot go to a {scheme} URL; give a file's path or {_FORM}")
        if not rest.startswith("/") or "?" in rest:
            raise InputError("write an SQLite URL as sqlite:///PATH, or give the path alone")
        text = rest[1:]
    if _MISTYPED_URL.search(text):
        raise InputError(f"the database is neither a file's path nor a URL such as {_FORM}")
    if not text.strip() or text == ":memory:" or "\0" in text:
        raise InputError(f"the database needs a file's path, or a URL such as {_FORM}")
    # Unlike their pathlib twins, these raise nothing for an unknown user or a loop of links.
    path = Path(os.path.realpath(os.path.expanduser(text)))  # noqa: PTH111
    return File(path, printable(text))


def _server(rest: str) -> Server:
    match = _SERVER.fullmatch(rest)
    parts = match.groupdict("") if match else {}
    pairs = [pair.partition("=") for pair in parts.pop("query", "").split("&") if pair]
    if not match or int(parts["port"] or 1) > 65535 or not all(equals for _, equals, _ in pairs):
        raise InputError(
            f"the database's URL is not of the form {_FORM}; "
            "in a password, write @ as %40, ? as %3F, & as %26 and % as %25"
        )
    parts["host"] += parts.pop("ipv6")
    parts |= {unquote(key): value for key, _, value in pairs}
    return Server({key: unquote(value) for key, value in parts.items() if value})
