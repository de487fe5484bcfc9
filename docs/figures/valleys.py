"""Draws valleys.png from one real run. Run it in this folder."""

import matplotlib.pyplot as plt
import numpy as np

import gpu_wtm as gw

glass = gw.edwards_anderson((5, 5, 5), seed=24)
result = gw.simulate(glass, gw.WTM(0.5), time=np.geomspace(1, 1e4, 3000), measure=gw.Valleys(), seed=1).squeeze()
entries, bottoms = result.valley_entry_time.values, glass.n_spins * result.valley_energy_per_spin.values
energy, tops = glass.n_spins * result.energy_per_spin, bottoms[:-1] + result.valley_barrier.values[1:]

_, ax = plt.subplots(figsize=(8, 4), layout="constrained")
for number, (start, end) in enumerate(zip(entries, [*entries[1:], 1e4], strict=True)):
    ax.axvspan(max(start, 1), end, color="0.93" if number % 2 else "white")
ax.plot(result.time, energy, color="0.55", linewidth=0.5, label="the energy")
ax.step(result.time, glass.n_spins * result.best_energy_per_spin, "C0", where="post", label="the lowest so far")
ax.plot(result.valley_bottom_time, bottoms, "o", color="C0", label="the bottom of a valley")
ax.vlines(entries[1:], bottoms[:-1], tops, color="C3", label="the barrier into the next")
ax.plot(entries[1:], tops, "^", color="C3", label="a quake")
ax.set(
    xscale="log", xlim=(3, 1e4), xlabel="time", ylabel="total energy", title="Each band, white or grey, is one valley"
)
ax.set_ylim(bottoms[-1] - 1, max(tops[entries[1:] > 3]) + 6)
ax.legend(ncols=3, loc="upper right", fontsize="small")
plt.savefig("valleys.png", dpi=110)
