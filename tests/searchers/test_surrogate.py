import numpy as np
import pytest
from scipy import integrate, optimize, stats
from searching import run, searcher_for
from sklearn.gaussian_process import GaussianProcessRegressor
from sklearn.gaussian_process.kernels import ConstantKernel, Matern

from eegtune.searchers.surrogate.curves import CurveKernel, CurvePosterior, Sites, curve_likelihood
from eegtune.searchers.surrogate.gaussian import (
    Kernel,
    _likelihood,
    expected_improvement,
    fit_kernel,
)

X = np.random.default_rng(0).random((40, 3))
Y = np.sin(5 * X[:, 0]) + X[:, 1]


def test_the_likelihood_agrees_with_scikit_learn():
    kernel = Kernel(np.array([0.3, 1, 2]), 1.5, 0.01)
    prior = ConstantKernel(1.5) * Matern(kernel.scales, nu=2.5)
    weights = np.linalg.solve(prior(X) + 0.01 * np.eye(40), np.ones(40))
    level = weights @ Y / weights.sum()
    oracle = GaussianProcessRegressor(prior, alpha=0.01, optimizer=None).fit(X, Y - level)
    constant = len(Y) / 2 * np.log(2 * np.pi)
    assert _likelihood(kernel, X, Y)[0] + constant == pytest.approx(-oracle.log_marginal_likelihood())


def test_the_likelihoods_gradient_agrees_with_finite_differences():
    def at(logs):
        return _likelihood(Kernel(np.exp(logs[:3]), *np.exp(logs[3:])), X, Y)

    logs = np.log([0.3, 1, 2, 1.5, 0.01])
    numeric = optimize.approx_fprime(logs, lambda logs: at(logs)[0], 1e-6)
    np.testing.assert_allclose(np.concatenate(at(logs)[1:]), numeric, rtol=1e-3, atol=1e-4)


def curve_sites(trial, progress):
    return Sites(X, np.array(trial), np.array(progress, dtype=float), X[trial, 2])


SITES = curve_sites([*range(30), *range(7), *range(3)], [0] * 30 + [0.4] * 7 + [1] * 3)


def test_the_curve_likelihoods_gradient_agrees_with_finite_differences():
    def at(logs):
        return curve_likelihood(CurveKernel(np.exp(logs[:3]), *np.exp(logs[3:])), SITES, Y)

    logs = np.log([0.3, 1, 2, 1.5, 0.7, 0.2, 0.4, 0.05])
    numeric = optimize.approx_fprime(logs, lambda logs: at(logs)[0], 1e-6)
    np.testing.assert_allclose(np.concatenate(at(logs)[1:]), numeric, rtol=1e-3, atol=1e-4)


def test_what_a_next_score_is_said_to_reveal_is_what_seeing_it_changes():
    kernel, known = CurveKernel(np.array([0.3, 1, 2]), 1.5, 0.7, 0.2, 0.4, 0.05), np.array([10])
    near, far = (Sites(X[known], np.array([0]), np.array([at]), X[known, 2]) for at in (0.4, 1.0))
    before = CurvePosterior(kernel, SITES, Y).outlook(near, far, known)
    more = curve_sites([*SITES.trial, 10], [*SITES.progress, 0.4])
    after = CurvePosterior(kernel, more, np.append(Y, 0)).outlook(near, far, known)
    assert 0 < before.revealed < before.deviation
    assert before.deviation**2 - after.deviation**2 == pytest.approx(before.revealed**2)


def test_the_fit_finds_which_dimensions_matter():
    scales = fit_kernel(X, stats.zscore(Y), np.arange(3)).scales
    assert scales[0] < scales[1] < scales[2]


def test_expected_improvement_is_its_integral():
    integral = integrate.quad(lambda y: (y - 1) * stats.norm.pdf(y, 0.5, 2), 1, np.inf)[0]
    assert expected_improvement(np.array([0.5]), np.array([2.0]), 1) == pytest.approx([integral])


@pytest.mark.parametrize("name", ["auto", "skopt-gp"])
def test_trials_in_flight_are_spread_out(name):
    searcher = searcher_for(name, {"x": {"float": [0, 1]}, "y": {"float": [0, 1]}}, startup=8)
    run(searcher, 8, lambda config: np.sin(7 * config["x"]) * config["y"])
    a, b = (np.array(list(searcher.ask().config.values())) for _ in range(2))
    assert np.linalg.norm(a - b) > 0.03


@pytest.mark.parametrize(
    ("scores", "rungs", "expected"),
    [
        ([9, 5, 5, 5, 5, 5], [1, 3], True),
        ([9, 5, 5, 5, 5], [1, 3], False),  # too soon to tell
        ([9, 1, 2, 3, 4, 5], [1, 3], False),  # a lucky start above a rising curve
        ([*range(8), *[0] * 7], [1, 3], False),  # it took eight epochs to get there
        ([*range(8), *[0] * 8], [1, 3], True),
        ([9, 5, 5, 5, 5, 5], [10], False),  # within the grace
        ([9, 5, 5, 5, 5, 5], [], False),  # no early stopping
    ],
)
def test_auto_gives_up_a_trial_that_has_peaked(scores, rungs, expected):
    assert searcher_for("auto", {"x": {"float": [0, 1]}}, rungs=rungs).gives_up(scores) is expected
