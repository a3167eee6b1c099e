"""Hypothesis runs that are seeded and quick, or last FUZZ_SECONDS when that is set."""

import functools
import os
import time

from hypothesis import given, settings

SECONDS = float(os.environ.get("FUZZ_SECONDS", 0))


def fuzz(*strategies):
    def decorate(check):
        options = settings(max_examples=200, derandomize=not SECONDS, deadline=None, database=None)
        run = options(given(*strategies)(check))

        @functools.wraps(check, assigned=("__name__", "__qualname__", "__module__"))
        def test():
            end = time.monotonic() + SECONDS
            run()
            while time.monotonic() < end:
                run()

        del test.__wrapped__  # pytest would take the drawn arguments for fixtures.
        return test

    return decorate
