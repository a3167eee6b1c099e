"""A route for the path of every fix."""

from collections.abc import Callable
from typing import Any

from fastapi import Request
from fastapi.routing import APIRoute


class DirectRoute(APIRoute):
    """For a function from Request to Response: it skips the resolving of parameters."""

    def get_route_handler(self) -> Callable[[Request], Any]:
        return self.endpoint
