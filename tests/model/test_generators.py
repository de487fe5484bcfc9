"""SK, regular graphs, and the lattice's dilution, fields, boundaries and distributions."""

import tracemalloc

import exact
import numpy as np
import pytest
import xarray as xr
from scipy import stats
from support import MODELS, assert_same_bits, method_of

import gpu_wtm as gw


@pytest.mark.parametrize("name", MODELS)
def test_a_sample_depends_on_its_number_alone_and_a_result_rebuilds_it(name, tmp_path):
    whole, part = MODELS[name](9), MODELS[name](7)[5:]
    for attribute in ("couplings", "fields"):
        np.testing.assert_array_equal(getattr(whole, attribute)[5:7], getattr(part, attribute))
    result = gw.simulate(part, gw.WTM(1), time=[2], seed=1, backend="numpy")
    np.testing.assert_allclose(whole.energy(result.spins) / whole.n_spins, result.energy_per_spin[..., 0], atol=1e-12)
    result.to_netcdf(tmp_path / "r.nc")
    assert gw.plot.summary(result).get_suptitle()
    if name == "laplace":
        with pytest.raises(ValueError, match="function of your own"):
            gw.glass_of(result)
    else:
        xr.testing.assert_equal(gw.glass_of(tmp_path / "r.nc").energy(result.spins), whole.energy(result.spins))


def test_distributions_dilution_and_fields_are_as_stated_and_independent():
    plain = gw.edwards_anderson((8, 8), 100, seed=1)
    glass = gw.edwards_anderson((8, 8), 100, seed=1, dilution=0.3, random_field=2.5)
    kept = glass.couplings != 0
    np.testing.assert_array_equal(glass.couplings[kept], plain.couplings[kept])
    laplace = gw.edwards_anderson((8, 8), 100, couplings=stats.laplace.ppf, seed=1)
    checks = [
        stats.binomtest(int((~kept).sum()), kept.size, 0.3),
        stats.kstest(glass.couplings[kept], "norm"),
        stats.kstest(glass.fields.ravel() / 2.5, "norm"),
        stats.pearsonr(glass.fields.ravel(), plain.couplings[:, :64].ravel()),
        stats.kstest(laplace.couplings.ravel(), "laplace"),
        stats.kstest(gw.sherrington_kirkpatrick(49, 20, seed=1).couplings.ravel() * 7, "norm"),
    ]
    assert min(each.pvalue for each in checks) > exact.LEAST_P
    assert set(gw.sherrington_kirkpatrick(4, 9, couplings="bimodal").couplings.ravel()) == {-0.5, 0.5}
    assert not gw.edwards_anderson((3, 3), dilution=1).couplings.any()


@pytest.mark.parametrize("axis", [1, -1])
def test_an_antiperiodic_lattice_has_one_plane_of_bonds_negated(axis):
    periodic, twisted = (
        gw.edwards_anderson((2, 3, 4), 2, periodic=(False, True, True), antiperiodic=each, seed=1)
        for each in (None, axis)
    )
    assert periodic.edges.shape == (12 + 24 + 24, 2)
    ends = np.unravel_index(periodic.edges, (2, 3, 4))[axis]
    np.testing.assert_array_equal(twisted.couplings, np.where(ends[:, 1] < ends[:, 0], -1, 1) * periodic.couplings)


@pytest.mark.parametrize(
    ("n_spins", "degree"), [(1, 0), (2, 1), (7, 2), (9, 8), (12, 5), (13, 6), (20, 13), (101, 50), (300, 3)]
)
@pytest.mark.quick("1-0", "2-1", "7-2", "9-8", "13-6", "20-13", "300-3")
def test_regular_graphs_are_simple_and_differ(n_spins, degree):
    glass = gw.random_regular(n_spins, degree, 40, seed=1)
    assert glass.edges.shape == (40, n_spins * degree // 2, 2)
    for edges in glass.edges:
        assert (edges[:, 0] < edges[:, 1]).all()
        assert len(np.unique(edges, axis=0)) == len(edges)
        assert (np.bincount(edges.ravel(), minlength=n_spins) == degree).all()
    np.testing.assert_array_equal(glass[33].edges[0], glass.edges[33])
    assert degree == n_spins - 1 or len(np.unique(glass.edges, axis=0)) > 35


def test_regular_graphs_are_uniform():
    kinds = np.unique(gw.random_regular(6, 3, 7000, seed=1).edges, axis=0, return_inverse=True)[1].ravel()
    assert exact.p_value(kinds, np.full(70, 1 / 70)) > exact.LEAST_P
    triangles = []
    for edges in gw.random_regular(120, 4, 600, seed=1).edges:
        matrix = np.zeros((120, 120))
        matrix[tuple(edges.T)] = 1
        triangles.append((matrix @ matrix * matrix).sum())
    assert exact.deviation(triangles, 27 / 6) < exact.SIGMAS  # (degree - 1)³ / 6, for large graphs


@pytest.mark.filterwarnings("ignore::gpu_wtm.ThermalWarning")
@pytest.mark.parametrize(
    "rule",
    ["wtm", *(pytest.param(rule, marks=pytest.mark.slow) for rule in ("metropolis-sweep", "eo", "tempering"))],
)
@pytest.mark.slow
def test_each_sample_runs_on_its_own_graph_on_every_back_end(rule, cuda):
    glass = gw.random_regular(24, 3, 3, seed=1)
    method = gw.Tempering([0.8, 1.2], cluster_moves=True) if rule == "tempering" else method_of(rule, field=[0, 9])
    measure = [gw.Overlap(), *[gw.Moments()] * (rule == "tempering")]
    options = {"flips_per_spin" if rule == "eo" else "time": 25, "runs": 2, "measure": measure, "seed": 2}
    expected = gw.simulate(glass, method, backend="numpy", **options)
    for backend in ("cpu", cuda):
        assert_same_bits(gw.simulate(glass, method, backend=backend, **options), expected)
    alone = gw.simulate(gw.SpinGlass(glass.edges[2], glass.couplings)[2], method, backend="numpy", **options)
    xr.testing.assert_equal(expected.sel(sample=[2]).reset_coords(drop=True), alone.reset_coords(drop=True))


@pytest.mark.parametrize("name", ["SK", "regular"])
@pytest.mark.slow
def test_mean_field_glasses_pass_the_link_overlap_test(name):
    result = gw.simulate(MODELS[name](400), gw.WTM(1.2), time=[100, 300], runs=2, measure=gw.Moments(), seed=1)
    gap = gw.equilibration(result).isel(time=-1)
    assert abs(gap["mean"]) < exact.SIGMAS * gap["error"] < 0.1


def test_a_checkpoint_notices_another_distribution_or_model(tmp_path):
    def run(couplings=stats.laplace.ppf, **options):
        glass = gw.edwards_anderson((3, 3), 2, couplings=couplings, seed=1, **options)
        return gw.simulate(glass, gw.WTM(1), time=2, seed=1, backend="numpy", checkpoint=tmp_path / "job.ckpt")

    assert_same_bits(run(), run(lambda u: stats.laplace.ppf(u)))
    for name, other in (
        ("couplings", lambda u: stats.laplace.ppf(u).clip(-12)),
        ("dilution", 0.1),
        ("random_field", 1),
        ("antiperiodic", 0),
    ):
        with pytest.raises(ValueError, match=f"another job: {name}"):
            run(**{name: other})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: gw.random_regular(5, 3), "must be even"),
        (lambda: gw.random_regular(4, 4), "below n_spins"),
        (lambda: gw.random_regular(4, -1), "at least 0"),
        (lambda: gw.random_regular(2**24, 100), "number of bonds"),
        (lambda: gw.sherrington_kirkpatrick(10**5), "at most"),
        (lambda: gw.edwards_anderson((3, 3), dilution=1.5), "from 0 to 1"),
        (lambda: gw.edwards_anderson((3, 3), dilution=np.nan), "NaN"),
        (lambda: gw.edwards_anderson((3, 3), random_field=-1), "negative"),
        (lambda: gw.edwards_anderson((3, 3), antiperiodic=2), "at most 1"),
        (lambda: gw.edwards_anderson((3, 3), antiperiodic=True), "whole number"),
        (lambda: gw.edwards_anderson((3, 3), periodic=(True, False), antiperiodic=1), "is open"),
        (lambda: gw.edwards_anderson((3, 3), periodic=(True,)), "each of the 2 axes"),
        (lambda: gw.sherrington_kirkpatrick(4, couplings=lambda u: np.log(u - 1e-6)), "returns NaN"),
        (lambda: gw.sherrington_kirkpatrick(4, couplings=lambda u: 1.0), "keep the shape"),
        (lambda: gw.sherrington_kirkpatrick(4, couplings=lambda u: u - u.mean()), "whatever the others"),
        (lambda: gw.sherrington_kirkpatrick(4, couplings=lambda u: 1 if u < 0.5 else -1), "fails on an array"),
        (lambda: gw.sherrington_kirkpatrick(4, couplings=lambda u: 1j * u), "real numbers"),
    ],
)
def test_bad_models_are_refused(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


@pytest.mark.parametrize(
    "make",
    [
        pytest.param(lambda: gw.sherrington_kirkpatrick(200, 100_000), marks=pytest.mark.validation),
        pytest.param(lambda: gw.random_regular(300, 3, 100_000), marks=pytest.mark.validation),
        pytest.param(
            lambda: gw.edwards_anderson((6, 6, 6), 100_000, couplings=stats.laplace.ppf, dilution=0.2, random_field=1),
            marks=pytest.mark.slow,
        ),
    ],
)
def test_100_000_samples_take_bounded_memory(make):
    tracemalloc.start()
    result = gw.simulate(make(), gw.Metropolis(1), time=[1], keep_spins=False)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert result.energy_per_spin.notnull().all()
    assert peak < 300e6
