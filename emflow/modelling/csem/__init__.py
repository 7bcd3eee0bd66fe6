"""CSEM: its grids, its tasks and its solves."""
