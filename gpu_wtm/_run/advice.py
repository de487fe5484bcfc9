"""Warnings of jobs that would not do what they seem to."""

import math

import numpy as np
import xarray as xr

from .. import _backends
from .._base.notices import listing, warn
from .._job.job import Job, could_use_multispin
from .._methods.base import SITE_FIELDS, as_tuple
from .._model.schedules import MOST_RAMP_STAGES, Ramp, Schedule, Sine, Steps

_MANY_ATTEMPTS = 2e10  # about a minute of one core
_MANY_POINTS = 128  # that a ramp does not resolve; the first few of a logarithmic list do no harm
_FEWEST_SITES = 8  # with fewer, a list of fields may well be as long by chance


def advise_on_conditions(job: Job) -> None:
    for name in ("temperature", "field"):
        values = dict.fromkeys(getattr(setting, name) for setting in job.settings)
        parts = [part for value in values for part in _parts_of(value)]
        starts = sorted(start + each.start if isinstance(each, Sine) else start for start, each in parts)
        end = job.points[-1]
        if late := [f"{start:g}" for start in starts if start > end]:  # a checkpoint that is extended does reach them
            warn(f"the {name} is to change at {listing(late, 3)}, which is past the run's end at {end:g}")
        if job.signs and (between := _between_sweeps([start for start in starts if start < end])):
            warn(
                f"multispin=True takes whole sweeps, so the {name} changes at the nearest whole times, and not at "
                f"{listing(between, 3)}. Give whole times, or leave out multispin"
            )
        for start, each in parts:
            if isinstance(each, Ramp):
                _warn_of_a_coarse_ramp(each, job.points - start)
    if len(as_tuple(getattr(job.method, "field", 0))) == job.n_sites >= _FEWEST_SITES:
        warn(f"the list for field has as many values as there are sites. {SITE_FIELDS}")


def _parts_of(value: float | Schedule, start: float = 0) -> list[tuple[float, float | Schedule]]:
    """Each with the time at which its clock starts."""
    if not isinstance(value, Steps):
        return [(start, value)]
    return [part for since, each in value._items for part in _parts_of(each, start + since)]


def _between_sweeps(times: list[float]) -> list[str]:
    return [f"{each:g}" for each in times if abs(each - round(each)) > 1e-6]


def _warn_of_a_coarse_ramp(ramp: Ramp, points: np.ndarray) -> None:
    inside = points[(points > 0) & (points <= ramp.duration)]
    steps_seen = len(np.unique(np.ceil(inside / ramp.duration * ramp.steps)))
    if len(inside) - steps_seen >= _MANY_POINTS:
        wanted = min(math.ceil(round(ramp.duration / np.median(np.diff(inside)), 6)), MOST_RAMP_STAGES)
        warn(
            f"{ramp!r} changes in {ramp.steps} steps, and the points are finer. All that happens within a step, such "
            f"as several avalanches, then comes at once. For a step at each point, give it steps={wanted}"
        )


def advise_on_multispin(job: Job) -> None:
    between = _between_sweeps([*job.states_kept_at, *job.points.tolist()]) if job.signs else []
    if between and not job.needs[0].ladders:
        warn(
            f"multispin=True takes whole sweeps, so the times {listing(between, 3)} are measured at the nearest "
            "whole ones. Give np.unique(np.rint(times)), so that the labels are exact"
        )
    is_long = job.n_replicas >= 16 and job.n_replicas * job.n_sites * job.points[-1] >= _MANY_ATTEMPTS
    if is_long and could_use_multispin(job):
        _backends.say_once("this is a ±J glass, for which multispin=True (or --multispin) is many times faster")


def warn_of_frozen_runs(result: xr.Dataset) -> None:
    """Along flips a schedule waits for flips, which a frozen run never makes."""
    if "duration" not in result.coords or not (result["steady_since"] > 0).any():
        return
    stopped_at = result["flips"].variable / result.attrs["n_spins"]
    is_left_behind = (result["duration"].variable == np.inf) & (result["steady_since"].variable > stopped_at)
    if count := int(is_left_behind.any("flips_per_spin").sum()):
        warn(
            f"{count} runs froze, and so never reached the later steps of their schedule, which counts flips. They are "
            "shown under a temperature_now and a field_now that they did not see; give time instead of flips_per_spin"
        )
