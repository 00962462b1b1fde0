import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from luregen.rational import (
    Fraction,
    binade,
    exact,
    float_above,
    float_below,
    inverse,
    is_positive_definite,
    product,
    root_above,
    root_below,
)

SEEDED = settings(derandomize=True, max_examples=150, deadline=None, database=None)
POSITIVE = st.builds(
    lambda a, b, e: Fraction(a, b) * Fraction(2) ** e,
    st.integers(1, 10**25),
    st.integers(1, 10**25),
    st.integers(-300, 300),
)


@SEEDED
@given(POSITIVE)
def test_roots_and_floats_bracket_their_value_closely(value):
    assert root_below(value) ** 2 <= value <= root_above(value) ** 2
    assert root_above(value) <= root_below(value) * (1 + Fraction(1, 2**58))
    assert Fraction(float_below(value)) <= value <= Fraction(float_above(value))
    assert np.nextafter(float_below(value), np.inf) >= float_above(value)
    assert Fraction(2) ** binade(value) <= value < Fraction(2) ** (binade(value) + 1)


@pytest.mark.parametrize("seed", range(20))
def test_definiteness_follows_a_known_inertia(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(1, 9))
    T = exact((np.tril(random.integers(-3, 4, (n, n)), -1) + np.eye(n)) * 10.0 ** random.integers(-9, 9, n))
    for last, definite in ((Fraction(1, 10**20), True), (0, False), (Fraction(-1, 10**60), False)):
        # Columns carry the scales, so the congruence keeps its conditioning.
        D = exact(np.diag(random.permutation([*[Fraction(1)] * (n - 1), Fraction(last)])))
        assert is_positive_definite(T.T @ D @ T) is definite


@pytest.mark.parametrize("seed", range(6))
def test_a_large_matrix_is_judged_by_its_inertia_whether_floats_can_see_it_or_not(seed):
    random = np.random.default_rng(seed)
    n = int(random.integers(9, 20))
    T = exact(random.normal(size=(n, n)) * 10.0 ** random.integers(-9, 9, n))
    for size in (Fraction(1), Fraction(1, 10**9), Fraction(1, 10**15), Fraction(1, 10**22)):
        for sign in (1, 0, -1):
            D = exact(np.diag([*[Fraction(1)] * (n - 1), sign * size]))
            assert is_positive_definite(product(T.T, D, T)) is (sign > 0)


def test_a_product_is_that_of_the_fractions():
    random = np.random.default_rng(0)
    A, B, v = (
        exact(random.normal(size=shape) * 10.0 ** random.integers(-99, 99, shape))
        / exact(random.integers(1, 99, shape))
        for shape in ((3, 5), (5, 4), (4,))
    )
    assert (product(A, B, v) == A @ B @ v).all()
    assert (product(A[:, :0], B[:0]) == 0).all()
    with pytest.raises(TypeError):
        product(A, B * 1.0)


def test_a_matrix_that_floats_take_for_definite_is_refused():
    tenth = Fraction(0.1)
    singular = exact([[tenth, 3 * tenth], [3 * tenth, 9 * tenth]])
    assert not is_positive_definite(singular)
    assert is_positive_definite(singular + exact(np.eye(2)) / 10**25)


def test_only_symmetric_exact_matrices_pass():
    assert not is_positive_definite(exact([[2, 1], [0, 2]]))
    with pytest.raises(TypeError):
        is_positive_definite(np.array([[1.0]], dtype=object))


def test_inverse_is_exact():
    root = np.random.default_rng(0).standard_normal((5, 5))
    matrix = exact(root) @ exact(root).T
    assert (inverse(matrix) @ matrix == exact(np.eye(5))).all()
