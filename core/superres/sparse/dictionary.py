"""A dictionary of image patches, and its file."""

from __future__ import annotations

import os
from dataclasses import dataclass
from functools import cache

import numpy as np

from ... import limits
from ...arrays import Array
from ...errors import InputError
from ...npz import RESOURCES, pack_arrays, read_arrays
from ...raster.staging import write_whole

# This is the version of the file's layout, which docs/sparse-sr.md describes.
FORMAT_VERSION = 1

# A patch has this side in pixels. It is part of the file format.
PATCH_SIDE = 8

# A file may hold at most this many atoms.
MAX_ATOMS = max(limits.DICTIONARY_ATOMS)

# A stored atom's length may differ from one by this much, which allows for rounding.
_LENGTH_TOLERANCE = 1e-3


@dataclass(frozen=True, eq=False)
class Dictionary:
    """The atoms Φ with which `SparseSr` writes each patch as Φα, for a sparse code α.

    Get one from `train_dictionary` or `Dictionary.load`.

    Parameters
    ----------
    atoms : ndarray, atoms × 64
        Float32 patches of 8 × 8 pixels in reading order, each of unit length. There are at most 1024.
    record : str
        The version and the settings that trained it, as JSON.
    name : str
        The name by which an output's metadata refers to it.
    files : tuple of str
        The file that it was loaded from, if any, which no output may replace.
    """

    atoms: Array
    record: str = ""
    name: str = "unsaved"
    files: tuple[str, ...] = ()

    @classmethod
    def load(cls, path: str | os.PathLike[str]) -> Dictionary:
        """Read a dictionary from a file.

        Parameters
        ----------
        path : str or path-like
            An ``.npz`` file that `save` wrote.

        Returns
        -------
        Dictionary
            The dictionary, named after the file.

        Raises
        ------
        InputError
            If the file is no dictionary, is damaged, or has a newer format.
        """
        name = os.path.basename(path)
        arrays = read_arrays(path, "dictionary", FORMAT_VERSION)
        atoms = arrays.get("atoms", np.empty(0))
        _require_valid_atoms(atoms, name)
        record = str(arrays.get("record", ""))
        return cls(np.ascontiguousarray(atoms, np.float32), record, name, files=(os.fspath(path),))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the atoms and the record to a file.

        Parameters
        ----------
        path : str or path-like
            The ``.npz`` file to write.
        """
        write_whole(path, pack_arrays(FORMAT_VERSION, atoms=self.atoms, record=np.array(self.record)))


def _require_valid_atoms(atoms: Array, file_name: str) -> None:
    """Refuse stored atoms of the wrong type, shape, number or length."""
    are_float_patches = atoms.dtype.kind == "f" and atoms.shape[1:] == (PATCH_SIDE**2,)
    if not are_float_patches or not 1 <= len(atoms) <= MAX_ATOMS:
        raise InputError(
            f"{file_name} is no HyperRestore dictionary: "
            f"it needs 1 to {MAX_ATOMS} atoms of {PATCH_SIDE} × {PATCH_SIDE}."
        )
    # The values are checked before the lengths, since huge ones would overflow when squared.
    are_bounded = (np.abs(atoms) <= 1 + _LENGTH_TOLERANCE).all()
    if not are_bounded or not np.allclose(np.linalg.norm(atoms, axis=1), 1, atol=_LENGTH_TOLERANCE):
        raise InputError(f"{file_name} is damaged: its atoms are not finite and of unit length.")


@cache
def shipped_dictionary() -> Dictionary:
    """Return the dictionary that comes with the plugin."""
    return Dictionary.load(RESOURCES / "dictionary.npz")
