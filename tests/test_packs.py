"""Compiled packs do what the plain functions say."""

import numpy as np
import pytest
from numpy.testing import assert_allclose

from corrected_tests import _jit, _kernel_cache, _packs
from corrected_tests._packs import WIDTH, lesser, load, put, root, spread, store, take


def mix(values, space):
    for first in range(0, values.shape[2], WIDTH):
        store(space, 1, 2.0 - take(values, 1, first) / 4)
        pack = lesser(root(take(values, 2, first)), spread(0.7))
        pack *= load(space, 1) + pack
        put(values, 3, first, pack)


COMPILED = _jit.lean_kernel(mix)


@pytest.mark.parametrize("lanes", [1, 7, 8, 9, 24])
def test_any_number_of_lanes_is_read_and_written_in_place(lanes):
    given = np.random.default_rng(0).uniform(size=(3, 2, lanes))
    expected, least = given.copy(), np.minimum(np.sqrt(given[1, 0]), 0.7)
    expected[1, 1] = least * (2 - given[0, 1] / 4 + least)
    for function in (mix, COMPILED):
        values = given.copy()
        function(values, *_packs.zeros(2))
        assert_allclose(values, expected, rtol=1e-14)


def test_a_kernel_s_cache_follows_the_file_of_the_packs():
    assert _kernel_cache.SOURCES[load] in set(_kernel_cache._ingredients(mix, set()))
