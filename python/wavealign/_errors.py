"""Exceptions and warnings."""

import sys
import warnings


class Error(Exception):
    """The base of wavealign's exceptions. A file that cannot be read raises `OSError`."""


class InputError(Error, ValueError):
    """Sequences or a matrix are malformed, or are incompatible."""


class OptionsError(Error, ValueError):
    """An option is out of range, or contradicts another."""


class LimitError(Error, RuntimeError):
    """The job is beyond a limit on lengths, scores or memory."""


class DeviceError(Error, RuntimeError):
    """A device is missing, or failed."""


class WavealignWarning(UserWarning):
    """A warning about the input or the run."""


def warn(message: str) -> None:
    """Issues a `WavealignWarning`, attributed to the first caller outside the package."""
    level, frame = 1, sys._getframe()
    while frame.f_back and frame.f_globals.get("__package__") == __package__:
        level, frame = level + 1, frame.f_back
    warnings.warn(message, WavealignWarning, stacklevel=level)
