"""Exact answers for small systems, from all 2^N states. State k has spin i down if bit i of k is set."""

import numpy as np
from scipy import linalg, stats

RATE_RULES = {
    "metropolis": lambda x: np.exp(-np.maximum(x, 0)),
    "symmetric": lambda x: np.exp(-x / 2),
    "heat-bath": lambda x: 1 / (1 + np.exp(x)),
}
# A right test fails once in 10,000 seeds.
LEAST_P = 1e-4
SIGMAS = 4


def all_states(n_spins):
    return 1 - 2 * (np.arange(2**n_spins)[:, None] >> np.arange(n_spins) & 1)


def state_numbers(spins):
    spins = np.asarray(spins)
    return ((spins < 0) << np.arange(spins.shape[-1])).sum(axis=-1)


def energies(glass, field=0.0):
    spins = all_states(glass.n_spins)
    bonds = spins[:, glass.edges.reshape(-1, 2)].prod(axis=-1)
    return -bonds @ glass.couplings[0] - spins @ (glass.fields[0] + field)


def boltzmann(glass, temperature, field=0.0):
    energy = energies(glass, field)
    weights = np.exp(-(energy - energy.min()) / temperature)
    return weights / weights.sum()


def changes(glass, field=0.0):
    """(state, site): the energy change of each flip."""
    energy = energies(glass, field)
    return energy[_neighbors(glass.n_spins)] - energy[:, None]


def generator(rates):
    """From flip rates (state, site), for distributions as rows."""
    matrix = np.diag(-rates.sum(axis=1))
    np.put_along_axis(matrix, _neighbors(rates.shape[1]), rates, axis=1)
    return matrix


def flip_rates(glass, rule, temperature, field=0.0):
    return RATE_RULES[rule.partition("wtm-")[2] or "metropolis"](changes(glass, field) / temperature)


def propagator(glass, rule, temperature, duration, field=0.0):
    """Over `duration`, which for a sweep starts at site 0."""
    n_spins, rates = glass.n_spins, flip_rates(glass, rule, temperature, field)
    if rule.startswith("wtm"):
        return linalg.expm(generator(rates) * duration)
    identity, attempts = np.eye(len(rates)), round(duration * n_spins)
    if rule == "metropolis":
        return np.linalg.matrix_power(identity + generator(rates / n_spins), attempts)
    steps = [identity + generator(rates * (np.arange(n_spins) == attempt % n_spins)) for attempt in range(attempts)]
    return np.linalg.multi_dot([identity, identity, *steps])


def extremal_step(glass, gamma):
    """Tied spins share the probabilities of their ranks equally."""
    change = np.round(changes(glass), 9)
    by_rank = np.arange(1.0, glass.n_spins + 1) ** -gamma
    cumulative = np.append(0, np.cumsum(by_rank / by_rank.sum()))
    below = (change[:, None, :] < change[:, :, None]).sum(axis=2)
    up_to = (change[:, None, :] <= change[:, :, None]).sum(axis=2)
    return np.eye(len(change)) + generator((cumulative[up_to] - cumulative[below]) / (up_to - below))


def p_value(outcomes, probabilities):
    """Chi-square of independent outcomes. Rare ones are pooled, and an impossible one gives 0."""
    counts = np.bincount(np.ravel(outcomes), minlength=len(probabilities))
    expected = np.asarray(probabilities) * counts.sum()
    if counts[expected < 1e-9].any():
        return 0.0
    order = np.argsort(expected)
    rare = order[: max((expected < 10).sum(), np.searchsorted(np.cumsum(expected[order]), 10) + 1)]
    counts, expected = (np.append(np.delete(each, rare), each[rare].sum()) for each in (counts, expected))
    return stats.chi2.sf(((counts - expected) ** 2 / expected).sum(), len(counts) - 1)


def deviation(values, expected):
    """The largest distance of a mean over axis 0 from what is expected, in standard errors."""
    values = np.asarray(values)
    return np.max(np.abs(values.mean(axis=0) - expected) / stats.sem(values, axis=0))


def _neighbors(n_spins):
    return np.arange(2**n_spins)[:, None] ^ 1 << np.arange(n_spins)
