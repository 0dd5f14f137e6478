"""The exceptions and the warning that gpumst raises."""

from collections.abc import Iterator
from contextlib import contextmanager

_names_flags = False  # for the whole process, since the threads that read raise errors too


@contextmanager
def naming_flags() -> Iterator[None]:
    """For the command: within the block, messages name options by their flags, as they are written."""
    global _names_flags
    before, _names_flags = _names_flags, True
    try:
        yield
    finally:
        _names_flags = before


class _Worded(Exception):
    """Its message is written with flags, and shows a caller of the library keyword arguments in their place."""

    def __init__(self, *arguments: object) -> None:
        if not _names_flags and arguments and isinstance(arguments[0], str) and "--" in arguments[0]:
            from .options.wording import with_keywords  # not at the top, so that `import gpumst` stays fast

            arguments = (with_keywords(arguments[0]), *arguments[1:])
        super().__init__(*arguments)


class GpumstError(_Worded):
    """The base of every error that gpumst raises.

    >>> import gpumst
    >>> issubclass(gpumst.InputError, gpumst.GpumstError)
    True
    """


class InputError(GpumstError, ValueError):
    """The graph, a file or an option is wrong. The command line exits with status 2.

    >>> import gpumst
    >>> gpumst.Graph.from_edges([0], [5], n=3)
    Traceback (most recent call last):
    gpumst.errors.InputError: edge 0 has v = 5, but n is 3, so vertices are below 3
    """


class ResourceError(GpumstError):
    """The machine cannot do it: no GPU, memory, disk or MPI. The command line exits with status 3.

    >>> import gpumst
    >>> gpumst.solve(gpumst.Graph.from_edges([0], [1]), memory_limit="1MB")  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    gpumst.errors.ResourceError: the memory limit of 1 MB is too small: ...
    """


class VerificationError(GpumstError):
    """A forest is not a minimum spanning forest of its graph. The command line exits with status 1.

    >>> import gpumst
    >>> gpumst.verify(gpumst.Graph.from_edges([0, 1], [1, 2]), ([0], [1]))  # doctest: +ELLIPSIS
    Traceback (most recent call last):
    gpumst.errors.VerificationError: the forest does not span: ...
    """


class Stopped(GpumstError):
    """SIGUSR1 or SIGTERM has stopped a solve whose checkpoint is saved. The command line exits with status 75.

    The process was asked to end, so a program should not go on with other work.

    >>> import gpumst
    >>> issubclass(gpumst.Stopped, gpumst.GpumstError)
    True
    """


class GpumstWarning(_Worded, UserWarning):
    """The input was accepted, but may not mean what its author intended.

    >>> import gpumst, warnings
    >>> with warnings.catch_warnings(action="ignore", category=gpumst.GpumstWarning):
    ...     gpumst.solve([[0, 0], [0, 0]]).weight.tolist()  # these zeros are meant as distances
    [0]
    """
