from fractions import Fraction

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from gradpce.campaign.budgets import buy_samples


@pytest.mark.parametrize(
    ("budget", "enhancement", "nu", "size"),
    [
        (80, 0, 2, (80, 0)),
        (81, 100, 2, (40, 40)),
        (60, 20, 2, (50, 10)),
        (160, 100, 4 / 3, (120, 120)),
        (20, 20, 4 / 3, (18, 4)),
        (3, 100, 4, (0, 0)),
    ],
)
def test_worked_examples(budget, enhancement, nu, size):
    assert buy_samples(budget, enhancement, nu) == size


@settings(derandomize=True, deadline=None)
@given(st.integers(1, 200), st.integers(0, 100), st.fractions(1, 10, max_denominator=12))
def test_it_is_the_largest_count_in_exact_arithmetic(budget, enhancement, nu):
    sizes = [(n, round(Fraction(enhancement * n, 100))) for n in range(budget + 1)]
    affordable = [(n, g) for n, g in sizes if n - g + nu * g <= budget]
    assert buy_samples(budget, enhancement, float(nu)) == max(affordable)
