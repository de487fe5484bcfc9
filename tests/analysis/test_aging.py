"""The statistics of aging, on processes whose answers are known, and then on glasses."""

import warnings

import exact
import numpy as np
import pytest
import xarray as xr
from exact import LEAST_P, SIGMAS
from scipy import stats
from support import small_glass

import gpu_wtm as gw

EVERYTHING = [gw.Valleys(), gw.InherentStates(), gw.SpatialCorrelation()]


def aging(size=4, samples=12, time=None, **options):
    glass = gw.edwards_anderson((size,) * 3, samples, seed=size)
    time = np.arange(10, 401, 10) if time is None else time
    return gw.simulate(glass, gw.WTM([0.6, 0.9]), time=time, runs=2, measure=EVERYTHING, seed=1, **options)


def with_quakes(log_waits):
    """A run to time 1e6 whose quakes follow 0.01 after these."""
    times = np.exp(np.cumsum(log_waits, axis=-1))[:, None] / 100
    times = np.concatenate([0 * times[..., :1], np.where(times < 1e6, times, np.nan)], axis=-1)
    glass = gw.SpinGlass([], [], fields=np.ones((len(times), 1)))
    base = gw.simulate(glass, gw.WTM(0), time=1e6, measure=gw.Valleys(), seed=1, backend="numpy").drop_dims("valley")
    listed = (("sample", "run", "valley"), times)
    return base.assign(
        valley_entry_time=listed, valley_barrier=listed, n_valleys=(("sample", "run"), (times >= 0).sum(-1))
    )


def sigmas(estimate, expected):
    return float((abs(estimate["mean"] - expected) / estimate["error"]).max())


def test_a_process_that_is_poisson_in_ln_t_is_found_to_be_so():
    random = np.random.default_rng(1)
    result = with_quakes(random.exponential(1 / 0.6, (4000, 50)))
    counts, waits = gw.quake_count(result), gw.quake_waits(result, bins=np.arange(9))
    assert sigmas(counts, 0.6 * np.log(100 * counts.time)) < SIGMAS
    assert abs(waits.rate - 0.6) < SIGMAS * waits.rate_error < 0.02
    assert sigmas(waits, -np.diff(np.exp(-0.6 * np.arange(9)))) < SIGMAS
    assert sigmas(waits, waits.exponential) < SIGMAS
    regular = gw.quake_waits(with_quakes(random.gamma(1.3, 1 / 0.8, (4000, 50))))
    assert sigmas(regular, regular.exponential) > SIGMAS

    profile = gw.valley_profile(result, "entry_time")
    np.testing.assert_allclose(
        profile["mean"], np.nanmean(result.valley_entry_time[..., : profile.valley.size], (0, 1))
    )
    assert profile.share[-1] >= 0.5 > (result.n_valleys > profile.valley.size).mean()


def test_the_error_of_a_ratio_of_sums_covers_the_truth():
    result = with_quakes(np.random.default_rng(2).exponential(1, (300 * 40, 50)))
    waits = gw.quake_waits(result.coarsen(sample=40).construct(sample=("trial", "sample")).drop_vars("sample"))
    assert stats.binomtest(int((abs(waits.rate - 1) < waits.rate_error).sum()), 300, 0.68).pvalue > LEAST_P


@pytest.mark.slow
def test_the_coherence_length_of_a_chain_is_that_of_its_exponential(fast_backend):
    """In equilibrium C4(r) = tanh(1/T)^2r."""
    glass, measure = (
        gw.edwards_anderson((64,), 1500, couplings="bimodal", seed=1),
        gw.SpatialCorrelation(all_pairs=True),
    )
    result = gw.simulate(glass, gw.WTM(1.0), time=[0, 150], runs=4, measure=measure, seed=1, backend=fast_backend)
    c4 = np.tanh(1) ** (2 * result.distance)
    assert sigmas(gw.average(result.c4[:, :, 1, 1:]), c4) < SIGMAS
    with pytest.warns(UserWarning, match=r"at time 0, even C4\(1\) is lost"):
        start, found = (gw.coherence_length(result).isel(time=place) for place in (0, 1))
    r = result.distance.values
    assert start["mean"].isnull()
    assert 8 < found.cutoff < 20
    assert sigmas(found, np.trapezoid(r**2 * c4) / np.trapezoid(r * c4)) < SIGMAS
    few = gw.coherence_length(result.isel(time=1, sample=slice(40)))
    assert few.tail_share > 0.1 > few["error"] / few["mean"] / 3
    assert sigmas(few, found["mean"]) < SIGMAS
    with pytest.warns(UserWarning, match="at time 150, C4 is still above its noise"):
        gw.coherence_length(result.isel(time=1, distance=slice(5)))


@pytest.mark.slow
def test_errors_from_all_pairs_of_one_sample_cover_the_truth(fast_backend):
    glass, start = small_glass(), np.ones(5)
    many = gw.SpinGlass(glass.edges, np.repeat(glass.couplings, 500, axis=0), glass.fields[0])
    options = {"time": [0.2], "runs": 24, "initial": start, "seed": 1, "backend": fast_backend}
    result = gw.simulate(many, gw.WTM(1), measure=gw.Overlap(all_pairs=True), **options)
    truth = ((exact.propagator(glass, "wtm", 1, 0.2)[0] @ exact.all_states(5)) ** 2).mean()

    def covered(overlap):
        found = gw.average(overlap.rename(sample="trial"))
        return stats.binomtest(int((abs(found["mean"] - truth) < found["error"]).sum()), 500, 0.68).pvalue

    assert covered(result.overlap) > LEAST_P > covered(result.overlap.drop_vars("first_run"))


@pytest.mark.parametrize("samples", [1, 200])
@pytest.mark.slow
def test_thermal_averages_take_all_pairs(samples, fast_backend):
    glass = gw.edwards_anderson((3, 3), samples, couplings="ferro")
    options = {"time": np.arange(0, 301, 10), "runs": 9, "seed": 1, "backend": fast_backend}
    result = gw.simulate(glass, gw.WTM(4), measure=gw.Overlap(all_pairs=True), **options)
    states, weights = exact.all_states(9), exact.boltzmann(glass, 4)
    with warnings.catch_warnings(action="error"):
        for some in (result, result.isel(pair=slice(6))):
            assert sigmas(gw.spin_glass_susceptibility(some), weights @ (states @ states.T) ** 2 @ weights / 9) < SIGMAS
        assert gw.binder_ratio(result)["error"] > 0
        assert gw.plot.overlap_distribution(result).lines


def test_the_heat_of_a_small_ring_is_that_of_the_master_equation(fast_backend):
    glass = gw.edwards_anderson((6,), couplings="ferro")
    options = {"time": np.arange(40, 61, 2), "runs": 3000, "seed": 1, "backend": fast_backend}
    result = gw.simulate(glass, gw.WTM(2.5), **options)
    energy = exact.energies(glass)
    for lag in (None, 4):
        found = gw.heat_distribution(result, lag).sel(heat=slice(-8, 8))
        joint = exact.boltzmann(glass, 2.5)[:, None] * exact.propagator(glass, "wtm", 2.5, lag or 2)
        assert found.heat.values.tolist() == [-8, -4, 0, 4, 8]
        assert sigmas(found, [joint[energy - energy[:, None] == heat].sum() / 4 for heat in found.heat.values]) < SIGMAS
    quench = gw.heat_distribution(gw.simulate(glass, gw.WTM(0), **options | {"time": [0, 1]}))
    assert quench.heat.max() == 0 > quench.heat.min()


def test_work_is_not_taken_for_heat():
    options = {"time": np.arange(9), "runs": 2, "seed": 1, "backend": "numpy"}
    result = gw.simulate(small_glass(), gw.WTM(1, field=[0.5, gw.Steps({0: 0, 4: 1})]), **options)
    with pytest.warns(UserWarning, match="includes its work"):
        assert gw.heat_distribution(result)["mean"].isnull().all("heat").values.tolist() == [False, True]
    assert gw.heat_distribution(result, until=4)["mean"].notnull().all()
    assert gw.heat_distribution(result, since=5)["mean"].notnull().all()


STATISTICS = {
    "quake_count": gw.quake_count,
    "quake_waits": lambda result: gw.quake_waits(result, until=100, bins=[0, 1, 2]),
    "valley_profile": lambda result: gw.valley_profile(result, "distance"),
    "coherence_length": gw.coherence_length,
    "heat_distribution": lambda result: gw.heat_distribution(result, 10, until=200, bins=np.arange(-99, 99, 3)),
}


@pytest.fixture(scope="module")
def parts():
    return aging(), aging(6, 9, np.arange(10, 201, 10))


@pytest.mark.filterwarnings("ignore:.*ξ12")
@pytest.mark.parametrize("name", STATISTICS)
def test_they_survive_selecting_joining_and_reloading(name, parts, tmp_path):
    gw.join(parts, "size", [4, 6]).to_netcdf(tmp_path / "scan.nc")
    statistic, scan = STATISTICS[name], xr.load_dataset(tmp_path / "scan.nc")
    joined = statistic(scan)
    for size, part in zip([4, 6], parts, strict=True):
        own = statistic(part.sel(temperature=0.9))
        assert own["mean"].notnull().any()
        for other in (joined.sel(size=size, temperature=0.9), statistic(scan.sel(size=size, temperature=0.9))):
            for key in ("mean", "error"):
                np.testing.assert_allclose(other[key].reindex_like(own[key]).where(own[key].notnull()), own[key])
    assert (
        statistic(
            parts[0].isel(sample=0, temperature=0).drop_dims("pair", errors="ignore")
            if name != "coherence_length"
            else parts[0].isel(pair=0)
        )["mean"]
        .notnull()
        .any()
    )
    assert getattr(gw.plot, name)(scan).lines


def test_what_does_not_apply_says_why(parts):
    result = parts[0]
    for complaint, call in {
        "valleys have been left out": lambda: gw.quake_count(result.isel(valley=slice(1, None))),
        "unfinished": lambda: gw.valley_profile(result.assign(flips=result.flips.where(result["sample"] > 0, -1))),
        "past the time": lambda: gw.quake_waits(result, until=1e3),
        "leaves none": lambda: gw.quake_waits(result, since=50),
        "distances 0, 1, 2": lambda: gw.coherence_length(result.isel(distance=[0, 2])),
        "needs the noise": lambda: gw.coherence_length(result.isel(sample=[0])),
        "evenly spaced": lambda: gw.heat_distribution(result.isel(time=[0, 1, 3])),
        "are 15 apart": lambda: gw.heat_distribution(result, 15),
        "SpatialCorrelation": lambda: gw.coherence_length(result.drop_vars("c4")),
    }.items():
        with pytest.raises(ValueError, match=complaint):
            call()
    assert gw.quake_count(result, [300, 500])["mean"].isnull().values.tolist() == [[False, True]] * 2


@pytest.mark.parametrize(
    "along", [pytest.param({"flips_per_spin": 300}, marks=pytest.mark.slow), {"time": np.arange(10, 401, 10)}]
)
@pytest.mark.filterwarnings("ignore:.*ξ12")
def test_the_summary_draws_them_all(along):
    result = gw.simulate(
        gw.edwards_anderson((4, 4, 4), 20, seed=1), gw.WTM(0.6), **along, runs=2, measure=EVERYTHING, seed=1
    )
    panels = gw.plot.summary(result).axes
    assert len(panels) == 10 + ("time" in along)
    assert all(panel.lines for panel in panels)


def slope(values, first, last):
    """Against ln t, for each run."""
    some = values.sel(time=slice(first, last))
    x = np.log(some.time) - np.log(some.time).mean()
    return (some * x).sum("time") / (x**2).sum()


def told(estimate):
    return f"{estimate['mean'].item():.3g} ± {estimate['error'].item():.2g}"


def dispersion(counts):
    return gw.jackknife(lambda n, square: (square - n**2) / n, counts, counts**2)


@pytest.mark.slow
def test_in_a_paramagnet_separate_barrier_records_are_nearer_to_poisson_than_quakes(fast_backend):
    """So a variance of the count of quakes below its mean says nothing of a glass."""
    glass, measure = gw.edwards_anderson((4, 4, 4), 600, seed=1), [gw.Valleys(), gw.Barriers()]
    result = gw.simulate(glass, gw.WTM(3.0), time=[2000], measure=measure, seed=1, backend=fast_backend)
    each = result.rename(sample="entry").expand_dims("sample").drop_dims("site")

    def spread(**options):
        counts = gw.quake_count(each, [30, 400], **options)["mean"].diff("time")
        return dispersion(counts.rename(entry="sample"))

    quakes, separate, every = spread(), spread(of="barriers", apart=3), spread(of="barriers")
    print(f"\nvariance over mean: {told(quakes)} of quakes; {told(separate)}, {told(every)} of barrier records")
    assert (quakes["mean"] + SIGMAS * quakes["error"] < separate["mean"]).all()
    assert (quakes["mean"] + SIGMAS * quakes["error"] < 1 < every["mean"] - SIGMAS * every["error"]).all()
    assert (abs(separate["mean"] - 1) < abs(quakes["mean"] - 1)).all()


@pytest.mark.validation
@pytest.mark.parametrize("temperature", [0.3, 0.4, 0.5])
def test_quakes_slow_down_a_little_in_ln_t(temperature, fast_backend):
    """With -s it prints the figures of docs/aging.md."""
    glass, options = gw.edwards_anderson((16,) * 3, 60, seed=1), {"seed": 1, "backend": fast_backend}
    result = gw.simulate(glass, gw.WTM(temperature), time=1e5, measure=gw.Valleys(), **options)
    counts = (result.valley_entry_time[..., 1:] <= result.time).sum("valley")
    rates = [slope(counts, first, 10 * first) for first in (10, 100, 1000)]
    print(f"\nT = {temperature}: quakes for each unit of ln t, by decade from 10:", *map(told, map(gw.average, rates)))
    fall = gw.average(rates[0] - rates[2])
    assert fall["mean"] > SIGMAS * fall["error"]


@pytest.mark.slow
def test_sets_of_16_samples_have_the_coherence_length_of_all_and_the_published_exponent(fast_backend):
    """z = 6.86(16) at T_c is from the Janus collaboration, PRL 101, 157201. With -s it prints that of docs/aging.md."""
    glass, times = gw.edwards_anderson((16,) * 3, 640, couplings="bimodal", seed=1), 2 ** np.arange(3, 8)
    options = {"time": times, "runs": 2, "seed": 2, "backend": fast_backend, "keep_spins": False}
    result = gw.simulate(glass, gw.Metropolis(1.1, order="sweep"), measure=gw.SpatialCorrelation(), **options)
    with warnings.catch_warnings(action="error"):
        whole = gw.coherence_length(result)
        sets = xr.concat(
            [gw.coherence_length(result.isel(sample=slice(k, k + 16))) for k in range(0, 640, 16)], "sample"
        )
    assert sigmas(gw.average(sets["mean"]), whole["mean"]) < SIGMAS
    assert sigmas(gw.average(slope(np.log(sets["mean"] / whole["mean"]), 8, 128)), 0) < SIGMAS
    z = gw.jackknife(lambda inverse: 1 / inverse, slope(np.log(sets["mean"]), 8, 128))
    print(f"\nz = {told(z)}; of all samples at once {1 / slope(np.log(whole['mean']), 8, 128).item():.2f}")
    assert abs(z["mean"] - 6.86) < 3 * np.hypot(z["error"], 0.16) < 1.5


@pytest.mark.slow
def test_a_film_has_c4_along_each_axis_to_half_of_that_side(tmp_path):
    glass = gw.edwards_anderson((4, 16, 16), 24, couplings="bimodal", seed=1)
    measure = [gw.SpatialCorrelation(), gw.Snapshots()]
    result = gw.simulate(glass, gw.Metropolis(1.1, order="sweep"), time=[32], runs=2, measure=measure, seed=1)
    q = result.snapshots.prod("run").values.reshape(24, 4, 16, 16)
    for axis, side in enumerate((4, 16, 16)):
        expected = [(q * np.roll(q, r, axis + 1)).mean(axis=(1, 2, 3)) for r in range(side // 2 + 1)]
        found = result.c4_by_axis.sel(lattice_axis=axis).squeeze().dropna("axial_distance")
        np.testing.assert_allclose(found.T, expected, atol=1e-12)
    np.testing.assert_allclose(result.c4, result.c4_by_axis[..., :3].mean("lattice_axis"), atol=1e-12)
    gw.join([result, result.isel(sample=slice(12))], "batch", [0, 1]).to_netcdf(tmp_path / "film.nc")
    with warnings.catch_warnings(action="error"):
        in_plane = gw.coherence_length(xr.load_dataset(tmp_path / "film.nc")).sel(batch=0)
        assert sigmas(gw.coherence_length(result, axis=1), in_plane["mean"]) < SIGMAS
    assert in_plane.cutoff > 2
    cube = gw.edwards_anderson((12,) * 3, 24, couplings="bimodal", seed=2)
    bulk = gw.simulate(cube, gw.Metropolis(1.1, order="sweep"), time=[32], runs=2, measure=measure, seed=1)
    scan = gw.coherence_length(gw.join([result, bulk], "thickness", [4, 12]))
    np.testing.assert_allclose(scan["mean"], [in_plane["mean"], gw.coherence_length(bulk)["mean"]])
    with pytest.warns(UserWarning, match="ξ12 is too low"):
        gw.coherence_length(result, axis=0)
