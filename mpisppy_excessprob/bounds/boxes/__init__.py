"""Bounds for recourse that is small enough to tabulate."""
