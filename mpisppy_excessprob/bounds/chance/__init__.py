"""Bounds under a chance constraint: a master over conditional cuts, and the extensive form."""
