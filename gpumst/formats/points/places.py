"""Which of two columns is the longitude."""

from ..planning.names import longitude_first, named_places

__all__ = ["longitude_first", "named_places"]
