"""Hypothesis runs that are seeded and quick, or take fresh examples for FUZZ_SECONDS."""

import functools
import os
import time

from hypothesis import HealthCheck, settings

SECONDS = float(os.environ.get("FUZZ_SECONDS", 0))


def fuzzed(examples, share=1.0):
    """Goes above `@given`. A long run gives the test this share of its time."""
    options = settings(
        max_examples=examples,
        derandomize=not SECONDS,
        deadline=None,
        database=None,
        suppress_health_check=list(HealthCheck),
    )

    def decorate(test):
        run = options(test)

        @functools.wraps(run)
        def repeat(**fixtures):
            end, rounds = time.monotonic() + share * SECONDS, 0
            while not rounds or time.monotonic() < end:
                run(**fixtures)
                rounds += 1
            print(f"{test.__name__}: {rounds} rounds of {examples} examples")

        return repeat

    return decorate
