"""Figures that are worked out for many intervals at once are those that Python gives for each."""

import random

import numpy as np

from gasledger.core.uncertainty.budget import DIRECTIONS, Budget, Line, combined_of_each
from gasledger.metering.results.columns import rounded
from gasledger.metering.sum.digits import significant

CHANCE = np.random.default_rng(0)
ANY = CHANCE.normal(size=20_000) * 10.0 ** CHANCE.integers(-12, 16, 20_000)


def test_decimals_are_rounded_as_round_does_even_at_ties():
    ties = (CHANCE.integers(-(10**12), 10**12, 20_000) // 10 ** CHANCE.integers(0, 12, 20_000) + 0.5) / 1e6
    figures = np.concatenate([ANY, ties, np.nextafter(ties, 0), [np.inf, 0.0]]).tolist()
    assert rounded(figures) == [round(figure, 6) for figure in figures]


def test_significant_digits_are_those_that_are_printed():
    figures = np.append(ANY, [1e-3, 1000.0, 9.9999999, 0.0])
    assert significant(figures, 7).tolist() == [float(f"{figure:.7g}") for figure in figures]


def random_budgets(chance):
    kinds = [
        (source, scope, direction, is_random, divisor)
        for source, scope, is_random in (("meter", "run", False), ("noise", "run", True), ("tables", "shared", False))
        for direction in DIRECTIONS
        for divisor in (2.0, 3**0.5)
    ]
    layouts = [sorted(chance.sample(kinds, chance.randint(0, 8))) for _ in range(chance.randint(1, 3))]
    return [[Line(*kind, *(chance.gauss() for _ in range(4))) for kind in chance.choice(layouts)] for _ in range(12)]


def test_budgets_combine_and_add_by_the_column_as_they_do_one_by_one():
    for budgets in map(random_budgets, map(random.Random, range(60))):
        combined, together, in_turn = np.array(combined_of_each(budgets)), Budget(), Budget()
        together.add_each(budgets, "s", range(len(budgets)))
        for number, lines in enumerate(budgets):
            alone = Budget()
            alone.add(lines, "s", number)
            in_turn.add(lines, "s", number)
            assert combined[:, :, number].tolist() == [alone.combined(direction) for direction in DIRECTIONS]
        for direction in DIRECTIONS:
            np.testing.assert_allclose(together.combined(direction), in_turn.combined(direction), rtol=1e-12)
