import itertools

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from sensornet.coding.lattices import A2, D4, E8, NAMES, ConvolutionalCode, Nested, TrellisLattice, Z, named
from sensornet.coding.lattices.classical import nearest_in_cosets, nearest_in_cosets_reference
from sensornet.coding.lattices.trellis import BINARY_64, BINARY_256, QUATERNARY_256, codewords_reference

lattices = st.builds(
    lambda name, length, scale: named(name, length).scaled(scale),
    st.sampled_from(NAMES),
    st.sampled_from([2, 16, 18, 50]),
    st.floats(1e-3, 1e3),
)
randoms = st.integers(0, 2**32).map(np.random.default_rng)
properties = settings(max_examples=80, deadline=None, derandomize=True)


def spread(lattice, random):
    return random.normal(0, 20 * lattice.scale, (3, lattice.dimension))


@properties
@given(lattices, randoms)
def test_points_are_closed_under_addition_and_negation(lattice, random):
    first, second = (lattice.nearest(spread(lattice, random)) for _ in range(2))
    for point in (first + second, first - second, -first):
        assert lattice.contains(point)
        assert np.allclose(lattice.nearest(point), point, atol=1e-9 * lattice.scale)
    assert not lattice.contains(first + 0.3 * lattice.scale)


@properties
@given(lattices, randoms)
def test_modulo_is_distributive(lattice, random):
    x, y = spread(lattice, random), spread(lattice, random)
    assert np.allclose(
        lattice.modulo(lattice.modulo(x) + y), lattice.modulo(x + y), atol=1e-9 * lattice.scale
    )


@properties
@given(lattices, randoms)
def test_any_integers_name_one_point(lattice, random):
    count = int(lattice.free.sum())
    free, tied = np.hsplit(random.integers(-50, 50, (3, lattice.dimension)), [count])
    point = lattice.point(free, tied)
    assert np.allclose(lattice.modulo(point), 0, atol=1e-9 * lattice.scale)
    assert all(map(np.array_equal, lattice.coordinates(point), (free, tied)))


@properties
@given(lattices, randoms, st.integers(1, 5))
def test_a_coset_and_a_close_guess_give_the_point(lattice, random, ratio):
    nested = Nested(lattice, ratio)
    point = lattice.nearest(spread(lattice, random))
    index = nested.index(point)
    assert index.min() >= 0 and index.max() < ratio
    assert np.array_equal(index, nested.index(point + nested.coarse.nearest(spread(lattice, random))))
    guess = point + 0.95 * nested.coarse.modulo(spread(lattice, random))
    assert np.allclose(nested.decode(index, guess), point, atol=1e-9 * lattice.scale)


def textbook_points(name):
    """The points near the origin, from each lattice's usual definition."""
    if name == "A2":
        return np.array(list(itertools.product(range(-4, 5), repeat=2))) @ [[0, 1], [3**0.5 / 2, 0.5]]
    grid = np.array(list(itertools.product(range(-2, 3), repeat={"Z": 1, "D4": 4}[name])))
    return grid if name == "Z" else grid[grid.sum(axis=1) % 2 == 0]


@pytest.mark.parametrize("name", ["Z", "A2", "D4"])
def test_nearest_point_against_brute_force(name):
    lattice, points = named(name), textbook_points(name)
    for vector in np.random.default_rng(1).uniform(-1.4, 1.4, (200, lattice.dimension)):
        assert np.allclose(lattice.nearest(vector), points[np.argmin(np.sum((points - vector) ** 2, axis=1))])


def test_e8_has_240_shortest_vectors_and_none_of_them_improves_a_nearest_point():
    grid = np.array([*itertools.product((-1, 0, 1), repeat=8), *(2 * np.eye(8)), *(-2 * np.eye(8))])
    members = grid[np.all(E8.point(*E8.coordinates(grid)) == grid, axis=1)]
    norms = np.sum(members**2, axis=1)
    assert np.sum(norms < 4) == 1 and np.sum(norms == 4) == 240
    errors = E8.modulo(np.random.default_rng(2).normal(0, 5, (500, 8)))
    assert np.max(errors @ members[norms == 4].T) <= 2 + 1e-9


@properties
@given(st.sampled_from([Z, A2, D4, E8]), randoms)
def test_coset_kernel_equals_its_reference(lattice, random):
    arguments = spread(lattice, random), lattice._shifts, random.uniform(1, 3, lattice.dimension)
    assert np.allclose(nearest_in_cosets(*arguments), nearest_in_cosets_reference(*arguments))


@pytest.mark.parametrize(
    "code, length",
    [(BINARY_64, 30), (BINARY_256, 34), (QUATERNARY_256, 18), (ConvolutionalCode(3, ((1, 2), (1, 1))), 12)],
)
def test_viterbi_against_every_codeword(code, length):
    lattice, words, q = TrellisLattice(code, length), codewords_reference(code, length), code.modulus
    assert lattice.contains(words)
    for vector in np.random.default_rng(3).normal(0, 9, (40, length)):
        candidates = words + q * np.rint((vector - words) / q)
        assert np.array_equal(
            lattice.nearest(vector), candidates[np.argmin(np.sum((candidates - vector) ** 2, axis=1))]
        )


@pytest.mark.parametrize(
    "name, gain", list(zip(NAMES, [0, 0.167, 0.366, 0.654, 1.21, 1.27, 1.33], strict=True))
)
def test_granular_gain_and_dither(name, gain):
    lattice = named(name).with_second_moment(0.5)
    assert lattice.granular_gain == pytest.approx(gain, abs=0.012 if "trellis" in name else 0.001)
    dither = lattice.dither(np.random.default_rng(4), 2**16)
    assert np.mean(dither**2) == pytest.approx(0.5, rel=4 * (0.8 / 2**16) ** 0.5)
    assert abs(dither.mean()) < 4 * (0.5 / 2**16) ** 0.5


@pytest.mark.parametrize("name", ["A2", "trellis64"])
def test_dithered_noise_does_not_depend_on_the_input(name):
    lattice = named(name, 256)
    noise = lattice.modulo(0.37 + lattice.uniform(np.random.default_rng(5), 2**15))
    assert np.mean(noise**2) == pytest.approx(lattice.second_moment, rel=0.02)
    assert abs(noise.mean()) < 0.01


def test_misuse_is_refused():
    for call in (
        lambda: E8.nearest(np.zeros(12)),
        lambda: Z.nearest(np.array([np.nan])),
        lambda: Z.scaled(0),
        lambda: Nested(Z, 0),
        lambda: TrellisLattice(BINARY_64, 7),
        lambda: named("Leech"),
    ):
        with pytest.raises(ValueError):
            call()
