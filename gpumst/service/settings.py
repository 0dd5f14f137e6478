"""The settings that the service was started with, and the exception with which it refuses a request."""

from dataclasses import dataclass
from pathlib import Path

from ..runtime.machine import describe_bytes


@dataclass(frozen=True)
class ServiceLimits:
    """The service's limits. Each is set by the option `--max-NAME`, which a refusal names."""

    upload: int  # bytes
    unpacked: int  # bytes
    queue: int  # jobs that wait
    time: float  # seconds for one run of a job
    ranks: int

    def __str__(self) -> str:
        return (
            f"upload {describe_bytes(self.upload)}, unpacked {describe_bytes(self.unpacked)}, "
            f"queue {self.queue} jobs, job time {self.time:g} s, ranks {self.ranks}"
        )


@dataclass(frozen=True)
class Settings:
    """The service's folders and limits. The paths are absolute and hold no links."""

    state: Path
    data_root: Path | None
    limits: ServiceLimits


class Refusal(Exception):
    """A request that is not carried out, with the HTTP status and the reason."""

    def __init__(self, status: int, reason: str) -> None:
        super().__init__(reason)
        self.status = status


def printable(text: str) -> str:
    """Escapes lone surrogates, which UTF-8 cannot hold. JSON and file names may have them."""
    return text.encode(errors="backslashreplace").decode()
