"""Save and load.

The table of kinds imports most of the library, so it is imported late: a run with a checkpoint does not need it.
"""

import os
from contextlib import closing
from typing import Any

from kronket.errors import InputError
from kronket.io.archive import OBJECTS, Archive, write_archive
from kronket.io.atomic import resolved


def save(path: str | os.PathLike[str], value: Any) -> None:
    """After `save(path, value)`, `load(path)` equals value. If saving fails, an older file at `path` stays whole.

    `value` is a lattice, site, space, operator, sector, state, stored matrix, tensor, MPS, MPO or result; an array,
    number, string or None; or a dict, list or tuple of any of these. The file is HDF5, and needs h5py.
    """
    from kronket.io.encoding import Encoder

    target, encoder = resolved(path), Encoder()
    try:
        tree = encoder.encode(value)
    except RecursionError:
        raise InputError("Cannot save a value that contains itself, or is nested hundreds of levels deep.") from None
    write_archive(target, OBJECTS, tree, encoder.arrays)


def load(path: str | os.PathLike[str]) -> Any:
    """What `save` wrote, in this release or any earlier one. No code from the file is run.

    Raises:
        FileFormatError: If the file is cut short, damaged, of another program or of a newer format.
    """
    from kronket.io.decoding import decode_archive

    with closing(Archive(resolved(path), OBJECTS)) as archive:
        return decode_archive(archive)
