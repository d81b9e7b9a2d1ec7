"""Tracing the efficient frontier of mean and risk, over any search that minimises."""
