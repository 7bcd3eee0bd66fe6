"""MT: its grids, its tasks and its solves."""
