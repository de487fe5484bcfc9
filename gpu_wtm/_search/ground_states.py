"""`ground_states`: the lowest state that a search finds in each sample of an ensemble."""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from contextlib import ExitStack, closing
from dataclasses import replace
from functools import partial
from typing import Any

import numpy as np
import xarray as xr

from .. import _backends
from .._base import checks
from .._base.files import AnyPath
from .._base.notices import listing, warn
from .._base.resources import available_bytes, readable_size
from .._base.version import RESULT_FORMAT, __version__
from .._format.metadata import as_coordinates
from .._model.disorder import chunks_of
from .._model.glass import SpinGlass, model_of
from .._model.model import LARGEST_ENERGY, Model
from .._run.cluster import check_client
from .._run.progress import ProgressBar
from .._run.resume import disorder_digests, refuse_other_job
from .._run.signals import Interruption
from .._run.store import Store
from .._run.unfinished import keeping
from .cluster_search import SearchOnCluster
from .ensemble import EnsembleSearch
from .goal import Goal
from .rounds import Rounds
from .strategy import ENOUGH_HITS, SEARCH_NUMBER, Search, checked_steps, trial_effort

_BYTES_OF_A_SEARCH = 600


def ground_states(
    glass: SpinGlass,
    *,
    seconds: float | None = None,
    steps: float | None = None,
    seed: int | None = None,
    backend: str = "auto",
    threads: int | None = None,
    devices: Sequence[int] | None = None,
    progress: bool | None = None,
    checkpoint: AnyPath | None = None,
    checkpoint_every: float = 60,
    client: Any = None,
    keep_spins: bool = True,
    field: float = 0,
) -> xr.Dataset:
    """Searches each sample of a glass for its state of lowest energy.

    A search is made of independent rounds. A round that finds the lowest energy known so far scores a hit. Short rounds
    too often agree on a wrong state, so only rounds of full length count. Nothing proves that a state is the lowest,
    but three hits make it likely, and a warning names the samples with fewer.

    Without a budget, each sample is searched until it has three hits, or has had 500 times the effort of its first
    round. Ctrl-C returns what has been found, with the attribute `partial` set to 1. SIGTERM saves the checkpoint and
    ends the process.

    Args:
        glass: the samples.
        seconds: a budget for the whole call. The samples with the fewest hits get the most.
        steps: instead, a budget for each sample, in sweeps of one replica.
        seed: the seed of the search. It fixes the result, unless the budget is in seconds.
        backend: "cuda", "cpu" or "numpy", which all give the same bits. "auto" takes the GPUs, unless they cannot be
            used or the job is too small for them.
        threads: how many cores to use; by default all that the process may.
        devices: the numbers of the GPUs to use; by default all that are visible.
        progress: whether to show a bar; by default in a terminal and in Jupyter.
        checkpoint: a file in which whole rounds are saved, and from which the same call resumes.
        checkpoint_every: the seconds between saves.
        client: a client of Dask distributed, whose workers then do the job.
        keep_spins: False leaves the states out of the result.
        field: a uniform field, which counts in the energies.

    Returns:
        A Dataset with `energy_per_spin`, `spins`, `hits` and the `steps` spent, for each `sample`. A state that only
        short rounds have found has one hit.

    Note:
        Where a sample has several ground states, some are returned more often than others. So do not use these states
        for overlaps at T = 0 of a ±J glass.

    Examples:
        >>> import gpu_wtm as gw
        >>> gw.ground_states(gw.edwards_anderson((4, 4, 4), 2, couplings="ferro")).energy_per_spin.values.tolist()
        [-3.0, -3.0]
    """
    model = model_of(glass)
    if seconds is not None and steps is not None:
        raise ValueError("give either seconds or steps, and not both")
    budget = math.inf if seconds is None else checks.positive_number("seconds", seconds)
    if abs(field := checks.real_number("field", field)) > LARGEST_ENERGY:
        raise ValueError(f"field must be at most {LARGEST_ENERGY:g} in size, not {field:g}")
    allowed = None if seconds is None else trial_effort(glass.n_spins, model.graph.n_bonds)
    goal = Goal(glass.n_spins, None if steps is None else checked_steps(steps), allowed, field)
    save_every = checks.real_number("checkpoint_every", checkpoint_every, least=0)
    _backends.check_choice(backend, threads, devices)
    _refuse_if_too_large(model, checks.flag("keep_spins", keep_spins))
    if client is not None:
        check_client(client, devices)
    described: dict[str, Any] = {
        "method": "ground states",
        "budget": f"{goal.steps} steps" if steps else "seconds" if seconds else "hits",
        **({"field": field} if field else {}),
    }
    interruption = Interruption()

    with ExitStack() as stack:
        store, chosen = None, checks.seed_or_drawn(seed)
        if checkpoint is not None:
            store = stack.enter_context(closing(Store(checkpoint, _BYTES_OF_A_SEARCH + glass.n_spins // 8)))
            chosen = _resumed_seed(store, model, described | {"seed": chosen}, seed is not None)
        model.disorder.seed_is_provisional = False
        ensemble = EnsembleSearch(
            model, goal, chosen, store, save_every, stack.enter_context(closing(ProgressBar(len(glass), progress)))
        )
        take_turns: Callable[[np.ndarray], None]
        if client is None:
            take_turns = partial(ensemble.here, Rounds(model, chosen, (backend, threads, devices)))
        else:
            cluster = SearchOnCluster(ensemble, client, backend, threads, interruption.signals)
            take_turns = stack.enter_context(closing(cluster)).take_turns
        stack.enter_context(keeping(partial(_dataset, ensemble, described, keep_spins, True), checkpoint))
        with interruption.awaited() as ensemble.is_interrupted:
            ensemble.run(budget, take_turns)
        ensemble.bar.close()
        result = _dataset(ensemble, described, keep_spins, interruption.has_come or not all(ensemble.searches))
        _warn_about(result, interruption.has_come, goal)
        return result


def _refuse_if_too_large(model: Model, keep_spins: bool) -> None:
    size = len(model.samples) * (_BYTES_OF_A_SEARCH + model.graph.n_sites * (1 / 8 + keep_spins))
    if size > (available := available_bytes()):
        raise ValueError(
            f"the result would take {readable_size(size)}, and {readable_size(available)} of memory is available; "
            f"{'leave out the spins (keep_spins=False, or --no-spins), or ' * keep_spins}take the samples in parts"
        )


def _resumed_seed(store: Store, model: Model, described: dict[str, Any], seed_was_given: bool) -> int:
    header = {name: value for name, value in (described | model.attributes()).items() if name != "disorder_digest"}
    header["search"] = SEARCH_NUMBER
    with store.opening() as saved:
        if saved:
            if saved["method"] == header["method"] and saved.setdefault("search", 1) > SEARCH_NUMBER:
                raise ValueError(f"the checkpoint {store.path} is from a newer search than this one; upgrade gpu_wtm")
            saved["search"] = SEARCH_NUMBER  # each sample's search has its own number too
            refuse_other_job(header, saved, store.path, model, seed_was_given)
            model.disorder.seed = saved["disorder_seed"]  # in place, so that the caller's glass matches the result
        store.match_samples(disorder_digests(model))
        store.write_header(saved or header)
    return (saved or header)["seed"]


def _dataset(ensemble: EnsembleSearch, described: dict[str, Any], keep_spins: bool, is_partial: bool) -> xr.Dataset:
    model, n_spins, count = ensemble.model, ensemble.goal.n_spins, len(ensemble.searches)
    energies, steps, spins = (
        np.full(count, np.nan),
        np.zeros(count, int),
        np.zeros((count, n_spins * keep_spins), np.int8),
    )
    for chunk in chunks_of(count, model.graph.n_bonds + n_spins):
        states = np.zeros((chunk.stop - chunk.start, n_spins), np.int8)
        for place, data in enumerate(ensemble.searches[chunk]):
            if data:
                search = Search.unpacked(data, n_spins)
                states[place], steps[chunk.start + place] = search.states[0], search.spent
        found = replace(model, samples=model.samples[chunk]).energies(states)
        found = (found - ensemble.goal.field * states.sum(axis=1)) / n_spins
        energies[chunk], spins[chunk] = np.where(states[:, 0], found, np.nan), states[:, : spins.shape[1]]
    variables = {
        "energy_per_spin": ("sample", energies, {"long_name": "lowest energy per spin found"}),
        "hits": (
            "sample",
            np.maximum(ensemble.hits, np.isfinite(energies)),
            {"long_name": "independent searches that found it"},
        ),
        "steps": ("sample", steps, {"long_name": "effort spent, in sweeps"}),
        **({"spins": (("sample", "site"), spins, {"long_name": "a state of that energy"})} if keep_spins else {}),
    }
    metadata = {"sign_symmetric": model.disorder.traits().sign_symmetric, "is_partial": int(is_partial)}
    coordinates: dict[str, Any] = as_coordinates(model.coordinates() | metadata)
    coordinates["field"] = float(described.get("field", 0))
    if keep_spins and model.terms and isinstance(model.terms.sites, range):
        coordinates["site"] = np.array(model.terms.sites)
    attributes = {
        **model.attributes(),
        **described,
        "axis": "none",
        "seed": ensemble.seed,
        "backend": "+".join(sorted(ensemble.backends_used)),
        "partial": int(is_partial),
        "version": __version__,
        "format_version": RESULT_FORMAT,
    }
    coordinates = {"sample": np.asarray(model.samples), **coordinates}
    return xr.Dataset(variables, coordinates, attributes)


def _warn_about(result: xr.Dataset, was_interrupted: bool, goal: Goal) -> None:
    hits, samples = result["hits"].values, result["sample"].values
    if was_interrupted:
        warn(f"the search was interrupted; these are the best states so far, and {(hits == 0).sum()} samples have none")
    elif (hits == 0).any():
        warn(f"the time was too short for {(hits == 0).sum()} samples, whose energy is NaN; give more seconds")
    elif (doubtful := samples[hits < ENOUGH_HITS]).size:
        remedy = "give a budget in steps beyond the result's"
        if goal.steps or goal.is_timed:
            remedy = f"a hit counts only from a round of {goal.full_effort:,} steps, so give more, or no budget"
        warn(
            f"{len(doubtful)} of {len(samples)} samples ({listing(map(str, doubtful))}) have under {ENOUGH_HITS} "
            f"hits, so their energies may be too high; {remedy}"
        )
