"""The text of paths and URLs: one spelling for each, and the part to which a name is joined."""

import os
import re
from pathlib import Path
from urllib.parse import unquote

ZARR_HEADERS = ("zarr.json", ".zgroup", ".zarray", ".zmetadata")
"""The names of which a Zarr folder has at least one."""

_WEB = re.compile(r"https?://", re.IGNORECASE)
# In a chain, these pass the path on to the next link.
_CACHES = {"blockcache", "cached", "filecache", "simplecache"}
_WINDOWS = os.name == "nt"


def normalised(url: str) -> str:
    """A URL with no slash at its end, or an absolute path with forward slashes."""
    if "://" not in url or url.startswith("file://"):
        return _absolute(url)
    *inner, last = url.split("::")
    if inner and ("://" not in last or last.startswith("file://")):
        url = "::".join([*inner, f"file://{_absolute(last)}"])
    head, tail = split(url)
    scheme, separator, path = head.rpartition("://")
    return f"{scheme}{separator}{path.rstrip('/')}{tail}"


def split(url: str) -> tuple[str, str]:
    """Cut where the path ends. After it may come a query, or the archive that holds it."""
    if "://" not in url:
        return url, ""
    links = url.split("::")
    names = (link.partition("://")[0] for link in links)
    count = next((n for n, name in enumerate(names, 1) if name not in _CACHES), len(links))
    *caches, link = links[:count]
    head = "::".join([*caches, link.partition("?")[0] if _WEB.match(link) else link])
    # "zip::" is short for "zip://::", the root of the archive.
    return head if "://" in link else f"{head}://", url[len(head) :]


def is_web(url: str) -> bool:
    """Whether the path is on a web server, which has files and no folders."""
    return bool(_WEB.match(split(url)[0].rpartition("::")[2]))


def is_signed(url: str) -> bool:
    """Whether a web address has a query and needs no quoting, so that it can go as it is."""
    return bool(_WEB.match(url) and "?" in url and re.fullmatch(r"[!#-;=?-Z_a-z~]+", url))


def without_secrets(url: str) -> str:
    """Without a password before a host, or a token in a query."""
    if "://" not in url:
        return url
    links = (link.partition("?")[0] if _WEB.match(link) else link for link in url.split("::"))
    return re.sub(r"(?<=://)[^/]*@|\?[^/]*=.*", "", "::".join(links))


def path_of(url: str) -> str:
    """The path that a ``file://`` URL stands for. Any other text is a path already."""
    if not url.startswith("file://"):
        return url
    path = re.sub(r"^file://(localhost(?=/))?", "", url)
    if _WINDOWS:
        path = re.sub(r"^/(?=[A-Za-z]:)", "", path)
    # `Path.as_uri` quotes a space and fsspec does not, so the disk decides.
    return max(path, unquote(path), key=_depth_on_disk) if "%" in path else path


def _absolute(url: str) -> str:
    """Workers have working directories of their own."""
    return Path(path_of(url)).expanduser().absolute().as_posix()


def _depth_on_disk(path: str) -> int:
    return sum(place.exists() for place in (Path(path), *Path(path).parents))
