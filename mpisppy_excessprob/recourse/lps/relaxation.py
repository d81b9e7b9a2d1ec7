"""One rank's recourse LPs, each solved in the way that its structure makes quickest."""

import itertools
from collections.abc import Iterable, Iterator, Sequence
from contextlib import suppress

import numpy as np
from scipy import sparse

from ...base.arrays import Floats, Ints
from ...base.cache import Cache
from ...base.scenario import Program
from ...base.stop import Stopped
from ...parallel.workers import LANES, Workers
from ...problem.assembly import Problem
from ...problem.blocks import BLOCK_CUTS, blocks_of
from ...solvers import Model, Outcome, Request, Solver
from ..loaded import CACHED_NONZEROS, MODEL_OVERHEAD, Loaded, RecourseRows
from ..ray_table import SharedCuts
from . import bunching
from .batch import Batch
from .block_cuts import BlockCuts
from .cut_rounds import CutRounds
from .dual_bank import DualBank
from .elastic import Elastic
from .large import LargeLps
from .lp import Lp, Tightening
from .open_columns import OpenColumns

# Up to this size in all, each scenario keeps a model of its own, and with it its last basis.
_OWN_MODELS_NONZEROS = 1_500_000
_CACHED_COLUMNS, _BATCH_ENTRIES = 16_000_000, 200_000
# A model of the open columns alone pays for this many LPs, or where it is this much smaller.
_FEWEST_FOR_OPEN_COLUMNS, _LARGEST_OPEN_PART = 4, 0.7
# Bunching pauses for so many batches after a few bases in a row have solved no other LP.
_FUTILE_BASES, _BUNCHING_PAUSE = 6, 20
# The first LP in each lane starts from a basis that was found at another x.
_FEWEST_IN_A_LANE = 6
_DUALS, _DUALS_AND_VALUES = Request(wants_values=False, wants_duals=True), Request(wants_duals=True)
_Models = Cache[tuple[int, int], tuple[sparse.csr_array, Loaded]]


class Relaxations:
    def __init__(
        self,
        programs: dict[int, Program],
        problem: Problem,
        solver: Solver,
        workers: Workers,
        tightenings: Sequence[Tightening],
    ) -> None:
        self._programs, self._names, self._solver = programs, problem.names, solver
        self._size, self._blocks, self._workers = problem.first.size, problem.blocks, workers
        self._rows, self._tightenings = RecourseRows(self._size), tightenings
        self._scenario_count = len(problem.probabilities)
        self._rounds = CutRounds(tightenings, solver.meter)
        total = sum(program.matrix.nnz + MODEL_OVERHEAD for program in programs.values())
        self._has_own_models = total <= _OWN_MODELS_NONZEROS
        self._lps: Cache[int, Lp] = Cache(_CACHED_COLUMNS)
        self._models: _Models = Cache(CACHED_NONZEROS)
        # Where scenarios share models, one with separated rows is seldom used again.
        self._separated = self._models if self._has_own_models else Cache(CACHED_NONZEROS // 16)
        self._transposed: Cache[int, tuple[Program, sparse.csr_array]] = Cache(CACHED_NONZEROS)
        self._elastic: Cache[int, tuple[Program, Elastic]] = Cache(CACHED_NONZEROS // 4)
        self._open: Cache[tuple[int, bytes], OpenColumns] = Cache(8)
        self._banks: Cache[int, DualBank] = Cache(8)
        self._block_cuts: Cache[int, BlockCuts] = Cache(CACHED_NONZEROS)
        self._last: Model | None = None
        # A solver behind Pyomo is slow to load, and tells no basis.
        is_large = problem.is_large and solver.backend.has_callbacks
        self._large = LargeLps(self._size, self._names, workers) if is_large else None
        self._solved_without_copies = self._needed_copies = self._bunching_pause = 0

    def solve(self, scenarios: Ints, x: Floats, wants_values: bool) -> Iterator[Batch]:
        """After a stop, the last batches may be unfinished, and later ones are missing."""
        alike = _alike(map(self._lp, scenarios.tolist()))
        with suppress(Stopped):
            # Scenarios with matrices of their own are batches of one, so workers need several.
            while group := list(itertools.islice(alike, LANES if self._are_heavy() else 1)):
                batches = [self._batch(lps, x) for lps in group]
                are_due = [self._rounds.are_due(len(lps)) for lps in group]
                try:
                    self._solve(
                        batches, _DUALS_AND_VALUES if wants_values or any(are_due) else _DUALS
                    )
                except Stopped:
                    # These may still have been waiting for their copies or their feasibility cuts.
                    yield from (batch for batch in batches if batch.links is None)
                    return
                for batch, separates in zip(batches, are_due, strict=True):
                    if len(batch.lps) > 1 or batch.costs[0] == np.inf:
                        self._bank(batch.lps[0].program).deposit(batch)
                    yield from self._with_cut_rounds(batch) if separates else [batch]

    def borrow(self, scenarios: Ints, x: Floats, known: Floats) -> Iterator[Batch]:
        """The LPs that other LPs' duals bound by more than is known, with that for their costs."""
        own = map(self._lp, scenarios.tolist())
        with suppress(Stopped):
            for lps in _alike(lp._replace(program=lp.unseparated or lp.program) for lp in own):
                self._check()
                batch = self._batch(lps, x)
                self._bank(lps[0].program).lend(batch)
                better = np.flatnonzero(batch.costs > known[[lp.scenario for lp in lps]])
                size = len(lps[0].program.cost)
                self._solver.meter.count_arrays(
                    5e5 + (len(lps) + 4 * len(better)) * (3e3 + 15 * size)
                )
                if len(better):
                    yield batch.part(better)

    def latest_rays(self, variants: Ints) -> Floats:
        """As many as these, of the LPs with the first one's matrix."""
        with suppress(Stopped):
            return self._bank(self._lp(int(variants[0])).program).rays[-len(variants) :]
        return np.zeros((0, 0))

    def cuts_from(self, rays: Floats, variants: Ints, x: Floats) -> Iterator[SharedCuts]:
        with suppress(Stopped):
            for lps in _alike(map(self._lp, variants.tolist())):
                if rays.shape[1] == len((program := lps[0].program).row_lower):
                    self._solver.meter.count_arrays(3e5 + len(lps) * (3e3 + 10 * rays.shape[1]))
                    yield self._bank(program).cuts_from(rays, self._batch(lps, x))

    def block_cuts(self, batch: Batch) -> tuple[Floats, Floats]:
        """Slopes and intercepts by LP and block; of no block, if the recourse has only one."""
        lp, count, meter = batch.lps[0], len(batch.lps), self._solver.meter
        if self._blocks == 1:
            return np.zeros((count, 0, self._size)), np.zeros((count, 0))
        with meter.parts.running(BLOCK_CUTS, "separator") as own:
            matrix = lp.program.matrix
            if (cuts := self._block_cuts.get(id(matrix))) is None:
                plain = self._programs[lp.scenario].matrix
                cuts = BlockCuts(
                    blocks_of(plain, self._size, self._blocks), lp, self._size, self._blocks
                )
                self._block_cuts.put(id(matrix), cuts, matrix.nnz + 100)
                meter.count_arrays(5e5 + 100 * matrix.nnz)
            meter.count_arrays(6e4 + 20 * count * sum(matrix.shape))
            own.cuts += self._blocks * int(np.isfinite(batch.costs).sum())
            return cuts.of(batch)

    def are_alike(self, scenarios: list[int]) -> bool:
        programs = [self._lp(j).program for j in scenarios]
        return len({id(p.matrix) for p in programs}) == 1 and bunching.are_alike(programs)

    def _bank(self, program: Program) -> DualBank:
        if (bank := self._banks.get(id(program.matrix))) is None:
            bank = DualBank(program, self._transposed_of(program))
            self._banks.put(id(program.matrix), bank, 1)
        return bank

    def _batch(self, lps: list[Lp], x: Floats) -> Batch:
        return Batch(lps, x, self._transposed_of(lps[0].program))

    def _lp(self, j: int) -> Lp:
        if (lp := self._lps.get(j)) is None:
            self._check()
            lp = Lp(j, self._rows.of(self._programs[j]))
            # Mixing needs the variants' cuts to share their slopes, which tightening would spoil.
            for family in self._tightenings if j < self._scenario_count else ():
                with self._solver.meter.parts.running(family.name, "separator"):
                    lp = family.tightened(lp)
            self._lps.put(j, lp, 2 * len(lp.program.cost) + 60)
        return lp

    def _with_cut_rounds(self, batch: Batch) -> Iterator[Batch]:
        """The batch in parts, where an LP that gets rows of its own is one."""

        def solved(lp: Lp) -> Batch:
            self._solve([own := self._batch([lp], batch.x)], _DUALS_AND_VALUES)
            return own

        places, start = np.arange(len(batch.lps)), 0
        for place in sorted(batch.values):
            if (own := self._rounds.run(batch, place, solved)) is not None:
                lp = own.lps[0].with_resting_rows()
                self._lps.put(lp.scenario, lp, 2 * len(lp.program.cost) + lp.program.matrix.nnz)
                yield from [batch.part(places[start:place])] * (place > start) + [own]
                start = place + 1
        if start < len(places):
            yield batch.part(places[start:])

    def _are_heavy(self) -> bool:
        return self._large is not None or self._workers.are_heavy(Relaxations)

    def _solve(self, batches: list[Batch], request: Request) -> None:
        if self._large is not None:
            return self._large.solve(batches, request)
        left = [(b, place) for b in batches for place in self._try_shortcuts(b, request).tolist()]
        if len(left) > 1 and not all(self._loaded(*lp) for lp in left):
            # The new models start from the first LP's basis.
            self._solve_whole([left.pop(0)], request)
        self._solve_whole(left, request)
        for batch in batches:
            for place in np.flatnonzero(batch.costs == np.inf).tolist():
                self._cut_off(batch, place)
            width = len(batch.lps[0].program.cost)
            self._solver.meter.count_arrays(5e4 + len(batch.lps) * (3e3 + 20 * width))

    def _try_shortcuts(self, batch: Batch, request: Request) -> Ints:
        """Returns the LPs that are left."""
        if batch.links is not None:
            return self._solve_open_columns(batch, request)
        return np.arange(len(batch.lps)) if request.wants_values else self._solve_in_bunches(batch)

    def _solve_whole(self, lps: list[tuple[Batch, int]], request: Request) -> None:
        models = [self._loaded(*lp) or self._load(*lp) for lp in lps]

        def job(k: int) -> None:
            batch, place = lps[k]
            batch.note(place, self._set_up(models[k], batch, place).solve(request))

        if len(self._workers.each(Relaxations, job, [self._lane(*lp) for lp in lps])) < len(lps):
            raise Stopped
        if models:
            self._last = models[-1].model

    def _solve_open_columns(self, batch: Batch, request: Request) -> Ints:
        """Returns the LPs that are left. Copies are seldom used, so they are first left out too."""
        assert batch.links is not None
        lps, is_kept, copies = batch.lps, batch.allowed > 0, len(batch.links.copied)
        if spares := copies and 5 * self._needed_copies <= self._solved_without_copies + 100:
            is_kept[-copies:] = False
        key = id(lps[0].program.matrix), is_kept.tobytes()
        if (smaller := self._open.get(key)) is None:
            if is_kept.mean() > _LARGEST_OPEN_PART or len(lps) < _FEWEST_FOR_OPEN_COLUMNS:
                return np.arange(len(lps))
            self._open.put(key, smaller := OpenColumns(batch, is_kept, self._solver), 1)
        for place, lp in enumerate(lps):
            self._check()
            batch.note(place, smaller.solve(batch, place, self._names[lp.scenario], request))
        left = batch.needing_copies() if spares else np.zeros(0, int)
        self._solved_without_copies += len(lps)
        self._needed_copies += len(left)
        return left

    def _solve_in_bunches(self, batch: Batch) -> Ints:
        """Returns the LPs that are left."""
        programs, futile = [lp.program for lp in batch.lps], 0
        left: Ints = np.arange(len(programs))
        if len(programs) < bunching.FEWEST_SCENARIOS or len(batch.duals) > bunching.MOST_ROWS:
            return left
        self._bunching_pause -= 1
        if self._bunching_pause > 0 or not bunching.are_alike(programs):
            return left
        bunch = bunching.Bunch(programs)
        while len(left) and futile < _FUTILE_BASES:
            place, left, model = int(left[0]), left[1:], self._whole_model(batch, int(left[0]))
            batch.note(place, solution := model.solve(_DUALS_AND_VALUES))
            futile += 1
            if solution.outcome is Outcome.OPTIMAL and (basis := model.basis()) is not None:
                assert solution.values is not None and solution.duals is not None
                found = basis, solution.values, solution.duals
                fits, costs = bunch.solved_by(*found, place, left, self._size)
                self._solver.meter.count_arrays(2e5 + 20 * len(left) * len(basis))
                batch.costs[left[fits]] = batch.heights[left[fits]] = costs[fits]
                batch.duals[:, left[fits]] = solution.duals[:, None]
                left, futile = left[~fits], futile * (not fits.any())
        if 2 * len(left) > len(programs):
            self._bunching_pause = _BUNCHING_PAUSE
        return left

    def _lane(self, batch: Batch, place: int) -> int:
        """Light LPs that share a model all stay in one, where each starts from the last's basis."""
        lanes, size = len(self._workers.solvers), batch.lps[0].program.matrix.nnz + MODEL_OVERHEAD
        if not (self._has_own_models or self._are_heavy()):
            return 0
        if self._has_own_models or len(batch.lps) == 1:
            return batch.lps[place].scenario % lanes
        worthwhile = min(len(batch.lps) // _FEWEST_IN_A_LANE, CACHED_NONZEROS // size)
        return place % min(lanes, max(2, worthwhile))

    def _key(self, batch: Batch, place: int) -> tuple[int, int]:
        j, program, *_ = batch.lps[place]
        return j if self._has_own_models else id(program.matrix), self._lane(batch, place)

    def _models_for(self, lp: Lp) -> _Models:
        return self._models if lp.unseparated is None else self._separated

    def _loaded(self, batch: Batch, place: int) -> Loaded | None:
        models = self._models_for(batch.lps[place])
        matrix, loaded = models.get(self._key(batch, place)) or (None, None)
        return loaded if matrix is batch.lps[place].program.matrix else None

    def _load(self, batch: Batch, place: int) -> Loaded:
        self._check()
        program, key = batch.lps[place].program, self._key(batch, place)
        if (models := self._models_for(batch.lps[place])).get(key) is not None:
            self._solver.meter.count_arrays(5e5 + 100 * program.matrix.nnz)
        loaded = Loaded(program, self._size, False, self._workers.solvers[key[1]])
        models.put(key, (program.matrix, loaded), program.matrix.nnz + MODEL_OVERHEAD)
        if self._last is not None:
            loaded.model.start_at(self._last.last_basis())
        return loaded

    def _set_up(self, loaded: Loaded, batch: Batch, place: int) -> Model:
        j, program, *_ = lp = batch.lps[place]
        return _with_links(loaded.at(program, batch.x, self._names[j]), lp, batch)

    def _whole_model(self, batch: Batch, place: int) -> Model:
        self._check()
        loaded = self._loaded(batch, place) or self._load(batch, place)
        self._last = self._set_up(loaded, batch, place)
        return self._last

    def _cut_off(self, batch: Batch, place: int) -> None:
        j, program, *_ = lp = batch.lps[place]
        if (known := self._elastic.get(id(program.matrix))) is None:
            known = program, Elastic(program, self._size, self._solver)
            self._elastic.put(id(program.matrix), known, program.matrix.nnz + MODEL_OVERHEAD)
        model = _with_links(known[1].at(program, batch.x, self._names[j]), lp, batch)
        batch.note_violation(place, model.solve(_DUALS))

    def _transposed_of(self, program: Program) -> sparse.csr_array:
        if (known := self._transposed.get(id(program.matrix))) is None:
            known = program, program.matrix.T
            self._transposed.put(id(program.matrix), known, program.matrix.nnz + MODEL_OVERHEAD)
        return known[1]

    def _check(self) -> None:
        if self._solver.stop.is_urgent():
            raise Stopped


def _alike(lps: Iterable[Lp]) -> Iterator[list[Lp]]:
    for _, run in itertools.groupby(lps, lambda lp: id(lp.program.matrix)):
        for lp in (rest := iter(run)):
            yield [lp, *itertools.islice(rest, _BATCH_ENTRIES // (len(lp.program.cost) + 20))]


def _with_links(model: Model, lp: Lp, batch: Batch) -> Model:
    if lp.links is not None:
        upper, columns = lp.caps * batch.allowed, lp.links.columns
        changed = np.flatnonzero(upper != model.state.upper[columns])
        model.set_bounds(columns[changed], np.zeros(len(changed)), upper[changed])
    return model
