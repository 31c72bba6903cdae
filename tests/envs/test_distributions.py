"""Size distributions against SciPy, and their samples against their moments."""

import numpy as np
import pytest
from scipy import integrate, stats
from systems import assert_mean

from dispatchgym import envs
from dispatchgym.envs import Distribution, InputError

# Each law beside the same one from SciPy, as a mixture.
CONTINUOUS = [
    (envs.Exponential(mean=2), [(1, stats.expon(scale=2))]),
    (envs.Uniform(low=0.5, high=2), [(1, stats.uniform(0.5, 1.5))]),
    (envs.Hyperexponential(means=(0.5, 3), probs=(0.7, 0.3)), [(0.7, stats.expon(0, 0.5)), (0.3, stats.expon(0, 3))]),
    (envs.Pareto(shape=5.5, scale=2), [(1, stats.pareto(5.5, scale=2))]),
    (envs.BoundedPareto(shape=1.5, low=0.5, high=20), [(1, stats.truncpareto(1.5, 40, scale=0.5))]),
    (envs.BoundedPareto(shape=2, low=0.5, high=20), [(1, stats.truncpareto(2, 40, scale=0.5))]),
    (envs.Lomax(shape=6.5, scale=3), [(1, stats.lomax(6.5, scale=3))]),
    (envs.TruncatedNormal(mean=1, std=2), [(1, stats.truncnorm(-0.5, np.inf, 1, 2))]),
    (envs.Lognormal(mean=2, sigma=0.7), [(1, stats.lognorm(0.7, scale=2 * np.exp(-(0.7**2) / 2)))]),
    (envs.Weibull(shape=0.8, scale=2), [(1, stats.weibull_min(0.8, scale=2))]),
    (envs.Gamma(shape=2.5, scale=0.6), [(1, stats.gamma(2.5, scale=0.6))]),
]
DISCRETE = [
    (envs.Constant(value=2), [2]),
    (envs.Discrete(values=(3, 0, 1, 3, 9), probs=(0.25, 0.25, 0.25, 0.25, 0)), [0, 1, 3, 3]),
    (envs.Empirical(values=(2, 0.5, 2, 7)), [0.5, 2, 2, 7]),
]
LAWS = [law for law, _ in CONTINUOUS + DISCRETE]
every_law = pytest.mark.parametrize("law", LAWS, ids=lambda law: law.kind)


def test_every_kind_is_tested_here():
    assert {law.kind for law in LAWS} == set(Distribution.kinds())


@pytest.mark.parametrize(("law", "mixture"), CONTINUOUS, ids=[law.kind for law, _ in CONTINUOUS])
def test_tails_match_quadrature_of_scipy_densities(law, mixture):
    def integral(part, x, power):
        low, high = np.clip([x, np.inf], *part.support())
        return integrate.tanhsinh(lambda t: t**power * part.pdf(t), low, high).integral

    for power in range(3):
        expected = [sum(share * integral(part, x, power) for share, part in mixture) for x in (0, 1.3, 6)]
        assert law.tail([0, 1.3, 6], power) == pytest.approx(expected, rel=1e-6)


@pytest.mark.parametrize(("law", "values"), DISCRETE)
def test_a_discrete_tail_leaves_out_the_atom_at_its_start(law, values):
    points, values = [0, 0.5, 1, 2, 2.5, 3, 8], np.array(values, float)
    for power in range(3):
        assert law.tail(points, power) == pytest.approx([np.mean(values**power * (values > x)) for x in points])


@every_law
def test_samples_have_the_law(law):
    draws = law.sample(np.random.default_rng(0), 200_000)
    assert_mean(draws, law.moment(1))
    assert_mean(draws**2, law.moment(2))
    assert_mean(draws > 0.8 * law.moment(1), law.tail(0.8 * law.moment(1)))


@every_law
def test_samples_do_not_depend_on_the_blocks(law):
    rng = np.random.default_rng(0)
    pieces = np.concatenate([law.sample(rng, n) for n in (1, 0, 7, 92)])
    assert np.array_equal(pieces, law.sample(np.random.default_rng(0), 100))


@every_law
def test_bins_keep_two_moments(law):
    bins = law.bins()
    moments = [bins.prob.sum(), bins.prob @ bins.mean, bins.prob @ bins.square]
    assert moments == pytest.approx([1, law.moment(1), law.moment(2)], rel=1e-8)


@pytest.mark.parametrize("law", [*(law for law, _ in CONTINUOUS), envs.Lomax(shape=1.5)], ids=lambda law: law.kind)
def test_no_bin_of_a_continuous_law_has_mean_zero(law):
    assert law.bins().mean.min() > 0  # slowdown divides by it


@pytest.mark.parametrize("law", [envs.Pareto(shape=1.5, scale=1), envs.Lomax(shape=2, scale=3)])
def test_heavy_tails_have_a_mean_and_no_variance(law):
    assert law.moment(1) == pytest.approx(3)
    assert law.scv == np.inf


def test_residual_lives():
    assert envs.Exponential(mean=2).residual([0, 1, 30], 2) == pytest.approx([8, 8, 8])
    assert envs.Uniform(low=1, high=3).residual([0, 2, 3, 4]) == pytest.approx([2, 0.5, 0, 0])


def test_quantiles_of_jobs_and_of_work():
    assert envs.Exponential().upper_quantile([0.5, 1e-9]) == pytest.approx(-np.log([0.5, 1e-9]))
    assert envs.Uniform(low=0, high=1).upper_quantile(0.5, 1) == pytest.approx(0.5**0.5)


@pytest.mark.parametrize("probs", [(0.1,) * 10, (0.333,) * 3, (0.167,) * 6])
def test_probabilities_within_rounding_are_normalised(probs):
    law = envs.Discrete(values=range(1, len(probs) + 1), probs=probs)
    assert law.moment(1) == pytest.approx((len(probs) + 1) / 2, rel=1e-12)


@pytest.mark.parametrize(
    ("fields", "message"),
    [
        ({"kind": "exponentail"}, "Did you mean 'exponential'"),
        ({"mean": 1}, "'kind' is missing"),
        ({"kind": "exponential", "meen": 1}, "Did you mean 'mean'"),
        ({"kind": "exponential", "mean": float("nan")}, "mean: must be"),
        ({"kind": "exponential", "mean": True}, "mean: give a number"),
        ({"kind": "uniform", "low": 2, "high": 2}, "low must be below high"),
        ({"kind": "pareto", "shape": 1, "scale": 1}, "shape: must be greater than 1"),
        ({"kind": "discrete", "values": (1, 2), "probs": (0.5, 0.49)}, "sum to 0.99"),
        ({"kind": "discrete", "values": (1, 2), "probs": (1,)}, "equally long"),
        ({"kind": "empirical", "values": (0, 0)}, "mean above 0"),
    ],
)
def test_bad_input_is_named(fields, message):
    with pytest.raises(InputError, match=message):
        Distribution.parse(fields)
