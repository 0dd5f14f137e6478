"""Where each rank runs: its host, its GPU and its back end."""

import socket
from typing import NamedTuple

from .. import backends
from ..comm import Comm, library, visibility

HIDDEN = "the ranks of a node cannot see each other's GPUs"


class Place(NamedTuple):
    """Where one rank runs. Each rank numbers only the GPUs that it sees, so only the UUID identifies a GPU."""

    rank: int
    host: str
    backend: str
    gpu: int | None = None
    gpu_name: str | None = None
    gpu_bus: str | None = None
    gpu_uuid: str | None = None

    def __str__(self) -> str:
        gpu = "no GPU" if self.gpu is None else f"GPU {self.gpu} ({self.gpu_name}, {self.gpu_bus})"
        return f"rank {self.rank}: host {self.host}, {gpu}, back end {self.backend}"


def _with_gpu(place: Place, comm: Comm) -> Place:
    """The same place, with the fields about this rank's GPU filled in."""
    import cupy

    from ..backends.cuda import gpu

    device = gpu.choose(comm)
    properties = cupy.cuda.runtime.getDeviceProperties(device.id)
    return place._replace(
        gpu=device.id,
        gpu_name=properties["name"].decode(),
        gpu_bus=device.pci_bus_id,
        gpu_uuid=properties["uuid"].hex(),
    )


def places(backend: str, comm: Comm) -> list[Place]:
    """Every rank's place in a solve that asks for this back end. Collective."""
    name, _ = backends.choose(backend, comm)
    own = Place(comm.rank, socket.gethostname(), name)
    if name == "cuda":
        own = _with_gpu(own, comm)
    return [Place(*theirs) for theirs in comm.allgather_json(own)]


def hidden_gpus(comm: Comm) -> bool:
    """Whether the ranks of some node see different GPUs. Collective, for ranks that all have one."""
    import cupy

    return visibility.any_hidden(comm.allgather_ints(*visibility.view(cupy)))


def banner(backend: str, comm: Comm) -> list[str]:
    """The lines that --show-ranks prints: each rank's place, and the MPI library. Collective."""
    everyone = places(backend, comm)
    lines = list(map(str, everyone))
    if comm.size == 1:
        return [*lines, "MPI: not used by a single rank, so whether it is CUDA-aware does not matter"]
    hidden = everyone[0].backend == "cuda" and hidden_gpus(comm)
    if not library.cuda_aware():
        aware = "no"
    elif hidden:
        aware = f"yes, but not used, as {HIDDEN}"
    else:
        aware = "yes"
    return [*lines, f"MPI: {library.name()}, CUDA-aware: {aware}"]
