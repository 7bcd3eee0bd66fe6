"""Sharing solves among ranks. Without MPI the same code runs as one rank."""

from .machine import available_memory_bytes, blas_threads
from .ranks import Ranks, launched_rank, world
from .sharing import share

__all__ = ["Ranks", "available_memory_bytes", "blas_threads", "launched_rank", "share", "world"]
