"""Errors whose message is written for the user."""

import math


class HyperRestoreError(Exception):
    """Base of every error that HyperRestore raises on purpose."""


class InputError(HyperRestoreError):
    """An input cannot be read, or does not suit the method."""


class OutputError(HyperRestoreError):
    """A result cannot be written."""


class ClusterError(HyperRestoreError):
    """The Dask cluster cannot do the run."""


class SettingError(HyperRestoreError, ValueError):
    """A setting is out of range."""


class Cancelled(HyperRestoreError):
    """The user stopped the run."""

    def __init__(self, message: str = "Cancelled. Nothing was written.") -> None:
        super().__init__(message)


def require_between(name: str, value: float, least: float, most: float = math.inf) -> None:
    """Refuse a setting outside `least`..`most`, or one that is not a finite number."""
    if not (least <= value <= most and math.isfinite(value)):
        allowed = f"at least {least:g}" if math.isinf(most) else f"between {least:g} and {most:g}"
        raise SettingError(f"{name} must be {allowed}, not {value:g}.")


def require_whole(name: str, value: float, least: float, most: float = math.inf) -> None:
    """Refuse a setting that is not a whole number in `least`..`most`."""
    require_between(name, value, least, most)
    if value != int(value):
        raise SettingError(f"{name} must be a whole number, not {value:g}.")
