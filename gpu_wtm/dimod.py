"""A dimod sampler that stands in for the one in dwave-samplers. It needs the extra `dimod`."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np

try:
    import dimod
except ImportError as error:
    raise ImportError("gpu_wtm.dimod needs dimod: pip install dimod (the extra 'dimod')") from error

from ._base import checks
from ._base.notices import ThermalWarning
from ._methods import Metropolis
from ._model.glass import SpinGlass
from ._model.model import LARGEST_ENERGY
from ._model.schedules import Steps
from ._run.simulate import simulate
from ._search.annealing import cooling, temperature_range

__all__ = ["SimulatedAnnealingSampler"]

_SCHEDULE_TYPES = ("geometric", "linear", "custom")


class SimulatedAnnealingSampler(dimod.Sampler, dimod.Initialized):
    """Simulated annealing by Metropolis sweeps, with all reads at once.

    >>> SimulatedAnnealingSampler().sample_ising({"a": 1}, {("a", "b"): -1}, seed=1).first.energy.item()
    -2.0
    """

    def __init__(self, *, backend: str = "auto", threads: int | None = None) -> None:
        self._backend, self._threads = backend, threads

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = "beta_range num_reads num_sweeps num_sweeps_per_beta beta_schedule_type seed beta_schedule"
        return {name: [] for name in f"{names} initial_states initial_states_generator randomize_order".split()}

    @property
    def properties(self) -> dict[str, Any]:
        return {"beta_schedule_options": _SCHEDULE_TYPES}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        *,
        beta_range: Sequence[float] | None = None,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        num_sweeps_per_beta: int = 1,
        beta_schedule_type: str = "geometric",
        seed: int | None = None,
        beta_schedule: Sequence[float] | None = None,
        initial_states: Any = None,
        initial_states_generator: Any = "random",
        randomize_order: bool = False,
        **kwargs: Any,
    ) -> dimod.SampleSet:
        """The final state of each read. Arguments mean what they do in dwave-samplers.

        Without `beta_range`, the schedule is the one that `solve` uses.
        """
        self.remove_unknown_kwargs(**kwargs)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"bqm must be a dimod.BinaryQuadraticModel, not {type(bqm).__name__}")
        seed = checks.seed_or_drawn(seed)
        per_beta = checks.whole_number("num_sweeps_per_beta", num_sweeps_per_beta)
        if (checks.one_of("beta_schedule_type", beta_schedule_type, _SCHEDULE_TYPES) == "custom") != (
            beta_schedule is not None
        ):
            raise ValueError("beta_schedule and beta_schedule_type='custom' go together")
        default_sweeps = 1000 if beta_schedule is None else len(beta_schedule) * per_beta
        sweeps = checks.whole_number("num_sweeps", default_sweeps if num_sweeps is None else num_sweeps, 0)
        if sweeps % per_beta or (beta_schedule is not None and sweeps != default_sweeps):
            raise ValueError("num_sweeps must be num_sweeps_per_beta times the number of betas")

        variables, ising = list(bqm.variables), bqm.change_vartype(dimod.SPIN, inplace=False)
        reads, initial = checks.whole_number("num_reads", 1 if num_reads is None else num_reads), None
        if initial_states is not None:
            given = self.parse_initial_states(bqm, initial_states, initial_states_generator, num_reads, seed % 2**32)
            order = [given.initial_states.variables.index(variable) for variable in variables]
            reads, initial = given.num_reads, np.where(given.initial_states.record.sample[:, order] > 0, 1, -1)

        states = np.zeros((reads, 0), np.int8)
        if variables:
            linear, (rows, columns, quadratic), *_ = ising.to_numpy_vectors(variables)
            glass = SpinGlass(np.column_stack([rows, columns]), -quadratic.astype(float), -linear.astype(float))
            if beta_range is None and beta_schedule_type == "geometric" and per_beta == 1:
                hot, cold = temperature_range(glass)
                schedule, beta_range = cooling(hot, cold, max(sweeps, 1)), [1 / hot, 1 / cold]
            else:
                betas = _betas(glass, beta_range, beta_schedule_type, beta_schedule, max(sweeps // per_beta, 1))
                temperatures = 1 / np.maximum(betas, 2 / LARGEST_ENERGY)
                schedule = Steps(dict(zip(range(0, max(sweeps, 1), per_beta), temperatures.tolist(), strict=True)))
                beta_range = [float(betas[0]), float(betas[-1])]
            method = Metropolis(schedule, order="random" if randomize_order else "sweep")
            options: dict[str, Any] = {"backend": self._backend, "threads": self._threads, "progress": False}
            with warnings.catch_warnings():
                warnings.simplefilter("ignore", ThermalWarning)  # an anneal makes no claim to equilibrium
                result = simulate(glass, method, time=[sweeps], runs=reads, initial=initial, seed=seed, **options)
            states = result["spins"].values[0]
        info = {"beta_range": beta_range, "beta_schedule_type": beta_schedule_type, "seed": seed}
        states = states if bqm.vartype is dimod.SPIN else (states + 1) // 2
        return dimod.SampleSet.from_samples_bqm((states, variables), bqm, info=info)


def _betas(glass: SpinGlass, beta_range: Any, kind: str, custom: Any, count: int) -> np.ndarray:
    if kind == "custom":
        name, betas = "beta_schedule", checks.finite_array("beta_schedule", custom)
    else:
        given = 1 / np.array(temperature_range(glass)) * (1, 3) if beta_range is None else beta_range
        name, betas = "beta_range", checks.finite_array("beta_range", given)
        if betas.shape != (2,):
            raise ValueError(f"beta_range must be two numbers, not {beta_range!r}")
    if betas.ndim != 1 or not betas.size or betas.min() < 0 or (kind == "geometric" and betas.min() == 0):
        raise ValueError(f"{name} must be a list of {'positive' if kind == 'geometric' else 'non-negative'} numbers")
    if kind == "custom":
        return betas
    return (
        betas[1:] if count == 1 else (np.geomspace if kind == "geometric" else np.linspace)(betas[0], betas[1], count)
    )
