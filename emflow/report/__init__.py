"""Plots, and the HTML report of a run."""

from pathlib import Path

from ..io.files import PathLike

__all__ = ["write_report"]


def write_report(folder: PathLike) -> Path:
    """Write report.html, one self-contained page, from what a run has left in its folder."""
    from .page import write_page  # matplotlib is slow to import

    return write_page(Path(folder))
