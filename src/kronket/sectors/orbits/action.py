"""How a group acts on codes, as tables.

All images of a code are the exclusive or of a few table rows. Each is kept as a key: a leading bit, the image, and the
number of the group element. Read as floating-point numbers, keys sort as their images do, so that one vectorized
minimum finds both the representative of an orbit and the element that leads to it. Codes too long to leave room for
the number are their own keys, and take a scalar loop.

Where the spin flip is in the group and only inverts some bits, an element and its flipped twin share a column.
"""

from typing import NamedTuple

import numpy as np

from kronket.algebra.space import Space
from kronket.lattices.groups import Group
from kronket.runtime.memory import require_memory
from kronket.runtime.simd import aligned_copy
from kronket.sectors.orbits.encoding import Encoding

PACK = 16
ONE = np.uint64(1)
_KEY_BITS = 61
_LEADING_BIT = 1 << _KEY_BITS  # Keeps a key from being subnormal, which some processes flush to zero.
_LARGE_GROUP = 2048


class Action(NamedTuple):
    """Element g has the column g >> has_twins."""

    order: int
    has_twins: int
    padded_order: int
    """The number of columns, which the identity fills up to a multiple of PACK."""
    label_bits: np.uint64
    """The bits of a key that number the element; 0 if there is no room."""
    code_mask: np.uint64
    twin_change: np.ndarray
    """The exclusive or of a key and its twin, PACK times."""
    field_shift: np.ndarray
    """[field]: a field is a few neighbouring sites."""
    field_mask: np.ndarray
    field_row: np.ndarray
    table: np.ndarray
    """[field_row[field] + the field's value, column]: that field's share of the key."""
    characters: np.ndarray
    has_signs: bool
    has_phases: bool
    """Signs, or characters other than 1."""
    site_shift: np.ndarray
    site_mask: np.ndarray
    site_image: np.ndarray
    """[element, site]"""
    flips: np.ndarray
    parity: np.ndarray
    """[site, local state]"""
    flip_is_negative: np.ndarray
    """[site, local state]"""


def make_action(space: Space, encoding: Encoding, group: Group) -> Action:
    order = len(group)
    label_bits = max(1, (order - 1).bit_length())
    label_bits *= encoding.bits + label_bits <= _KEY_BITS
    shape = (len(space), 2 ** encoding.widths.max())
    parity, is_negative, flipped = np.zeros(shape, np.int8), np.zeros(shape, np.int8), np.zeros(shape, np.uint64)
    flip_inverts_bits = True
    for index, site in enumerate(space.sites):
        parity[index, : site.dimension] = site.parity
        if site.spin_flip is not None and group.flips.any():
            flipped[index, : site.dimension] = states = abs(site.spin_flip).argmax(axis=0)
            is_negative[index, : site.dimension] = site.spin_flip.sum(axis=0) < 0
            flip_inverts_bits &= len(set(states ^ np.arange(site.dimension))) == 1

    # In this order the identity stays first, and twins are neighbours.
    ranking = np.lexsort([group.flips, *group.images.T[::-1]])
    group = Group(group.images[ranking], group.flips[ranking], group.characters[ranking])
    has_twins = int(label_bits > 0 and flip_inverts_bits and order > 1 and (group.images[1] == group.images[0]).all())
    elements = np.append(np.arange(0, order, 1 + has_twins), np.zeros(-(order >> has_twins) % PACK, int))
    fields = _fields(encoding.widths.tolist(), 8 if order < _LARGE_GROUP else 4)
    sizes = [2 ** int(encoding.widths[field].sum()) for field in fields]
    require_memory(24 * sum(sizes) * len(elements), f"The tables of a group of {order:,} elements")
    tables = []
    for field in fields:
        table = np.zeros((1, len(elements)), np.uint64)
        for index in field:
            states = np.arange(2 ** encoding.widths[index], dtype=np.uint64)
            states = np.where(group.flips[elements], flipped[index, : len(states), None], states[:, None])
            shares = states << (encoding.shifts[group.images[elements, index]] + np.uint64(label_bits))
            table = (table[:, None] ^ shares).reshape(-1, len(elements))
        tables.append(table)
    if label_bits:
        tables[0] ^= (_LEADING_BIT + elements).astype(np.uint64)
    has_signs = bool(order > 1 and (parity.any() or is_negative.any()))
    return Action(
        order,
        has_twins,
        len(elements),
        np.uint64(label_bits),
        np.uint64(2**encoding.bits - 1),
        np.full(PACK, has_twins * (int((flipped[:, 0] << encoding.shifts).sum()) << label_bits | 1), np.uint64),
        encoding.shifts[[field[-1] for field in fields]],
        np.array(sizes, np.uint64) - ONE,
        np.cumsum([0, *sizes[:-1]]),
        aligned_copy(np.concatenate(tables)),
        group.characters.astype(complex),
        has_signs,
        has_signs or bool((group.characters != 1).any()),
        encoding.shifts,
        encoding.masks,
        np.array(group.images, np.uint64, order="C"),
        np.array(group.flips, np.int8),
        parity,
        is_negative,
    )


def keys_of(action: Action, codes: np.ndarray) -> np.ndarray:
    """[code, column]"""
    keys = np.zeros((len(codes), action.padded_order), np.uint64)
    for shift, mask, row in zip(action.field_shift, action.field_mask, action.field_row, strict=True):
        keys ^= action.table[row + (codes >> shift & mask).astype(np.int64)]
    return keys


def images_of(action: Action, codes: np.ndarray) -> np.ndarray:
    """All images of the codes, some of them more than once."""
    keys = keys_of(action, codes).ravel()
    return np.append(keys, keys ^ action.twin_change[0]) >> action.label_bits & action.code_mask


def _fields(widths: list[int], most_bits: int) -> list[list[int]]:
    fields: list[list[int]] = []
    for index in reversed(range(len(widths))):
        if not fields or sum(widths[other] for other in fields[0]) + widths[index] > most_bits:
            fields.insert(0, [])
        fields[0].insert(0, index)
    return fields
