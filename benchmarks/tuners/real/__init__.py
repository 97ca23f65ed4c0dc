"""Tuners compared on real solvers. README.md gives the method."""
