import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.stats import norm

from heliosat_core.methods.sir import UNSEEN, Likelihood, Process, Sampling, sir

STEPS, PHI, NOISE = 200, 0.85, 0.6
STATES = np.linspace(-5, 5, 401)[:-1] + 0.0125
READINGS = np.linspace(-6, 6, 1201)
GAUSSIAN = Likelihood(norm.pdf(READINGS[:, None], STATES, NOISE) + 1e-12, -5, 5)


def readings(places=1):
    random, state, rows = np.random.default_rng(3), np.zeros(places), []
    for _ in range(STEPS):
        state = PHI * state + np.sqrt(1 - PHI**2) * random.normal(size=places)
        rows.append(np.searchsorted(READINGS, state + NOISE * random.normal(size=places)))
    return np.array(rows)


def filtered(observed, particles=400, seed=0):
    ones = np.ones(observed.shape)
    persistence = PHI * ones
    persistence[0] = 0
    sampling = Sampling(particles, seed, np.arange(STEPS))
    return sir(Process(0 * ones, ones, persistence), observed, GAUSSIAN, sampling)


def kalman(observed):
    mean, variance, rows = 0.0, 1.0, []
    for row in observed:
        mean, variance = PHI * mean, PHI**2 * variance + 1 - PHI**2
        if row != UNSEEN:
            gain = variance / (variance + NOISE**2)
            mean, variance = mean + gain * (READINGS[row] - mean), (1 - gain) * variance
        rows.append([mean, *norm.ppf([0.1, 0.9], mean, np.sqrt(variance))])
    return np.transpose(rows)


@pytest.mark.parametrize("particles", [400, 10_000])
def test_a_linear_gaussian_model_gives_the_kalman_solution(particles):
    tolerance = 1.5 / np.sqrt(particles)  # the sampling error of a tenth percentile
    observed = readings()
    observed[90:110] = UNSEEN
    error = filtered(observed, particles)[:, :, 0] - kalman(observed[:, 0])
    assert np.sqrt((error**2).mean(axis=1)).max() < tolerance  # the state's deviation is 1
    assert np.abs(error.mean(axis=1)).max() < tolerance / 4


def test_the_band_widens_through_a_gap_to_that_of_the_climate():
    observed = readings()
    observed[100:] = UNSEEN
    _, low, high = filtered(observed)[:, :, 0]
    width = high - low
    assert (np.diff(width[99:104]) > 0).all()
    assert width[130:].mean() == pytest.approx(2 * norm.ppf(0.9), rel=0.03)


@given(st.permutations(range(5)), st.integers(1, 4))
def test_a_place_depends_on_no_other(order, count):
    observed, chosen = readings(5), order[:count]
    assert np.array_equal(filtered(observed[:, chosen], 50), filtered(observed, 50)[:, :, chosen])


def test_the_seed_decides_the_numbers():
    observed = readings()
    assert not np.array_equal(filtered(observed, seed=1), filtered(observed, seed=2))
