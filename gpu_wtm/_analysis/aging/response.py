"""The linear response of the magnetization: to steps of the field, and to a sine."""

from collections.abc import Hashable, Sequence
from functools import partial

import numpy as np
import xarray as xr

from ..._base import checks
from ..._base.notices import warn
from ..._model.schedules import Sine
from ..errors.averages import averaged
from ..results.chunks import only
from ..results.dimensions import stacked
from ..results.gaps import per_member
from ..results.inputs import checked, metadata_of
from .perturbations import PLACEHOLDER, Perturbation, perturbations

_NO_REFERENCE = (
    "with fields on the sites, in a constant field, or from given states, M is not 0 without the perturbation"
)


def linear_response(result: xr.Dataset, *, background: float | None = None) -> xr.Dataset:
    """Computes the response of the magnetization to a field that is switched on or cut.

    Run the same protocol with the fields +h and -h, as a list of two schedules. The response is the difference of their
    magnetizations, divided by 2h:

        χ(t) = (M+ - M-) / 2h

    The field may change on top of a constant one. `common_noise=True` in `simulate` makes the error smaller. Only a
    second value of h can show that the response is linear.

    Args:
        result: a result with a field that changes by `Steps`.
        background: the field without the perturbation. It is asked for only where the list leaves that open.

    Returns:
        A Dataset with `mean` and `error` at each point, at the place of +h in the list. The coordinate `waiting_time`
        is when that field last changes.

    Note:
        If the list has no opposite field, M is compared with that of an unperturbed run in the list. For a field that
        is 0 at some time, that is the run without a field. If there is none either, M is compared with 0; but that is
        refused if the sites have fields of their own, or if the initial states were given. For a field that goes
        between two other values, the list must have one of them as a constant field.

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> method = gw.WTM(1, field=[gw.Steps({0: 0, 10: h}) for h in (0.2, -0.2)])
        >>> result = gw.simulate(glass, method, time=gw.lags([10], 10), measure=gw.Autocorrelation([10]), seed=2)
        >>> gw.linear_response(result)["mean"].isel(schedule=0, time=-1).item() > 0
        True
    """
    result, name, found = steps_of(result, background)
    responses = [averaged(_with_partner(result, name, each), _difference) for each in found]
    return labelled(_side_by_side(responses, name), name, found)


def steps_of(result: xr.Dataset, background: float | None) -> tuple[xr.Dataset, Hashable, list[Perturbation]]:
    background = None if background is None else checks.real_number("background", background)
    result, name, found = perturbations(_along_time(result), of_sines=False, background=background)
    if not found:
        raise ValueError(
            "the linear response needs a small field that is switched on or cut, best with its opposite: "
            "field=[gw.Steps({0: 0, t_w: h}), gw.Steps({0: 0, t_w: -h})]"
        )
    if _lacks_a_reference(result, found):
        raise ValueError(f"{_NO_REFERENCE}; add the opposite field to the list")
    return result, name, found


def _lacks_a_reference(result: xr.Dataset, found: Sequence[Perturbation]) -> bool:
    is_given = result.attrs.get("initial") == "given" or bool((metadata_of(result, "random_start") == 0).any())
    drifts = is_given or bool((metadata_of(result, "random_fields") != 0).any())
    return any(each.partner is None and (drifts or each.base != 0) for each in found)


def labelled(values: xr.Dataset, name: Hashable, found: Sequence[Perturbation]) -> xr.Dataset:
    values = values.assign_coords(waiting_time=(name, [each.field.last_change for each in found]))
    return values.squeeze(name) if name == PLACEHOLDER else values


def ac_susceptibility(result: xr.Dataset, *, burn_in: float | None = None, by_period: bool = False) -> xr.Dataset:
    """Computes χ′ and χ″, the response to a field `Sine(h, period)`, from this fit to each run:

        M = M0 + h (χ′ sin ωt - χ″ cos ωt)

    Give 4 or more points a period, at whole multiples of period / 256. At other points the staircase shifts the phase,
    and a warning says so. With fields on the sites, an offset or given initial states, M drifts, and the fit would take
    that for a response. Then add the opposite sine to the list of fields.

    Args:
        result: a result along time, with a sine as its field.
        burn_in: the fit takes the points after this. By default it leaves out the first period.
        by_period: whether to fit each period on its own, along `period_number`, which shows the aging.

    Returns:
        A Dataset with `mean` and `error` along `part`, which is "real" or "imaginary".

    Examples:
        >>> import gpu_wtm as gw
        >>> glass = gw.edwards_anderson((4, 4, 4), 20, seed=1)
        >>> result = gw.simulate(glass, gw.WTM(2, field=gw.Sine(0.1, 16)), time=range(0, 65, 2), seed=2)
        >>> gw.ac_susceptibility(result)["part"].values.tolist()
        ['real', 'imaginary']
    """
    result, name, found = perturbations(_along_time(result), of_sines=True)
    if not found:
        raise ValueError("the ac susceptibility needs field=gw.Sine(amplitude, period)")
    if _lacks_a_reference(result, found):
        warn(f"{_NO_REFERENCE}, and its drift passes for a response; add the opposite sine to the list")
    start = None if burn_in is None else checks.real_number("burn_in", burn_in, least=0)
    fit = partial(_fitted, start=start, by_period=checks.flag("by_period", by_period))
    fits = [per_member(_with_partner(result, name, each), partial(fit, sine=_sine_of(each))) for each in found]
    return labelled(_side_by_side(fits, name), name, found).transpose(..., "part")


def _side_by_side(estimates: list[xr.Dataset], name: Hashable) -> xr.Dataset:
    return estimates[0] if len(estimates) == 1 else stacked(estimates, name, data_vars="minimal", join="outer")


def _sine_of(perturbation: Perturbation) -> Sine:
    field = perturbation.field
    return Sine(float(f"{field.other - field.first:.14g}"), field.period, field.last_change)


def _fitted(data: xr.Dataset, sine: Sine, start: float | None, by_period: bool) -> xr.Dataset:
    times = np.ravel(data["time"].values)
    turns = np.round((times - sine.start) / sine.period, 9)
    counted = (turns > 0) & (turns > 1 - by_period if start is None else times >= start)
    windows = np.where(counted, np.ceil(turns) if by_period else 1, 0).astype(int)
    waves = np.column_stack([np.sin(2 * np.pi * turns), -np.cos(2 * np.pi * turns), np.ones(len(turns))])
    starts, levels = Sine(1, sine.period, sine.start)._staircase(times[-1])
    felt = levels[np.maximum(np.searchsorted(starts, times) - 1, 0)]

    fits, lag = {}, 0.0
    for number in np.unique(windows[counted]):
        inside = windows == number
        # The points must go round the circle, or a drift of M would pass for a response.
        if np.linalg.eigvalsh(waves[inside].T @ waves[inside] / inside.sum())[0] > 0.2:
            weights = np.linalg.pinv(waves[inside])[:2]
            fits[number] = inside, xr.DataArray(weights, dims=("part", "time"))
            lag = max(lag, abs(weights[1] @ felt[inside]))
    if not fits:
        raise ValueError(
            f"the points that count do not cover the phases of {sine!r}; give 4 or more in each of two periods or "
            f"more, such as time=np.arange(0, 41) * {sine.period / 8:g}" + f" + {sine.start:g}" * (sine.start > 0)
        )
    if lag > 1e-3:
        warn(
            f"at these points the staircase of {sine!r} is out of phase, which may shift χ″ by {lag:.1%} of χ′; "
            "take points at whole multiples of period / 256"
        )
    numbers = xr.DataArray(list(fits), dims="period_number", name="period_number")

    def of_each_run(chunk: xr.Dataset) -> xr.DataArray:
        signal = _difference(chunk.drop_vars(["temperature_now", "field_now"], errors="ignore"))
        return stacked(
            [xr.dot(signal.isel(time=inside), weights, dim="time") for inside, weights in fits.values()], numbers
        )

    found = averaged(data, of_each_run).assign_coords(part=["real", "imaginary"])
    return found if by_period else found.squeeze("period_number", drop=True)


def _along_time(result: xr.Dataset) -> xr.Dataset:
    result = checked(result, "magnetization")
    if result.attrs["axis"] != "time":
        raise ValueError("a response is to a field at a given time, and this run is along flips; give time instead")
    return result


def _with_partner(result: xr.Dataset, name: Hashable, perturbation: Perturbation) -> xr.Dataset:
    """The magnetization under that perturbation, with its strength and with that of its partner, if it has one."""
    data, place, partner = only(result, "magnetization"), perturbation.place, perturbation.partner
    own = data.isel({name: slice(place, place + 1)}).assign(strength=perturbation.strength)
    return own if partner is None else own.assign(partner=data["magnetization"].variable.isel({name: partner}))


def _difference(chunk: xr.Dataset) -> xr.DataArray:
    """Run by run, so that the error knows what the two have in common."""
    return (chunk["magnetization"] - chunk.variables.get("partner", 0)) / chunk["strength"].item()
