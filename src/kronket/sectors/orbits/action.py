"""How a group acts on codes.

All images of a code are the exclusive or of a few table rows. Each is kept as a key: a leading bit, the image, and the
number of the group element. Read as floating-point numbers, keys sort as their images do, so that one vectorized
minimum finds both the representative of an orbit and the element that leads to it. Codes too long to leave room for
the number are their own keys, and take a scalar loop.
"""

from typing import NamedTuple

import numpy as np

from kronket.algebra.space import Space
from kronket.lattices.groups import Group
from kronket.runtime.bits import bit_count
from kronket.runtime.jit import inner_loop
from kronket.runtime.memory import require_memory
from kronket.runtime.simd import aligned_copy, at, least_bits, load, minimum, store, xor, zeros
from kronket.sectors.orbits.encoding import Encoding

PACK = 16
_KEY_BITS = 61
_LEADING_BIT = 1 << _KEY_BITS  # Keeps a key from being subnormal, which some processes flush to zero.
_LARGE_GROUP = 2048
ONE = np.uint64(1)


class Action(NamedTuple):
    order: int
    padded_order: int
    """A multiple of PACK. The identity fills up."""
    label_bits: np.uint64
    """The bits of a key that number the element; 0 if there is no room."""
    code_mask: np.uint64
    field_shift: np.ndarray
    """[field]: a field is a few neighbouring sites."""
    field_mask: np.ndarray
    field_row: np.ndarray
    table: np.ndarray
    """[field_row[field] + the field's value, element]: that field's share of the key."""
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
    order = len(group.characters)
    elements = np.append(np.arange(order), np.zeros(-order % PACK, int))
    label_bits = max(1, (order - 1).bit_length())
    label_bits *= encoding.bits + label_bits <= _KEY_BITS
    shape = (len(space), 2 ** encoding.widths.max())
    parity, is_negative, flipped = np.zeros(shape, np.int8), np.zeros(shape, np.int8), np.zeros(shape, np.uint64)
    for index, site in enumerate(space.sites):
        parity[index, : site.dimension] = site.parity
        if site.spin_flip is not None and group.flips.any():
            flipped[index, : site.dimension] = abs(site.spin_flip).argmax(axis=0)
            is_negative[index, : site.dimension] = site.spin_flip.sum(axis=0) < 0

    fields = _fields(encoding.widths.tolist(), 8 if order < _LARGE_GROUP else 4)
    sizes = [2 ** int(encoding.widths[field].sum()) for field in fields]
    require_memory(16 * sum(sizes) * len(elements), f"The tables of a group of {order:,} elements")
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
        len(elements),
        np.uint64(label_bits),
        np.uint64(2**encoding.bits - 1),
        encoding.shifts[[field[-1] for field in fields]],
        np.array(sizes, np.uint64) - ONE,
        np.cumsum([0, *sizes[:-1]]),
        aligned_copy(np.concatenate(tables)),
        group.characters.astype(complex),
        has_signs,
        has_signs or bool((group.characters != 1).any()),
        encoding.shifts,
        encoding.masks,
        np.array(group.images, np.uint64),
        np.array(group.flips, np.int8),
        parity,
        is_negative,
    )


def keys_of(action: Action, codes: np.ndarray) -> np.ndarray:
    """[code, element]"""
    keys = np.zeros((len(codes), action.padded_order), np.uint64)
    for shift, mask, row in zip(action.field_shift, action.field_mask, action.field_row, strict=True):
        keys ^= action.table[row + (codes >> shift & mask).astype(np.int64)]
    return keys


def images_of(action: Action, codes: np.ndarray) -> np.ndarray:
    """[code, element]"""
    return keys_of(action, codes)[:, : action.order] >> action.label_bits & action.code_mask


def _fields(widths: list[int], most_bits: int) -> list[list[int]]:
    fields: list[list[int]] = []
    for index in reversed(range(len(widths))):
        if not fields or sum(widths[other] for other in fields[0]) + widths[index] > most_bits:
            fields.insert(0, [])
        fields[0].insert(0, index)
    return fields


@inner_loop
def _table_offset(action: Action, field: int, code: np.uint64) -> int:
    value = code >> at(action.field_shift, field) & at(action.field_mask, field)
    return (at(action.field_row, field) + np.int64(value)) * action.padded_order


@inner_loop
def fill_keys(action: Action, code: np.uint64, keys: np.ndarray) -> None:
    pack = zeros(keys, PACK)
    for field in range(len(action.field_row)):
        offset = _table_offset(action, field, code)
        for element in range(0, action.padded_order, PACK):
            share = load(action.table, offset + element, pack)
            store(keys, element, xor(share, load(keys, element, pack)) if field else share)


@inner_loop
def one_image(action: Action, code: np.uint64, element: int) -> np.uint64:
    key = np.uint64(0)
    for field in range(len(action.field_row)):
        key ^= at(action.table, _table_offset(action, field, code) + element)
    return key >> action.label_bits & action.code_mask


@inner_loop
def least_image(action: Action, keys: np.ndarray, changes: np.ndarray, offset: int) -> tuple[np.uint64, np.int64]:
    """The least image, and its element, when the keys are changed by an exclusive or with `changes.flat[offset:]`."""
    if action.label_bits:
        pack = zeros(keys, PACK)
        least = xor(load(keys, 0, pack), load(changes, offset, pack))
        for element in range(PACK, action.padded_order, PACK):
            least = minimum(least, xor(load(keys, element, pack), load(changes, offset + element, pack)))
        key = least_bits(least)
        return key >> action.label_bits & action.code_mask, np.int64(key & ((ONE << action.label_bits) - ONE))
    image, best = np.uint64(0), np.int64(0)
    for element in range(action.order):
        other = np.uint64(at(keys, element) ^ at(changes, offset + element))
        if other < image or element == 0:
            image, best = other, np.int64(element)
    return image, best


@inner_loop
def phase(action: Action, code: np.uint64, element: int) -> complex:
    """ψ(code) / ψ(its image), for every state ψ of the sector."""
    character = at(action.characters, element)
    if not action.has_signs:
        return character
    sites, width = action.parity.shape
    exchanges, filled = 0, np.uint64(0)
    for site in range(sites):
        place = site * width + np.int64(code >> at(action.site_shift, site) & at(action.site_mask, site))
        is_odd, target = at(action.parity, place), at(action.site_image, element * sites + site)
        exchanges += is_odd * bit_count(filled >> target) + at(action.flips, element) * at(
            action.flip_is_negative, place
        )
        filled |= np.uint64(is_odd) << target
    return character * (1 - 2 * (exchanges & 1))


@inner_loop
def stabilizer_size(action: Action, code: np.uint64, keys: np.ndarray) -> int:
    """The number of elements that keep `code`, or 0 if their phases make its orbit's state vanish."""
    size = 0
    for element in range(action.order):
        size += at(keys, element) >> action.label_bits & action.code_mask == code
    if size > 1:
        for element in range(1, action.order):
            is_kept = at(keys, element) >> action.label_bits & action.code_mask == code
            if is_kept and abs(phase(action, code, element) - 1) > 1e-9:
                return 0
    return size
