"""The structure in a seismic image: its reflectors' dips, on an inversion's cells."""
