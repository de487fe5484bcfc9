"""Figures 4 and 7: run times on this machine."""

import numpy as np
import xarray as xr

from .._analysis.plots import curves
from .._methods import WTM
from .._run import timing
from .study import Finding, Study, panels, quoted


def cost_against_size(study: Study) -> Finding:
    sides = [5, 7, 10, 14, 20, 32, *study.scale([46], [])]
    flips, rounds = study.scale(2e7, 2e6), study.scale(5, 1)
    costs = np.empty((rounds, len(sides)))
    for turn in range(rounds):
        for column, side in enumerate(sides):
            length = min(1000, flips / 2 / side**3)
            glass = study.glass(side, max(2, round(flips / length / side**3)))
            result, seconds = timing.timed(glass, WTM(0.65), flips_per_spin=[length], seed=study.seed, **study.machine)
            costs[turn, column] = 1e9 * seconds / float(result["flips"].sum())
    data = xr.Dataset({"ns_per_flip": (("round", "n_spins"), costs)}, {"n_spins": np.array(sides) ** 3})
    median = np.median(costs, axis=0)

    figure, ax = panels(1)
    ax.plot(data["n_spins"], median, marker="o")
    ax.fill_between(data["n_spins"], costs.min(axis=0), costs.max(axis=0), alpha=0.25, linewidth=0)
    ax.set(xscale="log", ylim=0, xlabel="spins $N$", ylabel="wall time per flip, over all replicas (ns)")
    ax.set_title(f"WTM at $T$ = 0.65, {result.attrs['backend']} back end: median and range of {rounds}")
    claim = f"wall time in ns per flip at L = {', '.join(map(str, sides))}"
    return Finding(figure, {"cost": data}, [(claim, "grows as log N", ", ".join(f"{cost:.0f}" for cost in median))])


def against_metropolis(study: Study) -> Finding:
    temperatures = [0.035, 0.1, 0.25, 0.5, 0.65, 0.8, 1.0, 1.3, 2.0]
    glass, length = study.glass(10, study.scale(32, 8)), study.scale(4000, 2000)
    speeds = timing.race(glass, temperatures, length, study.scale(0.5, 0.06), study.scale(5, 3), **study.machine)

    figure, ax = panels(1)
    rows = []
    for rival, crossing, leads in (
        ("Metropolis", "below T = 1.3", "3, 10, 100"),
        ("Metropolis (sweep)", "not studied", "not studied"),
    ):
        lead = timing.lead_over(speeds, rival)
        rounds = timing.lead_over(speeds, rival, "time_per_second_by_round")
        # A median's standard error is 1.25 times a mean's.
        error = 1.25 * rounds.std("round", ddof=1) / np.sqrt(rounds.sizes["round"])
        ax.errorbar(temperatures, lead, error, marker="o", markersize=3, capsize=3, label=f"against {rival}")
        estimate = xr.Dataset({"mean": lead, "error": error})
        measured = ", ".join(quoted(estimate.sel(temperature=each), 1) for each in (0.5, 0.25, 0.035))
        rows.append((f"the WTM beats {rival}", crossing, timing.describe_crossover(lead)))
        rows.append((f"its lead over {rival} at T = 0.5, 0.25, 0.035", leads, measured))
    ax.plot([0.035, 0.25, 0.5, 1.3], [100, 10, 3, 1], "ks", label="the paper, against\nits Metropolis")
    ax.axhline(1, color="grey", linewidth=0.8)
    ax.set(xscale="log", yscale="log", xlabel="temperature $T$", ylabel="the WTM's lead in simulated time per second")
    ax.set_title(
        f"$L$ = 10, steps {length} to {2 * length}: median and standard error of {speeds.sizes['round']} timings"
    )
    curves.place_legend(ax)
    return Finding(figure, {"speeds": speeds}, rows)
