"""The LP over the pooled cuts, which bounds, branching rules and heuristics share."""
