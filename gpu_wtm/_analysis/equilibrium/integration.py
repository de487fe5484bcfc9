"""The integral of the energy over β along one ladder, and how far it may be off."""

import math

import numpy as np

_LEAST_STEP = 0.4  # to a further temperature that refines an interval, in lengths of the interval


class Integration:
    """Of the temperatures at which the energy is known, from the hottest down.

    Arrays of what is known are (3, temperature, ...): ε, its slope against β, and that slope at β = 0. Like all that is
    returned, they have the ladder's own order.
    """

    def __init__(self, temperatures: np.ndarray, means: np.ndarray, of_entropy: bool) -> None:
        self.temperatures, self.of_entropy = temperatures, of_entropy
        self.order = [place for place in np.argsort(-temperatures) if np.isfinite(means[0, place])]
        self.betas = np.append(0, 1 / temperatures[self.order])
        self.means = self._from_infinity(means)
        self.offset = math.log(2) * (1 if of_entropy else -temperatures)  # of the states at infinite temperature

    def _from_infinity(self, known: np.ndarray) -> np.ndarray:
        """(2, β, ...): ε and its slope."""
        hottest = known[2, self.order[:1] or [0]]
        return np.concatenate([np.stack([np.zeros_like(hottest), hottest]), known[:2, self.order]], axis=1)

    def outcomes(self, known: np.ndarray) -> np.ndarray:
        """(3, temperature, unit): the quantity without its offset, and two changes by refining the interval above."""
        found, curve, integral = np.full(known.shape, np.nan), self._from_infinity(known), 0.0
        for left, place in enumerate(self.order):
            plain, *refined = _integrals(self.betas, curve, np.isfinite(self.means), left)
            integral, beta = integral + np.mean(refined, axis=0), self.betas[left + 1]
            found[0, place] = known[0, place] * beta - integral if self.of_entropy else integral / beta
            found[1:, place] = np.array(refined) - plain
        return found

    def doubts(self, changes: np.ndarray, noise: np.ndarray) -> np.ndarray:
        """For each interval from the hottest down, from the means and errors of the changes."""
        significant = np.sqrt(np.maximum(changes**2 - 4 * np.nan_to_num(noise) ** 2, 0)).max(axis=0)[self.order]
        hidden = [
            _unresolved(length, *self.means[:, left : left + 2]) for left, length in enumerate(np.diff(self.betas))
        ]
        # The refined integral is the better one by far, so half of the change is generous. But it may vanish by chance.
        return np.maximum(significant / 2, hidden)

    def error_from(self, doubts: np.ndarray) -> np.ndarray:
        error = np.full(len(self.temperatures), np.nan)
        error[self.order] = np.cumsum(doubts)
        return error * (1 if self.of_entropy else self.temperatures)

    def wanted(self, doubts: np.ndarray) -> list[str]:
        """Temperatures within the intervals that are most in doubt."""
        worst = np.flatnonzero(doubts >= doubts.max() / 3).tolist()
        betas = [np.linspace(self.betas[left], self.betas[left + 1], 3 + (left == 0))[1:-1] for left in worst]
        return [f"{1 / beta:.3g}" for beta in np.concatenate(betas)]


def _unresolved(length: float, energies: np.ndarray, slopes: np.ndarray) -> float:
    """What the integral over an interval may hide, from ε and its slope at the ends.

    ε bends within a β of 1/√|slope|. And a fall that the slopes do not explain, as at a transition, may be anywhere.
    The factors come from comparisons with exact curves.
    """
    fall = abs(energies[1] - energies[0])
    width = min(max(length**2 * np.nanmax(abs(slopes)), length * fall), 2.5)
    if np.isnan(slopes[0]):
        return 0.03 * length * fall * width
    excess = abs(fall + length * slopes.mean())
    return length * max(0.003 * fall * width**2, 0.25 * excess * min(width, excess / (fall or 1)))


def _integrals(betas: np.ndarray, known: np.ndarray, is_known: np.ndarray, left: int) -> list[np.ndarray]:
    """Over one interval, of polynomials with the known values and slopes: at its ends, and then at a further β too."""
    x = (betas - betas[left]) / (length := betas[left + 1] - betas[left])

    def through(*nodes: int, has_slopes: bool = True) -> np.ndarray:
        used = [(order, node) for order in range(1 + has_slopes) for node in nodes if is_known[order, node]]
        powers = np.arange(len(used))
        rows = [powers * x[node] ** np.maximum(powers - 1, 0) if order else x[node] ** powers for order, node in used]
        weights = np.linalg.solve(np.transpose(rows), 1 / (powers + 1))
        return length * weights @ np.array([known[order, node] * length**order for order, node in used])

    # A node that is much closer would only magnify the noise.
    further = [*np.flatnonzero(x <= -_LEAST_STEP)[-1:], *np.flatnonzero(x >= 1 + _LEAST_STEP)[:1]]
    if not further:
        return [through(left, left + 1, has_slopes=False), through(left, left + 1)]
    return [through(left, left + 1), *(through(left, left + 1, node) for node in further)]
