"""Seeded two-stage models with made-up data, one file a family.

Each draws its scenarios last, so a larger count extends a smaller one.
"""
