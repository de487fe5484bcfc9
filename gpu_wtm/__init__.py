"""Spin glasses at low temperature: the Waiting Time Method, Metropolis, tempering and Extremal Optimization.

Names are imported on first use, so that the command line starts fast.
"""

import importlib
from typing import TYPE_CHECKING, Any

from ._base.caches import redirect_cupy as _redirect_cupy
from ._base.version import __version__ as __version__

if TYPE_CHECKING:
    from . import plot as plot
    from ._analysis.coherence import coherence_length as coherence_length
    from ._analysis.critical import critical_point as critical_point
    from ._analysis.crossings import crossing as crossing
    from ._analysis.distribution import overlap_distribution as overlap_distribution
    from ._analysis.fluctuations import magnetic_susceptibility as magnetic_susceptibility
    from ._analysis.fluctuations import specific_heat as specific_heat
    from ._analysis.free_energy import entropy as entropy
    from ._analysis.free_energy import free_energy as free_energy
    from ._analysis.growth import growth_exponent as growth_exponent
    from ._analysis.heat import heat_distribution as heat_distribution
    from ._analysis.joins import join as join
    from ._analysis.joins import merge as merge
    from ._analysis.observables import acceptance_rate as acceptance_rate
    from ._analysis.observables import equilibration as equilibration
    from ._analysis.order import binder_ratio as binder_ratio
    from ._analysis.order import correlation_length as correlation_length
    from ._analysis.order import spin_glass_susceptibility as spin_glass_susceptibility
    from ._analysis.quakes import quake_count as quake_count
    from ._analysis.quakes import quake_waits as quake_waits
    from ._analysis.quakes import valley_profile as valley_profile
    from ._analysis.response import ac_susceptibility as ac_susceptibility
    from ._analysis.response import linear_response as linear_response
    from ._analysis.results import glass_of as glass_of
    from ._analysis.statistics import average as average
    from ._analysis.statistics import jackknife as jackknife
    from ._analysis.statistics import optimal_parameter as optimal_parameter
    from ._analysis.statistics import paired_difference as paired_difference
    from ._analysis.thermal_average import thermal_average as thermal_average
    from ._base.notices import ThermalWarning as ThermalWarning
    from ._instances import read_instance as read_instance
    from ._instances import write_instance as write_instance
    from ._job.plan import lags as lags
    from ._measurements import Autocorrelation as Autocorrelation
    from ._measurements import Barriers as Barriers
    from ._measurements import EnergyHistogram as EnergyHistogram
    from ._measurements import InherentStates as InherentStates
    from ._measurements import Moments as Moments
    from ._measurements import Observable as Observable
    from ._measurements import Overlap as Overlap
    from ._measurements import Records as Records
    from ._measurements import Snapshots as Snapshots
    from ._measurements import SpatialCorrelation as SpatialCorrelation
    from ._measurements import Valleys as Valleys
    from ._methods import EO as EO
    from ._methods import WTM as WTM
    from ._methods import Metropolis as Metropolis
    from ._methods import Tempering as Tempering
    from ._model.glass import SpinGlass as SpinGlass
    from ._model.lattice import edwards_anderson as edwards_anderson
    from ._model.mean_field import random_regular as random_regular
    from ._model.mean_field import sherrington_kirkpatrick as sherrington_kirkpatrick
    from ._model.schedules import GemanGeman as GemanGeman
    from ._model.schedules import Ramp as Ramp
    from ._model.schedules import Sine as Sine
    from ._model.schedules import Steps as Steps
    from ._run.simulate import simulate as simulate
    from ._run.unfinished import partial_result as partial_result
    from ._search.ground_states import ground_states as ground_states
    from ._search.ladder import ladder as ladder
    from ._search.solve import Solution as Solution
    from ._search.solve import solve as solve

_redirect_cupy()

_HOMES = {
    name: module
    for module, names in {
        "_model.glass": "SpinGlass",
        "_instances": "read_instance write_instance",
        "_model.lattice": "edwards_anderson",
        "_model.mean_field": "random_regular sherrington_kirkpatrick",
        "_measurements": "Autocorrelation Barriers EnergyHistogram InherentStates Moments Observable Overlap Records "
        "Snapshots SpatialCorrelation Valleys",
        "_analysis.joins": "join merge",
        "_analysis.results": "glass_of",
        "_base.notices": "ThermalWarning",
        "_methods": "EO Metropolis Tempering WTM",
        "_analysis.observables": "acceptance_rate equilibration",
        "_analysis.fluctuations": "magnetic_susceptibility specific_heat",
        "_analysis.order": "binder_ratio correlation_length spin_glass_susceptibility",
        "_analysis.thermal_average": "thermal_average",
        "_analysis.distribution": "overlap_distribution",
        "_analysis.critical": "critical_point",
        "_analysis.free_energy": "entropy free_energy",
        "_analysis.growth": "growth_exponent",
        "_analysis.crossings": "crossing",
        "_model.schedules": "GemanGeman Ramp Sine Steps",
        "_job.plan": "lags",
        "_analysis.coherence": "coherence_length",
        "_analysis.heat": "heat_distribution",
        "_analysis.quakes": "quake_count quake_waits valley_profile",
        "_analysis.response": "ac_susceptibility linear_response",
        "_run.simulate": "simulate",
        "_run.unfinished": "partial_result",
        "_search.ground_states": "ground_states",
        "_search.ladder": "ladder",
        "_search.solve": "Solution solve",
        "_analysis.statistics": "average jackknife optimal_parameter paired_difference",
    }.items()
    for name in names.split()
}
__all__ = sorted(_HOMES)


def __getattr__(name: str) -> Any:
    if name in ("plot", "dimod"):
        return importlib.import_module(f".{name}", __name__)
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f".{_HOMES[name]}", __name__), name)


def __dir__() -> list[str]:
    return [*__all__, "plot", "__version__"]
