"""Keeps `--memory-limit` where rank 0 must gather a forest that the solve has left divided among the ranks."""

from typing import TYPE_CHECKING

from ..comm import Comm
from ..formats.limits import require_room
from ..formats.writers.destination import Destination
from ..model.labels import VertexLabels
from ..runtime.memory import newick_bytes, parse_size, release

if TYPE_CHECKING:
    from ..forest import Forest


def _own_label_bytes(forest: "Forest") -> int:
    """The size of this rank's stretch of the labels, or 0 if rank 0 has all of them already."""
    labels = forest._labels
    if isinstance(labels, VertexLabels) and labels.start is not None:
        return getattr(labels.own, "nbytes", 0)
    return 0


def require_room_to_write(forest: "Forest", output: str, memory_limit: int | str | None, comm: Comm) -> None:
    """Refuses to write a divided forest in a format that needs all of it on rank 0, if it does not fit. Collective."""
    if not Destination.of(output).format.walks_trees:
        return
    label_bytes = comm.sum(_own_label_bytes(forest))
    if comm.rank == 0:
        release()  # What the solve has freed must not count as resident.
        needed = newick_bytes(forest.n_vertices, forest.n_edges, label_bytes)
        what = "Newick, unlike the other formats, needs the whole forest on rank 0, which"
        require_room(needed, parse_size(memory_limit), what)
    comm.barrier()  # The other ranks learn of a refusal here, before they send anything.
