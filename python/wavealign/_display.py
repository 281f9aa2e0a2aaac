"""Writes files atomically, and displays results in notebooks."""

from __future__ import annotations

import os
import re
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field

from ._options import Path

_STYLES = {"36": "background:#f4f0e6", "1;35": "background:#fbd29b", "1;33": "background:#ddd"}


@contextmanager
def replacing(path: Path) -> Iterator[str]:
    """Yields a temporary path that replaces `path` on success. A pipe or device is written to directly."""
    final = os.path.realpath(path)
    if os.path.exists(path) and not os.path.isfile(final):
        yield os.fspath(path)
        return
    pending = os.path.join(os.path.dirname(final), f".wavealign-{os.urandom(6).hex()}.part")
    try:
        yield pending
        os.replace(pending, final)
    finally:
        if os.path.exists(pending):
            os.remove(pending)


def write_text(path: Path, text: str) -> None:
    with replacing(path) as pending, open(pending, "w", encoding="utf-8", newline="") as file:
        file.write(text)


def escaped(text: str) -> str:
    return text.replace("&", "&amp;").replace("<", "&lt;").replace(">", "&gt;").replace('"', "&quot;")


def preformatted(text: str) -> str:
    """Converts text to HTML, with terminal colours as backgrounds."""
    coloured = re.sub(
        r"\x1b\[(36|1;35|1;33)m([A-Z*-]*)\x1b\[0m",
        lambda found: f'<span style="color:black;{_STYLES[found[1]]}">{found[2]}</span>',
        escaped(text),
    )
    return f'<pre style="line-height:1.25">{coloured}</pre>'


@dataclass(frozen=True)
class Picture:
    """An SVG picture, which shows itself in a notebook."""

    svg: str = field(repr=False)

    def write(self, path: Path) -> None:
        write_text(path, self.svg)

    def _repr_svg_(self) -> str:
        return self.svg
