"""The knapsack against every combination."""

import itertools

import numpy as np
import pytest

from pdcontrol.automaton.decisions.budget import knapsack


@pytest.mark.parametrize("seed", range(30))
def test_the_choice_gives_up_least_of_all_that_fit_the_budget(seed):
    random = np.random.default_rng(seed)
    sizes = random.integers(1, 5, 5)
    costs = [np.append(random.uniform(1, 1e5, size), 0) for size in sizes]
    losses = [np.append(0, random.uniform(1, 1e4, size)) for size in sizes]
    budget = random.uniform(0, 3e5)

    def total(values, choice):
        return sum(own[k] for own, k in zip(values, choice, strict=True))

    choices = itertools.product(*(range(size + 1) for size in sizes))
    least = min(total(losses, choice) for choice in choices if total(costs, choice) <= budget)
    found = knapsack(costs, losses, budget)
    assert total(costs, found) <= budget
    assert total(losses, found) == pytest.approx(least)


def test_if_nothing_fits_each_block_takes_its_cheapest():
    assert knapsack([np.array([9.0, 5.0]), np.array([2.0])], [np.array([0.0, 7.0]), np.zeros(1)], 6) == [1, 0]
