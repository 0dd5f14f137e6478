"""The checkpoint of a set of points, whose pairs are solved in stages.

The method of all pairs saves a spanning tree, and how many points have had their turn to meet the others. The spatial
method saves the edges that its rounds have found, under other names, so that no reader takes them for a spanning tree.

With `min_samples`, the file also holds the search for the core distances: first its neighbour lists, then the cores.
The key "step" counts the saves, and so tells the later of two files. Releases that did not save the search lack it.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from typing import Any

import numpy as np

from ..algorithms.job import RankJob, Search
from ..model.arrays import Array, to_host
from ..model.blocks import Edges, Order
from ..runtime import progress
from ..sources.checkpoint.folder import CheckpointFolder, Saved
from ..sources.checkpoint.pacer import Decision, Pacer

# A signal is noticed between stages, so they are short. But each starts by ordering all points along the tree, so
# with many points a stage must last longer.
STAGE_SECONDS = 2
POINTS_PER_SECOND = 250_000  # A stage gets one more second for each this many points.
MOST_STAGE_SECONDS = 30
FEWEST_TURNS = 256  # in a stage, however long they take
_COLUMNS = ("u", "v", "w", "position")
_KNOWN = tuple(f"known_{name}" for name in _COLUMNS)


def _age(saved: Saved) -> tuple[int, int]:
    """A key by which later checkpoint files sort after earlier ones."""
    return saved.state.get("step", 0), saved.records


class SavedStages:
    """The `Stages` of a solve that resumes from a folder and saves to it. Rank 0 alone saves."""

    def __init__(self, folder: CheckpointFolder, pacer: Pacer) -> None:
        self._folder = folder
        self._pacer = pacer
        self._saved = max(folder.saved, key=_age, default=None)
        folder.retire(saved for saved in folder.saved if saved is not self._saved)
        self._start_from({} if self._saved is None else self._saved.state)

    def _start_from(self, state: dict[str, Any]) -> None:
        self._state = dict(state)
        self._edges: dict[str, Array] = {}  # the columns of the tree so far, by their names in the file
        self._search = Search()  # as it was loaded
        self._latest_search: Callable[[], Search] | None = None
        self._unsaved: RankJob | None = None  # set while a finished step, stage or round has not been saved
        self.longest = FEWEST_TURNS
        self.broke_bound = state.get("broke_bound", False)
        self.begun: str | None = None
        if "turns" in state:
            self.begun = "turns"
        elif "known" in state:
            self.begun = "rounds"

    @property
    def resumed_edges(self) -> int:
        """The pairs that the checkpoint spares this run."""
        return self._saved.records if self._saved else 0

    def attach(self, job: RankJob) -> None:
        """Reads what was saved, and becomes the job's stages. Collective."""
        job.stages = self
        self._pacer.all_saved = True
        if self._saved is not None:
            arrays = self._folder.load(self._saved)
            self._state.setdefault("settled", self._saved.records)
            self._edges = {name: array for name, array in arrays.items() if name in (*_COLUMNS, *_KNOWN)}
            lists = arrays["lists"].reshape(-1, self._state["list_width"]) if "lists" in arrays else None
            self._search = Search(self._state.get("list_turns", 0), lists, arrays.get("cores"))
        job.comm.barrier()  # No file may be removed before every rank has read it.

    def _save(self) -> None:
        """Writes what is unsaved. Collective, since the ranks may have to merge their neighbour lists."""
        job = self._unsaved
        self._unsaved = None
        if job is None:
            return
        search = self._latest_search() if self._latest_search else self._search
        if job.comm.rank != 0:
            return
        self._state["step"] = self._state.get("step", 0) + 1
        state = {key: value for key, value in self._state.items() if not key.startswith("list_")}
        arrays = {name: to_host(column) for name, column in self._edges.items()}
        if search.cores is not None:
            arrays["cores"] = search.cores
        elif search.lists is not None:
            arrays["lists"] = np.ravel(search.lists)
            state |= {"list_turns": search.turns, "list_width": search.lists.shape[1]}
        # The search and the tree each go through all pairs, so with both each counts for half.
        records = state.get("settled", 0)
        if "searched" in state:
            records = (records + int(state["searched"] * (job.n * (job.n - 1) // 2))) // 2
        self._folder.save(0, 1, records, state, arrays)

    def _poll(self, finished: bool = False) -> Decision:
        """Consults the other ranks, and saves if they decide to. Collective."""
        decision = self._pacer.poll(finished)
        if decision is Decision.SAVE:
            self._save()
            self._pacer.saved()
        return decision

    def _save_if_due(self) -> None:
        if self._pacer.save_is_due():
            self._save()
            self._pacer.saved()

    @contextmanager
    def consulting(self) -> Iterator[None]:
        with progress.checking(self._save_if_due):
            yield
        while self._poll(finished=True) is not Decision.ALL_FINISHED:
            pass

    def _note_progress(self, job: RankJob, is_last: bool) -> None:
        """Saves the work so far if that is due, or if it is complete. Collective."""
        self._unsaved = job
        self._pacer.all_saved = False
        if is_last:
            self._save()
            job.comm.barrier()
            self._pacer.all_saved = True
        else:
            self._poll()

    def _loaded_edges(self, empty: Edges, names: tuple[str, ...], job: RankJob) -> Edges:
        """The saved edges whose columns have these names, in the back end's memory, or else `empty`."""
        if names[0] not in self._edges:
            return empty
        u, v, w, position = (job.backend.upload(self._edges[name]) for name in names)
        return Edges(u, v, w, position)

    def resume_search(self, job: RankJob) -> Search:
        return self._search

    def searched(self, search: Callable[[], Search], fraction: float, job: RankJob) -> None:
        self._search = Search()
        self._latest_search = search
        self._state["searched"] = fraction
        # If the tree was finished by a release that did not save the search, nothing would save it later.
        has_tree = max(self._state.get("turns", 0), self._state.get("known", 0)) >= job.n - 1
        self._note_progress(job, is_last=has_tree and fraction == 1)

    def resume(self, empty: Edges, job: RankJob) -> tuple[Edges, int]:
        tree = replace(self._loaded_edges(empty, _COLUMNS, job), order=Order.SORTED)
        done = self._state.get("turns", 0)
        self._began = time.monotonic()
        self._pacer.all_saved = done >= job.n - 1
        return tree, done

    def finished(self, tree: Edges, done: int, job: RankJob) -> None:
        # The next stage is sized by the speed of the slowest rank in this one.
        own_milliseconds = 1 + int(1000 * (time.monotonic() - self._began))
        milliseconds = max(theirs for (theirs,) in job.comm.allgather_ints(own_milliseconds))
        seconds = min(STAGE_SECONDS + job.n // POINTS_PER_SECOND, MOST_STAGE_SECONDS)
        turns = done - self._state.get("turns", 0)
        self.longest = max(turns * 1000 * seconds // milliseconds, FEWEST_TURNS)
        self._edges = dict(zip(_COLUMNS, tree.columns(), strict=True))
        self._state |= {"turns": done, "settled": done * (2 * job.n - done - 1) // 2}
        self._note_progress(job, is_last=done >= job.n - 1)
        self._began = time.monotonic()

    def resume_rounds(self, empty: Edges, job: RankJob) -> Edges:
        known = self._loaded_edges(empty, _KNOWN, job)
        self._pacer.all_saved = len(known) >= job.n - 1
        return known

    def finished_round(self, known: Edges, settled: int, job: RankJob) -> None:
        self._edges = dict(zip(_KNOWN, known.columns(), strict=True))
        self._state |= {"known": len(known), "settled": settled}
        self._note_progress(job, is_last=len(known) >= job.n - 1)

    def discard(self, job: RankJob) -> None:
        if job.comm.rank == 0:
            self._folder.discard()
        self._start_from({"broke_bound": True})
