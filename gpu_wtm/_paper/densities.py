"""Figures 1 and 2: P(ε) under the three dynamics."""

import numpy as np
import xarray as xr

from .._analysis.errors.averages import averaged
from .._analysis.plots import curves
from .._analysis.plots.panels import histogram as plot_histogram
from .._measurements import EnergyHistogram, Snapshots
from .._methods import WTM, Method, Metropolis
from .study import Finding, Study, panels, quoted

_STYLES = {"WTM": "--", "choice b": "-", "Metropolis": ":"}
_LEGENDS = {
    "WTM": "WTM,\n" r"$\tau = \max(1, e^{\Delta/T})$",
    "choice b": "WTM, choice b:\n" r"$\tau = e^{\Delta/2T}$",
    "Metropolis": "Metropolis",
}


def _dynamics(temperature: float | list[float]) -> dict[str, Method]:
    methods = (WTM(temperature), WTM(temperature, rates="symmetric"), Metropolis(temperature))
    return dict(zip(_STYLES, methods, strict=True))


def _distance(first: xr.Dataset, second: xr.Dataset) -> float:
    """Total variation: 0 for equal densities, 1 for disjoint ones."""
    difference = (first["energy_density"] - second["energy_density"]).mean(["sample", "run"])
    return float((abs(difference) * first["energy_bin_width"]).sum() / 2)


def long_runs(study: Study) -> Finding:
    temperatures, steps = [0.4, 0.6, 0.8, 1.0, 1.2], study.scale(1e6, 3e4)
    glass, histogram = study.glass(8, 1), EnergyHistogram(np.linspace(-1.9, -1.2, 281))
    results = {
        name: study.run(glass, method, time=[steps], measure=histogram)
        for name, method in _dynamics(temperatures).items()
    }
    figure, ax = panels(1)
    rows = []
    for number, temperature in enumerate(temperatures):
        at = {name: result.sel(temperature=temperature) for name, result in results.items()}
        for name, result in at.items():
            label = f"$T$ = {temperature}" if name == "choice b" else ""
            plot_histogram(result, ax, label=label, color=f"C{number}", linestyle=_STYLES[name])
        distances = " and ".join(f"{_distance(at['WTM'], at[name]):.3f}" for name in ("Metropolis", "choice b"))
        claim = {0.4: "they differ strongly", 0.6: "choice b differs", 0.8: "choice b differs a little"}
        rows.append(
            (
                f"distance of the WTM's P(ε) from Metropolis's and from choice b's, T = {temperature}",
                claim.get(temperature, "all agree"),
                distances,
            )
        )
    visible = results["WTM"]["energy_bin"].values[(results["WTM"]["energy_density"] > 1e-2).any(axis=(0, 1, 2)).values]
    for name, linestyle in _STYLES.items():
        ax.plot([], [], color="black", linestyle=linestyle, label=_LEGENDS[name])
    curves.place_legend(ax)
    ax.set(yscale="log", ylim=(1e-2, 300), xlim=(visible[0] - 0.02, visible[-1] + 0.02))
    ax.set_title(f"$L$ = 8, one sample, {steps:,.0f} steps")
    return Finding(figure, {name.replace(" ", "_").lower(): result for name, result in results.items()}, rows)


def short_runs(study: Study) -> Finding:
    glass, runs = study.glass(8, 1), study.scale(10_000, 1000)
    # The paper does not say how it found its state. Ours is the nearest to -1.62 on a relaxation at T = 0.8.
    relaxation = study.run(glass, WTM(0.8), time=np.geomspace(10, 3000, 400), measure=Snapshots()).squeeze()
    start = relaxation.isel(time=int(abs(relaxation["energy_per_spin"] + 1.62).values.argmin()))
    energy = float(start["energy_per_spin"])
    options = {"initial": start["snapshots"].values, "measure": EnergyHistogram(energy + np.linspace(-0.08, 0.08, 81))}
    methods = _dynamics(0.8)
    results = {name: study.run(glass, methods[name], time=[100], runs=runs, **options) for name in ("WTM", "choice b")}

    figure, ax = panels(1)
    for name, result in results.items():
        plot_histogram(result, ax, label=_LEGENDS[name], linestyle=_STYLES[name])
    ax.set_title(rf"$L$ = 8, $T$ = 0.8, {runs:,} runs of 100 steps from $\varepsilon$ = {energy:.4f}")
    means = " and ".join(quoted(averaged(result["mean_energy_per_spin"]).squeeze(), 4) for result in results.values())
    rows = [
        (
            "distance between the two choices' P(ε) over 100 steps",
            "quite similar",
            f"{_distance(*results.values()):.3f}",
        ),
        (f"their mean ε, from a state with ε = {energy:.4f}", "not given", means),
    ]
    return Finding(figure, {name.replace(" ", "_").lower(): result for name, result in results.items()}, rows)
