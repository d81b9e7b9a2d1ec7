"""Moving cases of a parametrised test to `make test-slow`."""

import pytest


def slow(*values):
    return pytest.param(*values, marks=pytest.mark.slow)


def mostly_slow(cases, quick_every):
    return [case if k % quick_every == 0 else slow(*case) for k, case in enumerate(cases)]
