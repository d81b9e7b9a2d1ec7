"""Tracing the efficient frontier of mean and probability, over any search that minimises."""
