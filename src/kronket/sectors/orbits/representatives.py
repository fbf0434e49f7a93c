"""Find the least code of each orbit."""

from typing import NamedTuple

import numpy as np

from kronket.runtime.bits import bit_length
from kronket.runtime.checks import kernel_array
from kronket.runtime.jit import inner_loop, lean_kernel
from kronket.runtime.simd import aligned_empty, at
from kronket.sectors.charge_basis import ChargeBasis
from kronket.sectors.orbits.action import ONE, Action
from kronket.sectors.orbits.encoding import Encoding
from kronket.sectors.orbits.images import fill_keys, image_in, least_image, one_image, stabilizer_size

_REMEMBERED_ELEMENTS = 4
_STEPS_BETWEEN_SURVEYS = 48


class Walk(NamedTuple):
    """What it takes to step through the codes of a charge basis in order, skipping whole prefixes."""

    child: np.ndarray
    least_suffix: np.ndarray
    """[node]: the least code that completes it."""
    site_of_bit: np.ndarray
    decided_by: np.ndarray
    """[element, site]: the last site that a code and its image, up to this site, depend on."""


def make_walk(basis: ChargeBasis, encoding: Encoding, action: Action) -> Walk:
    child, starts = basis.paths.child, basis.layer_starts
    least_suffix = np.zeros(len(child), np.uint64)
    for site in reversed(range(len(basis.space))):
        nodes = np.arange(starts[site], starts[site + 1])
        state = (child[nodes] >= 0).argmax(axis=1)
        least_suffix[nodes] = state.astype(np.uint64) << encoding.shifts[site] | least_suffix[child[nodes, state]]
    site_of_bit = np.repeat(np.arange(len(basis.space)), encoding.widths)[::-1].copy()
    return Walk(child, least_suffix, site_of_bit, np.maximum.accumulate(action.site_image.argsort(axis=1), axis=1))


def representatives_between(
    action: Action, walk: Walk, first: np.uint64, last: np.uint64, candidates: int
) -> tuple[np.ndarray, np.ndarray]:
    """The representatives from code `first` to `last`, and the sizes of their stabilizers."""
    codes, sizes = np.empty(candidates, np.uint64), np.empty(candidates, np.uint32)
    nodes, recent = np.zeros(len(action.site_shift) + 1, np.int32), np.zeros(_REMEMBERED_ELEMENTS, np.int64)
    count = _search(action, walk, first, last, *_scratch(action), nodes, recent, codes, sizes)
    return codes[:count].copy(), sizes[:count].copy()


def representatives_of(action: Action, codes: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each code's representative, and the size of its stabilizer, which is 0 where the orbit carries no state."""
    least, sizes = np.empty(len(codes), np.uint64), np.empty(len(codes), np.uint32)
    _classify(action, kernel_array(codes), *_scratch(action), least, sizes)
    return least, sizes


def _scratch(action: Action) -> tuple[np.ndarray, np.ndarray]:
    return aligned_empty(action.padded_order, np.uint64), np.zeros(action.padded_order, np.uint64)


@lean_kernel
def _classify(
    action: Action, codes: np.ndarray, keys: np.ndarray, no_change: np.ndarray, least: np.ndarray, sizes: np.ndarray
) -> None:
    for row in range(len(codes)):
        fill_keys(action, codes[row], keys)
        least[row] = least_image(action, keys, no_change, np.int64(0))[0]
        sizes[row] = stabilizer_size(action, codes[row], keys)


@lean_kernel
def _search(
    action: Action,
    walk: Walk,
    first: np.uint64,
    last: np.uint64,
    keys: np.ndarray,
    no_change: np.ndarray,
    nodes: np.ndarray,
    recent: np.ndarray,
    codes: np.ndarray,
    sizes: np.ndarray,
) -> int:
    """An element that maps a code to a smaller one does so for all codes with the same few leading sites."""
    sites, count, known, code, turn, steps = len(action.site_shift), 0, 0, first, 0, 0
    while known >= 0 and code <= last:
        site, steps = sites, steps + 1
        # Recent elements tend to reject again. Now and then, all are asked for one that skips further.
        for slot in range(_REMEMBERED_ELEMENTS if steps < _STEPS_BETWEEN_SURVEYS else 0):
            element = at(recent, (turn - slot) % _REMEMBERED_ELEMENTS)
            site = _deciding_site(walk, code, one_image(action, code, element), element)
            if site < sites:
                break
        if site == sites:
            fill_keys(action, code, keys)
            image, best = least_image(action, keys, no_change, np.int64(0))
            site = _deciding_site(walk, code, image, best)
            if site < sites:
                for element in range(action.order if steps >= _STEPS_BETWEEN_SURVEYS else 0):
                    other = _deciding_site(walk, code, image_in(action, keys, element), element)
                    site, best = (other, np.int64(element)) if other < site else (site, best)
                turn, steps = turn + 1, steps % _STEPS_BETWEEN_SURVEYS
                recent[turn % _REMEMBERED_ELEMENTS] = best
            else:
                codes[count], sizes[count] = code, stabilizer_size(action, code, keys)
                count, site, steps = count + (sizes[count] > 0), sites - 1, 0
        code, known = _next_prefix(action, walk, code, site, nodes, known)
    return count


@inner_loop
def _deciding_site(walk: Walk, code: np.uint64, image: np.uint64, element: int) -> int:
    """The last site that it takes to see that the image is less than the code; the number of sites if it is not."""
    sites = walk.decided_by.shape[1]
    if image >= code:
        return sites
    return at(walk.decided_by, element * sites + at(walk.site_of_bit, bit_length(image ^ code) - 1))


@inner_loop
def _next_prefix(
    action: Action, walk: Walk, code: np.uint64, site: int, nodes: np.ndarray, known: int
) -> tuple[np.uint64, int]:
    """The next code that differs up to `site`, and the first site where it does, or -1. `nodes[:known + 1]` hold."""
    width = walk.child.shape[1]
    for step in range(known, site):
        taken = np.int64(code >> at(action.site_shift, step) & at(action.site_mask, step))
        nodes[step + 1] = at(walk.child, at(nodes, step) * width + taken)
    while site >= 0:
        shift = at(action.site_shift, site)
        prefix = code >> shift
        for state in range(np.int64(prefix & at(action.site_mask, site)) + 1, width):
            prefix += ONE
            node = at(walk.child, at(nodes, site) * width + state)
            if node >= 0:
                return prefix << shift | at(walk.least_suffix, node), site
        site -= 1
    return code, -1
