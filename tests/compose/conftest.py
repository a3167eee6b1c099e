"""The image and the Compose projects that `make test-compose` runs. All are removed afterward."""

import os
import re
import secrets
import subprocess

import pytest

from compose.stack import ROOT, Stack, build_stand_in, docker
from console.browser import tab, visit  # noqa: F401

STAND_IN = "stand-in"


def _default_base():
    dockerfile = (ROOT / "deploy/Dockerfile").read_text()
    return re.search(r"^ARG BASE_IMAGE=(\S+)", dockerfile, re.MULTILINE)[1]


def _can_get(image):
    try:
        if not docker("images", "--quiet", image):
            docker("pull", image)
    except (AssertionError, subprocess.TimeoutExpired):
        return False
    return True


@pytest.fixture(scope="session")
def run_name():
    return f"ofdmloc-test-{secrets.token_hex(4)}"


@pytest.fixture(scope="session")
def base_image(run_name):
    """The value for BASE_IMAGE; None leaves the Dockerfile's default."""
    asked = os.environ.get("BASE_IMAGE") or None
    if asked != STAND_IN and (asked or _can_get(_default_base())):
        yield asked
        return
    tag = f"{run_name}-base"
    build_stand_in(tag)
    yield tag
    docker("rmi", tag)


@pytest.fixture(scope="session")
def image_settings(run_name, base_image):
    settings = {"IMAGE": run_name} | ({"BASE_IMAGE": base_image} if base_image else {})
    before = set(docker("images", "--quiet", "--filter", "dangling=true").split())
    yield settings
    if docker("images", "--quiet", run_name):
        docker("rmi", run_name)
    # The classic builder leaves the Dockerfile's first stage behind, without a name.
    stages = docker("images", "--quiet", "--filter", "label=ofdmloc.stage=requirements").split()
    for stage in set(stages) - before:
        docker("rmi", stage)


@pytest.fixture(scope="class")
def compose_up(run_name, image_settings):
    """Starts a project with the given arguments to `up` and variables, and waits for its CPU."""
    started = []

    def up(*arguments, **variables):
        stack = Stack(f"{run_name}-{secrets.token_hex(2)}", image_settings | variables)
        started.append(stack)
        stack.up(*arguments)
        return stack

    yield up
    for stack in started:
        stack.down()
