"""Figure 3: intrinsic time against flips, and the acceptance rate."""

import numpy as np

from .._analysis.comparisons import acceptance_rate
from .._analysis.errors.averages import averaged
from .._analysis.plots import curves
from .._analysis.plots.panels import acceptance_rate as plot_acceptance_rate
from .._methods import WTM, Metropolis
from .study import Finding, Study, panels, quoted

_SIDES = {5: ":", 7: "-.", 10: "-", 15: "--"}
_TEMPERATURES = [0.035, 0.25, 0.5, 0.8, 1.0, 1.3, 1.5, 2.0]


def intrinsic_time(study: Study) -> Finding:
    figure, (left, right) = panels(2)
    data = {}
    shown, points = [0.5, 1.0, 1.5], np.linspace(0, study.scale(200, 100), 11)
    for side, linestyle in _SIDES.items():
        glass = study.glass(side, study.scale(100, 10) if side < 15 else study.scale(20, 2))
        wtm = data[f"wtm_L{side}"] = study.run(glass, WTM(shown), flips_per_spin=points)
        for number, temperature in enumerate(shown):
            elapsed = averaged(wtm["elapsed"].sel(temperature=temperature))
            label = f"$T$ = {temperature}" if side == 10 else ""
            curves.estimate(elapsed, "flips_per_spin", left, label=label, color=f"C{number}", linestyle=linestyle)
        metropolis = data[f"metropolis_L{side}"] = study.run(glass, Metropolis(_TEMPERATURES), time=[1000, 2000])
        plot_acceptance_rate(metropolis, right, label=f"$L$ = {side}", color="black", linestyle=linestyle, marker=".")
    for side, linestyle in _SIDES.items():
        left.plot([], [], color="black", linestyle=linestyle, label=f"$L$ = {side}")
    curves.place_legend(left)
    left.set(ylabel="intrinsic time $t$", title="WTM")
    right.set(title="Metropolis, steps 1000 to 2000")

    rates = {side: acceptance_rate(data[f"metropolis_L{side}"]).isel(time=-1) for side in _SIDES}
    ten = data["wtm_L10"].sel(temperature=1.0)
    slope = (ten["elapsed"][..., -1] - ten["elapsed"][..., 5]) / (points[-1] - points[5])
    flip_rate = data["metropolis_L10"]["flips"].sel(temperature=1.0).diff("time").squeeze("time") / 1000 / 1000
    by_size = ", ".join(quoted(rate.sel(temperature=1.5), 3) for rate in rates.values())
    all_rates = ", ".join(f"{rate:.4f}" for rate in rates[10]["mean"].values)
    rows = [
        ("a(1.5) at L = 5, 7, 10, 15", "about 0.15 at every size", by_size),
        (f"a(T) at L = 10, T = {', '.join(f'{each:g}' for each in _TEMPERATURES)}", "only drawn", all_rates),
        (
            "WTM time per flip per spin, times a(T), at L = 10, T = 1",
            "nearly 1",
            quoted(averaged(slope * flip_rate), 3),
        ),
    ]
    return Finding(figure, data, rows)
