"""Limits on size, which turn a problem that would exhaust memory into a message."""

# Scenarios made by combining independent distributions, without sampling.
MAX_COMBINATIONS = 100_000

# Scenarios in one sample, or in one request for names.
MAX_SAMPLE = 1_000_000

# Random values kept from a stoch file. Inheritance lets a short file imply very many.
MAX_VALUES = 20_000_000
