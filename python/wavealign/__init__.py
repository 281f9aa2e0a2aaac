"""Exact sequence alignment in large batches, on any GPU or with CPU SIMD.

    >>> import wavealign
    >>> wavealign.align("HEAGAWGHEE", "PAWHEAE", mode="global").score
    1

Keywords follow the command's options. A gap of k letters costs ``gap_open + k * gap_extend``.
Positions count from 0, and an end is one past the last letter, as in a Python slice.
"""

import os
import sys

# With no desktop session, Mesa's layer for ranking devices prints errors that mean nothing here.
if sys.platform == "linux" and "XDG_RUNTIME_DIR" not in os.environ:
    os.environ.setdefault("NODEVICE_SELECT", "1")

from ._aligner import Aligner, align
from ._alignment import Alignment
from ._batches import (
    IteratedHits,
    align_many,
    all_vs_all,
    iterated_search,
    merge,
    profile_search,
    search,
    stream,
    write,
)
from ._clusters import Cluster, Folds, cluster, heat_map, pair_matrix, split
from ._devices import Device, devices
from ._display import Picture
from ._errors import DeviceError, Error, InputError, LimitError, OptionsError, WavealignWarning
from ._hits import Hits
from ._inputs import Record, Sequences, mask, read
from ._msa import Ancestors, Insertion, MultipleAlignment, ancestors, msa, read_alignment
from ._native import VERSION
from ._near import Column, Neighbourhood, near, probabilities
from ._parametric import Choice, Map, Region, best_penalties, parametric
from ._profiles import Profile, profile, read_profiles, substitution_matrix
from ._report import Report, report
from ._trees import Node, Tree, read_tree, tree, tree_of_distances

__version__: str = VERSION
__all__ = [
    "Aligner", "Alignment", "Ancestors", "Choice", "Cluster", "Column", "Device", "DeviceError", "Error",
    "Folds", "Hits", "InputError", "Insertion", "IteratedHits", "LimitError", "Map", "MultipleAlignment", "Neighbourhood", "Node",
    "OptionsError", "Picture", "Profile", "Record", "Region", "Report", "Sequences", "Tree",
    "WavealignWarning", "align", "align_many", "all_vs_all", "ancestors", "best_penalties", "cluster",
    "devices", "heat_map", "iterated_search", "mask", "merge", "msa", "near", "pair_matrix", "parametric",
    "probabilities", "profile", "profile_search", "read", "read_alignment", "read_profiles", "read_tree",
    "report", "search", "split", "stream", "substitution_matrix", "tree", "tree_of_distances", "write",
]  # fmt: skip

# Pickles and tracebacks then name a class by its public path, which does not change when files move.
for _name in __all__:
    globals()[_name].__module__ = __name__
