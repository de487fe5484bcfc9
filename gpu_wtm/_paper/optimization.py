"""Figures 5 and 6: the WTM and EO as optimisers."""

import warnings

import numpy as np

from .._analysis.comparisons import optimal_parameter, paired_difference
from .._analysis.errors.averages import averaged
from .._analysis.plots import curves
from .._analysis.plots.panels import energy as plot_energy
from .._methods import EO, WTM, Method
from .._model.schedules import GemanGeman
from .._run.timing import timed
from .study import Finding, Study, panels, quoted

_PAPER_T_OPT = {5: 1.0, 6: 0.9, 8: 0.7, 10: 0.65, 12: 0.6}
# Per spin at L = 10, from the 2,500 best-known ground states of Del Bono, Ricci-Tersenghi and Zamponi.
_GROUND_STATE, _GROUND_STATE_SPREAD = -1.6977, 0.024
_TEMPERATURES = [0.4, 0.5, 0.6, 0.7, 0.8, 0.9, 1.0, 1.1, 1.2, 1.3, 1.4]
_GAMMAS_FOR_SMALL = [1.0, 1.1, 1.2, 1.3, 1.4, 1.5]
_GAMMAS_FOR_LARGE = [1.0, 1.05, 1.1, 1.15, 1.2, 1.25, 1.3]


def three_methods(study: Study) -> Finding:
    glass = study.glass(10, study.scale(200, 16))
    methods: dict[str, tuple[str, Method]] = {
        "eo": (r"EO, $\gamma$ = 1.1", EO(1.1)),
        "wtm": ("WTM, $T$ = 0.65", WTM(0.65)),
        "annealed": ("annealed WTM, $T_0$ = 5", WTM(GemanGeman(5))),
    }
    figure, (left, right) = panels(2)
    data, costs = {}, {}
    for name, (label, method) in methods.items():
        # The WTM runs on, to cover the run time that EO needs for 1000 flips per spin.
        points = np.union1d(np.geomspace(10, 1000, 21).round(), [] if name == "eo" else np.arange(1100, 4001, 100))
        result, seconds = timed(
            glass, method, flips_per_spin=points, seed=study.seed, keep_spins=False, **study.machine
        )
        costs[name] = 1000 * seconds / glass.n_samples / points[-1]
        data[name] = result.assign_coords(milliseconds=result["flips_per_spin"] * costs[name])
        plot_energy(result.sel(flips_per_spin=slice(1000)), left, variable="best_energy_per_spin", label=label)
        best = averaged(data[name]["best_energy_per_spin"]).swap_dims(flips_per_spin="milliseconds")
        curves.estimate(best, "milliseconds", right, label=label, ylabel=left.get_ylabel())
    right.set(xscale="log", xlabel="run time per sample (ms)")
    spread = _GROUND_STATE_SPREAD / np.sqrt(glass.n_samples)
    for ax in (left, right):
        ax.axhline(
            _GROUND_STATE,
            color="black",
            linestyle=":",
            label=f"mean ground state,\n± the scatter of\n{glass.n_samples} samples' mean",
        )
        ax.axhspan(_GROUND_STATE - spread, _GROUND_STATE + spread, color="black", alpha=0.12, linewidth=0)
        ax.set_ylim(_GROUND_STATE - spread - 0.006, -1.58)
    left.get_legend().remove()
    curves.place_legend(right)
    figure.suptitle(f"$L$ = 10, {glass.n_samples} samples")

    ends = {name: result.sel(flips_per_spin=1000) for name, result in data.items()}
    bests = ", ".join(quoted(averaged(end["best_energy_per_spin"]), 4) for end in ends.values())
    rows = [
        ("best ε after 1000 flips per spin: EO, WTM, annealed WTM", "only drawn", bests),
        ("EO minus the WTM, at equal flips", "below 0", quoted(paired_difference(ends["eo"], ends["wtm"]), 4)),
    ]
    for name, title, claim in (("wtm", "the WTM", "about 0"), ("annealed", "the annealed WTM", "above 0")):
        rival = data[name].sel(flips_per_spin=1000 * costs["eo"] / costs[name], method="nearest")
        measured = (
            f"{quoted(paired_difference(ends['eo'], rival), 4)}, with {float(rival['flips_per_spin']):g} flips per spin"
        )
        rows.append((f"EO minus {title}, at equal run time", claim, measured))
    return Finding(figure, data, rows)


def optimal_parameters(study: Study) -> Finding:
    figure, (left, right) = panels(2)
    data, rows = {}, []
    flips = study.scale(1000, 200)
    for side, paper in _PAPER_T_OPT.items():
        # Small systems are cheap and their minima flat, so they get more samples.
        samples = study.scale({5: 400, 6: 300, 8: 150, 10: 100, 12: 80}[side], max(8, 8000 // side**3))
        temperatures = _TEMPERATURES[3:] if side < 8 else _TEMPERATURES[:7]
        for name, method, ax, claim in (
            ("T", WTM(temperatures), left, f"{paper:g}"),
            ("γ", EO(_GAMMAS_FOR_SMALL if side < 8 else _GAMMAS_FOR_LARGE), right, "1.1 is good"),
        ):
            result = study.run(study.glass(side, samples), method, flips_per_spin=[flips])
            data[f"{result.attrs['method'].lower()}_L{side}"] = result
            with warnings.catch_warnings(record=True, action="always") as at_an_end:
                measured = quoted(optimal_parameter(result), 2) + (" (at an end of the list)" if at_an_end else "")
            rows.append((f"{name}_opt after {flips} flips per spin, L = {side}", claim, measured))
            best = result["best_energy_per_spin"].isel(flips_per_spin=-1)
            parameter = str(best.dims[0])
            excess = averaged(best - best.mean(parameter))
            excess["mean"] -= excess["mean"].min()
            ylabel = r"$\varepsilon_\mathrm{bsf}$ above its lowest value"
            curves.estimate(excess, parameter, ax, label=f"$L$ = {side}", ylabel=ylabel, marker="o")
    left.set(title="WTM")
    left.get_legend().remove()
    right.set(title="EO")
    return Finding(figure, data, sorted(rows, key=lambda row: row[0][0]))
