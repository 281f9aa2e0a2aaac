"""The report page."""

from __future__ import annotations

import os
from dataclasses import dataclass, field
from typing import TYPE_CHECKING

from . import _native
from ._display import escaped, write_text
from ._inputs import ManySequences, OneSequence, native_set, one_record
from ._options import Path, ReportOptions, checked, without_progress

if TYPE_CHECKING:
    from typing_extensions import Unpack


@dataclass(frozen=True)
class Report:
    """One HTML page that needs no network. It shows itself in a notebook."""

    html: str = field(repr=False)

    def write(self, path: Path) -> None:
        write_text(path, self.html)

    def _repr_html_(self) -> str:
        frame = (
            'title="wavealign report" sandbox="allow-scripts allow-downloads" '
            'style="width:100%;height:720px;border:0"'
        )
        return f'<iframe {frame} srcdoc="{escaped(self.html)}"></iframe>'


def _shown(value: object) -> str:
    text = repr(os.fspath(value) if isinstance(value, os.PathLike) else value)
    return text if len(text) <= 60 and "\n" not in text else "..."


def report(a: ManySequences, b: OneSequence | None = None, **options: Unpack[ReportOptions]) -> Report:
    """Builds the HTML report on the pair `a` and `b`, or on the family `a`.

    `within` and `safe` are for a pair. `min_identity`, `min_coverage` and `linkage` are for a family.
    """
    settings = checked(options, ReportOptions)
    for key in settings.keys() & (
        {"within", "safe"} if b is None else {"min_identity", "min_coverage", "linkage"}
    ):
        raise TypeError(f"{key} is not for a report on {'a family' if b is None else 'a pair'}")
    keywords = [f"{key}={_shown(value)}" for key, value in without_progress(dict(options)).items()]
    call = f"wavealign.report({', '.join([_shown(a), *([] if b is None else [_shown(b)]), *keywords])})"
    if b is None:
        return Report(_native.family_report(native_set(a, "sequences", may_be_one=False), call, settings))
    return Report(_native.pair_report(one_record(a, "query"), one_record(b, "target"), call, settings))
