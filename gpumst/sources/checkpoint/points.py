"""Points, whose pairs are solved in stages.

The state is a spanning tree and how many points have had their turn; or, from the spatial method, the edges that
its rounds have found. The latter's arrays have other names, so that no reader takes them for a spanning tree.
"""

import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace

from ...algorithms import Job
from ...model.arrays import Array, to_host
from ...model.blocks import Edges, Order
from ...runtime import progress
from ..base import Share, ShareRequest, Source
from .folder import Folder, best_cover
from .pacer import Pacer

STAGE_SECONDS = 2  # a signal is heard between stages
FEWEST_TURNS = 256  # in a stage, however long they take
_COLUMNS = ("u", "v", "w", "position")
_KNOWN = tuple(f"known_{name}" for name in _COLUMNS)


class ResumablePoints:
    """A `Source` around a set of points, and the `Stages` of its solve. Rank 0 alone saves."""

    def __init__(self, points: Source, folder: Folder, pacer: Pacer) -> None:
        self.inner, self._folder, self._pacer = points, folder, pacer
        self._cover = best_cover(folder.saved)
        folder.retire(saved for saved in folder.saved if saved not in self._cover)
        self.longest = FEWEST_TURNS
        self._unsaved: Callable[[], None] | None = None  # saves the last finished stage or round
        self.begun = next(("turns" if "turns" in saved.state else "rounds" for saved in self._cover), None)

    @property
    def array(self) -> Array | None:
        return self.inner.array

    def load(self, request: ShareRequest) -> Share:
        share = self.inner.load(request)
        assert share.implicit is not None
        find = share.implicit.candidates

        def candidates(job: Job) -> Edges:
            job.stages, self._pacer.all_saved = self, True
            return find(job)

        notes = {**share.notes, "resumed_edges": sum(saved.records for saved in self._cover)}
        return replace(share, notes=notes, implicit=share.implicit._replace(candidates=candidates))

    def _load(self, empty: Edges, names: tuple[str, ...], job: Job) -> Edges:
        edges = empty
        for saved in self._cover:
            arrays = self._folder.load(saved)
            u, v, w, position = (job.backend.upload(arrays[name]) for name in names)
            edges = Edges(u, v, w, position)
        job.comm.share()  # no file goes before every rank has read it
        return edges

    def _saver(self, edges: Edges, names: tuple[str, ...], records: int, state: dict, job: Job) -> Callable[[], None]:
        def save() -> None:
            if job.comm.rank == 0:
                self._folder.save(0, 1, records, state, dict(zip(names, map(to_host, edges.columns()), strict=True)))

        return save

    def _save(self) -> None:
        save, self._unsaved = self._unsaved, None
        if save:
            save()

    @contextmanager
    def consulting(self) -> Iterator[None]:
        with progress.checking(lambda: self._pacer.tick(self._save)):
            yield
        while not self._pacer.poll(self._save, finished=True):
            pass

    def _keep(self, save: Callable[[], None], last: bool, job: Job) -> None:
        self._unsaved = save
        if last:
            self._save()
            job.comm.share()
            self._pacer.all_saved = True
        else:
            self._pacer.poll(self._save)

    def resume(self, empty: Edges, job: Job) -> tuple[Edges, int]:
        tree = replace(self._load(empty, _COLUMNS, job), order=Order.SORTED)
        self._done = sum(saved.state["turns"] for saved in self._cover)
        self._began, self._pacer.all_saved = time.monotonic(), self._done >= job.n - 1
        return tree, self._done

    def finished(self, tree: Edges, done: int, job: Job) -> None:
        slowest = max(job.comm.share(1 + int(1000 * (time.monotonic() - self._began))))[0]
        self.longest = max((done - self._done) * 1000 * STAGE_SECONDS // slowest, FEWEST_TURNS)
        save = self._saver(tree, _COLUMNS, done * (2 * job.n - done - 1) // 2, {"turns": done}, job)
        self._keep(save, done >= job.n - 1, job)
        self._done, self._began = done, time.monotonic()

    def resume_rounds(self, empty: Edges, job: Job) -> Edges:
        known = self._load(empty, _KNOWN, job)
        self._pacer.all_saved = len(known) >= job.n - 1
        return known

    def finished_round(self, known: Edges, settled: int, job: Job) -> None:
        self._keep(self._saver(known, _KNOWN, settled, {"known": len(known)}, job), len(known) >= job.n - 1, job)
