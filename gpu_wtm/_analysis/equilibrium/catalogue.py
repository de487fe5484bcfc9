"""The thermal statistics that the command prints and that the summary draws. A new one needs only a line here."""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import xarray as xr

from ..results.inputs import has_any_field, is_ever
from . import fluctuations, order


class Statistic(NamedTuple):
    title: str
    compute: Callable[[xr.Dataset], xr.Dataset]
    suits: Callable[[xr.Dataset], bool]  # whether a result seems meant for it
    is_drawn: Callable[[xr.Dataset], bool] = lambda result: False  # against the temperature, if it has Moments


def _has_moments(result: xr.Dataset) -> bool:
    return "moment_e" in result


def has_overlaps(result: xr.Dataset) -> bool:
    return "overlap" in result or "moment_q2" in result


def favours_a_sign(result: xr.Dataset) -> bool:
    """A few couplings that were given as arrays cannot show that they do not."""
    return result.attrs.get("model") != "given" and bool((result["sign_symmetric"] == 0).any())


def _is_magnet(result: xr.Dataset) -> bool:
    return _has_moments(result) and (favours_a_sign(result) or is_ever(result, "random_fields"))


THERMAL = {
    "thermal_energy_per_spin": Statistic("energy per spin", fluctuations.mean_energy, _has_moments),
    "specific_heat": Statistic("specific heat", fluctuations.specific_heat, _has_moments, lambda result: True),
    "spin_glass_susceptibility": Statistic("χ_SG", order.spin_glass_susceptibility, has_overlaps),
    "binder_ratio": Statistic(
        "Binder ratio", order.binder_ratio, has_overlaps, lambda result: not has_any_field(result)
    ),
    "correlation_length": Statistic("ξ_L", order.correlation_length, lambda result: "moment_qk2" in result),
    "magnetic_susceptibility": Statistic(
        "χ of m",
        fluctuations.magnetic_susceptibility,
        lambda result: _is_magnet(result) or (_has_moments(result) and has_any_field(result)),
    ),
    "absolute_magnetic_susceptibility": Statistic(
        "χ of |m|", partial(fluctuations.magnetic_susceptibility, absolute=True), _is_magnet
    ),
    "magnetic_binder_ratio": Statistic(
        "Binder ratio of m", partial(order.binder_ratio, of="magnetization"), _is_magnet
    ),
}
