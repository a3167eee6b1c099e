"""All that a sweep's results depend on, and the points and plans that it stands for."""

import itertools
import json
import math
import zlib
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Any

from ofdmloc._exchange.choosing import check_whole, make_plan
from ofdmloc._methods import method_named
from ofdmloc._model.errors import InputError, unknown_name
from ofdmloc._model.limits import check_limit
from ofdmloc._model.plan import Equalizer, Plan, Search
from ofdmloc._model.scenario import Scenario
from ofdmloc._model.scenario_layout import layout_of
from ofdmloc._report.transports import transport_named

MAX_POINTS = 10_000
RECEIVER_KEYS = ("max_bytes", "equalizer", "search", "max_rounds")

# A method and a transport; None leaves either to the planner.
Pair = tuple[str | None, str | None]
Warn = Callable[[str], None]


@dataclass(frozen=True)
class Receiver:
    """One way to fix each frame of a point: a row of the summary.

    Attributes:
        varied: the value of each varied key.
        request: the keywords of `locate`, which are also the fields of an HTTP request.
    """

    varied: dict[str, Any]
    request: dict[str, Any]
    plan: Plan


@dataclass(frozen=True)
class Point:
    """One scenario, and the receivers that share its frames."""

    scenario: Scenario
    receivers: tuple[Receiver, ...]


@dataclass(frozen=True)
class Settings:
    """With its number, these settle a trial's result. The count of trials is not among them."""

    scenario: Scenario
    vary: Mapping[str, Sequence[Any]]
    pairs: Sequence[Pair]
    seed: int = 0
    max_bytes: int | None = None
    equalizer: Equalizer = "lmmse"
    search: Search = "fast"
    testbed: bool = False
    max_rounds: int = 1

    @cached_property
    def points(self) -> tuple[Point, ...]:
        """Every combination of the varied scenario keys, the last key changing fastest."""
        keys = [key for key in self.vary if key not in RECEIVER_KEYS]
        return tuple(self._point(changes) for changes in self._combinations(keys))

    def to_dict(self) -> dict[str, Any]:
        """As JSON holds them."""
        settings = {
            "scenario": self.scenario.model_dump(),
            "vary": [[key, list(values)] for key, values in self.vary.items()],
            "pairs": self.pairs,
            "seed": self.seed,
            **{key: getattr(self, key) for key in RECEIVER_KEYS},
            "testbed": self.testbed,
        }
        return dict(json.loads(json.dumps(settings)))

    def differences(self, stored: Mapping[str, Any]) -> list[str]:
        """How these settings differ from stored ones, in words."""
        there, here = _flattened(stored), _flattened(self.to_dict())
        return [
            f"{key} is {_shown(there.get(key))} there and {_shown(here.get(key))} here"
            for key in there | here
            if there.get(key) != here.get(key)
        ]

    def _combinations(self, keys: Sequence[str]) -> Iterator[dict[str, Any]]:
        for values in itertools.product(*(self.vary[key] for key in keys)):
            yield dict(zip(keys, values, strict=True))

    def _point(self, changes: dict[str, Any]) -> Point:
        options = self._combinations([key for key in self.vary if key in RECEIVER_KEYS])
        try:
            scenario = self.scenario.replace(**changes)
            receivers = [
                self._receiver(scenario, changes | chosen, pair)
                for chosen, pair in itertools.product(options, self.pairs)
            ]
        except InputError as error:
            place = ", ".join(f"{key}={_shown(value)}" for key, value in changes.items())
            raise type(error)(f"At {place}: {error}" if place else str(error)) from None
        return Point(scenario, tuple(receivers))

    def _receiver(self, scenario: Scenario, varied: dict[str, Any], pair: Pair) -> Receiver:
        options = {key: varied.get(key, getattr(self, key)) for key in RECEIVER_KEYS}
        request: dict[str, Any] = {"method": pair[0], "transport": pair[1], **options}
        plan = make_plan(layout_of(scenario), 10 ** (scenario.snr_db / 10), **request)
        return Receiver({key: varied[key] for key in self.vary}, request, plan)


def make_settings(
    scenario: Scenario | None,
    vary: Mapping[str, Iterable[Any]],
    methods: Iterable[str] | None,
    transports: Iterable[str] | None,
    seed: int,
    max_bytes: int | None,
    equalizer: Equalizer,
    search: Search,
    max_rounds: int,
    warn: Warn,
) -> Settings:
    """From a user's arguments, with each method over each transport that can serve it."""
    if not isinstance(scenario, Scenario | None):
        raise InputError(f"scenario is {scenario!r:.60}. Give a Scenario, as from load_scenario.")
    return Settings(
        scenario or Scenario(),
        checked_vary(vary),
        _pair_up(methods, transports, warn),
        check_whole("seed", seed, least=0),
        None if max_bytes is None else check_whole("max_bytes", max_bytes, least=0),
        equalizer,
        search,
        max_rounds=check_whole("max_rounds", max_rounds, least=1),
    )


def checked_vary(vary: Mapping[str, Iterable[Any]]) -> dict[str, list[Any]]:
    """Each key's values as plain numbers, words and lists."""
    if not isinstance(vary, Mapping):
        raise InputError(f"vary is {vary!r:.60}, but it should be like {{'snr_db': [0, 10]}}.")
    valid = (*(key for key in Scenario.model_fields if key != "channel_set"), *RECEIVER_KEYS)
    checked = {}
    for key, given in vary.items():
        if key not in valid:
            raise unknown_name("key to vary", key, valid)
        if isinstance(given, str) or not isinstance(given, Iterable):
            raise InputError(f"The values of {key} are {given!r:.60}. Give a list of them.")
        checked[key] = [_plain(key, value) for value in itertools.islice(given, MAX_POINTS + 1)]
        if not checked[key]:
            raise InputError(f"{key} has no values. Give one or more.")
    count = math.prod(map(len, checked.values()))
    check_limit("combinations of values", count, MAX_POINTS, "Vary fewer keys or values.")
    for key, values in checked.items():
        for index, value in enumerate(values):
            if value in values[:index]:
                raise InputError(f"{key} lists {_shown(value)} twice. Give each value once.")
    return checked


def _pair_up(
    methods: Iterable[str] | None, transports: Iterable[str] | None, warn: Warn
) -> list[Pair]:
    wanted: list[Pair] = list(itertools.product(_names(methods), _names(transports)))
    served = [pair for pair in wanted if _is_served(*pair)]
    if not served:
        return wanted  # Planning refuses them, and says what would do.
    if left_out := [_pair_name(pair) for pair in wanted if pair not in served]:
        warn(f"Left out, since the transport cannot serve the method: {', '.join(left_out)}.")
    return served


def _pair_name(pair: Pair) -> str:
    return " over ".join(filter(None, pair)) or "the default"


def _names(names: Iterable[str] | None) -> list[str | None]:
    listed = [names] if isinstance(names, str) else [] if names is None else names
    return list(dict.fromkeys(listed)) or [None]


def _is_served(method: str | None, transport: str | None) -> bool:
    chosen = None if method is None else method_named(method)
    carrier = None if transport is None else transport_named(transport)
    return chosen is None or carrier is None or chosen.accepts(carrier)


def _plain(key: str, value: Any) -> Any:
    value = value.tolist() if hasattr(value, "tolist") else value
    if isinstance(value, complex):
        value = (value.real, value.imag)
    if isinstance(value, list | tuple):
        return [_plain(key, item) for item in value]
    if isinstance(value, float) and value.is_integer() and abs(value) < 2**53:
        return int(value)
    if value is None or isinstance(value, int | float | str):
        return value
    raise InputError(f"{key} lists {value!r:.60}, which is no number, word or list.")


def _flattened(settings: Mapping[str, Any]) -> dict[str, Any]:
    # Through Scenario, so that a key added by a later release has its default on both sides.
    # The origin only labels positions, and a file in degrees gave none before release 0.2.
    scenario = Scenario(**settings["scenario"]).model_dump(exclude={"origin_deg"})
    settings = {"max_rounds": 1, **settings}
    if traced := scenario.pop("channel_set"):
        scenario["the channel set's checksum"] = zlib.crc32(traced.encode())
    vary = dict(settings["vary"])
    fixed = scenario | {key: settings[key] for key in ("seed", *RECEIVER_KEYS, "testbed")}
    return {
        "the list of varied keys": list(vary),
        "the list of methods and transports": [*map(_pair_name, settings["pairs"])],
        **fixed,
        **vary,
    }


def _shown(value: object) -> str:
    text = json.dumps(value)
    return text if len(text) <= 200 else f"{text[:200]}..."
