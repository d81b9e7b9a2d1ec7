"""Models with more than two stages, reduced to the problems that the search solves."""
