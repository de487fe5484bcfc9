"""A dimod sampler that stands in for the one in dwave-samplers. It needs the extra `dimod`."""

from __future__ import annotations

import math
import time
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np

try:
    import dimod
except ImportError as error:
    raise ImportError("gpu_wtm.dimod needs dimod: pip install dimod (the extra 'dimod')") from error

from . import _backends
from ._base import checks
from ._base.notices import warn
from ._methods.metropolis import Gibbs, Metropolis
from ._model.glass import SpinGlass
from ._model.model import LARGEST_ENERGY
from ._model.schedules import Steps, StepsOfArrays
from ._search.reads import Reader

__all__ = ["SimulatedAnnealingSampler"]

_SCHEDULE_TYPES = ("linear", "geometric", "custom")
_LARGEST_BETA = 1e300
_CRITERIA = {"metropolis": Metropolis, "gibbs": Gibbs}


class _Timing(dict):
    """Sample sets compare their info, and those of one seed must be equal however long they took."""

    def __eq__(self, other: object) -> bool:
        return isinstance(other, _Timing) or super().__eq__(other)

    def __ne__(self, other: object) -> bool:
        return not self == other

    def __reduce__(self) -> tuple[Any, ...]:
        """So that a pickled sample set opens without gpu_wtm."""
        return dict, (dict(self),)


class SimulatedAnnealingSampler(dimod.Sampler, dimod.Initialized):
    """A dimod sampler that stands in for the simulated annealing of dwave-samplers, and makes many reads at once.

    Args:
        backend: "cuda", "cpu" or "numpy", which all give the same bits. "auto" takes the GPUs, unless they cannot be
            used or the job is too small for them.
        threads: how many cores to use; by default all that the process may.

    Examples:
        >>> import gpu_wtm as gw
        >>> sampler = gw.dimod.SimulatedAnnealingSampler()
        >>> sampler.sample_ising({"a": 1}, {("a", "b"): -1}, seed=1).first.energy.item()
        -2.0
    """

    def __init__(self, *, backend: str = "auto", threads: int | None = None) -> None:
        self._backend, self._threads = backend, threads

    @property
    def parameters(self) -> dict[str, list[str]]:
        names = (
            "beta_range num_reads num_sweeps num_sweeps_per_beta seed interrupt_function beta_schedule initial_states"
        )
        others = "initial_states_generator randomize_order proposal_acceptance_criteria"
        return {name: [] for name in f"{names} {others}".split()} | {"beta_schedule_type": ["beta_schedule_options"]}

    @property
    def properties(self) -> dict[str, Any]:
        return {"beta_schedule_options": _SCHEDULE_TYPES}

    def sample(
        self,
        bqm: dimod.BinaryQuadraticModel,
        beta_range: Sequence[float] | None = None,
        num_reads: int | None = None,
        num_sweeps: int | None = None,
        num_sweeps_per_beta: int = 1,
        beta_schedule_type: str = "geometric",
        seed: int | None = None,
        interrupt_function: Callable[[], Any] | None = None,
        beta_schedule: Sequence[float] | None = None,
        initial_states: Any = None,
        initial_states_generator: Any = "random",
        randomize_order: bool = False,
        proposal_acceptance_criteria: str = "Metropolis",
        **kwargs: Any,
    ) -> dimod.SampleSet:
        """Anneals a model once for each read. The arguments mean what they do in dwave-samplers.

        Args:
            bqm: the model, of SPIN or BINARY variables with any labels.
            beta_range: the first and the last inverse temperature, which may be infinite. By default they come from a
                short trial on the problem.
            num_reads: the number of anneals; by default one for each initial state, or one.
            num_sweeps: the sweeps of each anneal; 1,000 by default.
            num_sweeps_per_beta: the sweeps at each temperature.
            beta_schedule_type: "geometric", "linear" or "custom".
            seed: the seed. Without one, a seed is drawn and recorded in `info`.
            interrupt_function: is called after each read. If it returns True or raises, the reads so far are returned.
            beta_schedule: the inverse temperatures of a "custom" schedule.
            initial_states: the states to start from; by default random ones.
            initial_states_generator: how to make further ones: "random", "tile" or "none".
            randomize_order: whether each attempt picks a random site, in place of a sweep.
            proposal_acceptance_criteria: "Metropolis" or "Gibbs".
            **kwargs: are ignored, with dimod's warning.

        Returns:
            A SampleSet with the final state of each read, and with `info["timing"]`.

        Examples:
            >>> import gpu_wtm as gw
            >>> import dimod
            >>> len(gw.dimod.SimulatedAnnealingSampler().sample(dimod.BQM({0: 1}, {}, 0, "SPIN"), num_reads=5))
            5
        """
        started = time.perf_counter_ns()
        self.remove_unknown_kwargs(**kwargs)
        if not isinstance(bqm, dimod.BinaryQuadraticModel):
            raise TypeError(f"bqm must be a dimod.BinaryQuadraticModel, not {type(bqm).__name__}")
        _backends.check_choice(self._backend, self._threads, None)
        seed, variables = checks.seed_or_drawn(seed), list(bqm.variables)
        reads, initial = self._initial(bqm, variables, num_reads, initial_states, initial_states_generator, seed)
        if interrupt_function and not callable(interrupt_function):
            raise TypeError(f"interrupt_function must be callable, not {interrupt_function!r}")
        per_beta = checks.whole_number("num_sweeps_per_beta", num_sweeps_per_beta)
        betas = _custom_betas(beta_schedule_type, beta_schedule, beta_range)
        sweeps = _checked_sweeps(num_sweeps, per_beta, betas)
        if betas is None and beta_range is not None:
            betas = _spaced_betas(beta_range, beta_schedule_type, sweeps // per_beta)
        if (kind := _CRITERIA.get(str(proposal_acceptance_criteria).lower())) is None:
            raise ValueError(
                f"proposal_acceptance_criteria must be 'Metropolis' or 'Gibbs', not {proposal_acceptance_criteria!r}"
            )

        states, prepared = np.zeros((reads, 0), np.int8), time.perf_counter_ns()
        if variables:
            ising = bqm if bqm.vartype is dimod.SPIN else bqm.change_vartype(dimod.SPIN, inplace=False)
            linear, (rows, columns, quadratic), *_ = ising.to_numpy_vectors(variables)
            couplings, fields = -quadratic.astype(float), -linear.astype(float)
            unit = _unit_of(np.append(couplings, fields))
            glass = SpinGlass(np.column_stack([rows, columns]), couplings / unit, fields / unit)
            reader = Reader(glass, self._backend, self._threads)
            if betas is None:
                cooling = reader.cooling()
                beta_range = [1 / each / unit for each in cooling.ends]
                if beta_schedule_type == "linear":  # it spends most of its time near the cold end
                    beta_range[1] = 1 / cooling.ladder(2)[1] / unit
                    betas = _spaced_betas(beta_range, "linear", sweeps // per_beta)
            schedule: Steps
            if betas is None:
                schedule = cooling.schedule(sweeps // per_beta, per_beta)
            else:
                with np.errstate(over="ignore"):
                    temperatures = 1 / np.maximum(betas * unit, 2 / LARGEST_ENERGY)
                schedule = StepsOfArrays(per_beta * np.arange(len(betas), dtype=float), temperatures)
            method, prepared = kind(schedule, order="random" if randomize_order else "sweep"), time.perf_counter_ns()
            states = reader.read(
                method, sweeps, reads, initial, seed, interrupt_function and _guarded(interrupt_function)
            )
        sampled = time.perf_counter_ns()
        if beta_range is None and betas is not None:
            beta_range = [float(betas[0]), float(betas[-1])]
        info = {"beta_range": beta_range, "beta_schedule_type": beta_schedule_type, "seed": seed}
        states = states if bqm.vartype is dimod.SPIN else (states + 1) // 2
        samples = dimod.SampleSet.from_samples_bqm((states, variables), bqm, info=info)
        durations = np.diff([started, prepared, sampled, time.perf_counter_ns()]).tolist()
        samples.info["timing"] = _Timing(
            zip(("preprocessing_ns", "sampling_ns", "postprocessing_ns"), durations, strict=True)
        )
        return samples

    def _initial(
        self, bqm: dimod.BinaryQuadraticModel, variables: list[Any], reads: Any, states: Any, generator: Any, seed: int
    ) -> tuple[int, np.ndarray | None]:
        reads = None if reads is None else checks.whole_number("num_reads", reads)
        if states is None and generator == "random":
            return reads or 1, None
        given = self.parse_initial_states(bqm, states, generator, reads, seed % 2**32)
        order = [given.initial_states.variables.index(variable) for variable in variables]
        return given.num_reads, np.where(given.initial_states.record.sample[:, order] > 0, 1, -1)


def _unit_of(terms: np.ndarray) -> float:
    """A power of two that brings extreme problems within the range of temperatures."""
    power = math.frexp(np.abs(terms).max())[1]
    return math.ldexp(1.0, power - 1) if abs(power) > 100 else 1.0


def _guarded(is_enough: Callable[[], Any]) -> Callable[[], Any]:
    """As in dwave-samplers, an error in it ends the call and keeps the reads."""

    def guarded() -> Any:
        try:
            return is_enough()
        except Exception as error:
            warn(f"interrupt_function raised {error!r}; these are the reads made so far")
            return True

    return guarded


def _checked_sweeps(sweeps: Any, per_beta: int, betas: np.ndarray | None) -> int:
    implied = 1000 if betas is None else len(betas) * per_beta
    sweeps = checks.whole_number("num_sweeps", implied if sweeps is None else sweeps, 0)
    if sweeps % per_beta or (betas is not None and sweeps != implied):
        raise ValueError("num_sweeps must be num_sweeps_per_beta times the number of betas")
    return sweeps


def _custom_betas(kind: Any, schedule: Any, beta_range: Any) -> np.ndarray | None:
    if (checks.one_of("beta_schedule_type", kind, _SCHEDULE_TYPES) == "custom") != (schedule is not None):
        raise ValueError("beta_schedule and beta_schedule_type='custom' go together")
    if schedule is None:
        return None
    betas = _checked_betas("beta_schedule", schedule)
    if beta_range is not None and (beta_range[0], beta_range[-1]) != (betas[0], betas[-1]):
        raise ValueError("beta_range must be None, or the ends of beta_schedule")
    return betas


def _spaced_betas(beta_range: Any, kind: str, count: int) -> np.ndarray:
    if (ends := _checked_betas("beta_range", beta_range)).shape != (2,):
        raise ValueError(f"beta_range must be two numbers, not {beta_range!r}")
    if count <= 1:
        return ends[1:]
    if kind == "geometric" and ends.min() == 0:
        raise ValueError("beta_range must be positive for a geometric schedule")
    hot, cold = np.minimum(ends, _LARGEST_BETA)
    return (np.geomspace if kind == "geometric" else np.linspace)(hot, cold, count)


def _checked_betas(name: str, values: Any) -> np.ndarray:
    """They may be infinite."""
    try:
        betas = np.array(values, float)
    except (TypeError, ValueError):
        raise ValueError(f"{name} must be a list of numbers") from None
    if betas.ndim != 1 or not betas.size or not (betas >= 0).all():
        raise ValueError(f"{name} must be a list of non-negative numbers")
    return betas
