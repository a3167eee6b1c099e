"""Tracks of made-up fixes, whose noise is known, and of emulated frames."""

import json
import math

import numpy as np
import pytest

from ofdmloc import InputError, Scenario, locate, simulate, track
from ofdmloc._track import follow

TIMES_S = np.arange(120) / 20


def fixes_along(path_m, times_s=TIMES_S, sigma_m=0.25, seed=0):
    noisy_m = path_m + sigma_m * np.random.default_rng(seed).standard_normal(path_m.shape)
    covariance = (sigma_m**2 * np.eye(path_m.shape[1])).tolist()
    return [
        {"time_s": time, "position_m": seen, "covariance_m2": covariance, "true_position_m": true}
        for time, seen, true in zip(
            times_s.tolist(), noisy_m.tolist(), path_m.tolist(), strict=True
        )
    ]


def curve(times_s=TIMES_S, radius_m=10.0):
    angles = 1.5 * times_s / radius_m
    return radius_m * np.column_stack([np.cos(angles), np.sin(angles)]) + (20, -35)


def corner(times_s=TIMES_S):
    along_m = 15 * (times_s - 2.52)
    return np.column_stack([np.minimum(along_m, 0), np.maximum(along_m, 0)])


def column(rows, key):
    return np.array([row[key] for row in rows])


def rms(values):
    return math.sqrt(np.mean(np.square(values)))


def honest(rows):
    return np.mean(column(rows, "error_m") <= 4 * column(rows, "uncertainty_m")) >= 0.97


@pytest.mark.parametrize("smooth", [False, True])
def test_with_no_acceleration_it_is_the_least_squares_line(smooth):
    fixes = fixes_along(np.outer(TIMES_S, (3, -1)))
    rows = list(follow(fixes, acceleration_mps2=0, smooth=smooth))
    line = np.polyfit(TIMES_S, column(fixes, "position_m"), 1)
    at = 60 if smooth else -1
    assert rows[at]["position_m"] == pytest.approx(line[0] * TIMES_S[at] + line[1], abs=0.015)
    assert rows[at]["velocity_mps"] == pytest.approx(line[0], abs=0.01)
    leverage = 1 / 120 + (TIMES_S[at] - TIMES_S.mean()) ** 2 / (120 * TIMES_S.var())
    assert rows[at]["uncertainty_m"] == pytest.approx(0.25 * math.sqrt(2 * leverage), rel=0.06)


def test_a_walk_halves_the_error_and_hindsight_gains_more():
    fixes = fixes_along(curve())
    rows, smooth = list(follow(fixes)), list(follow(fixes, smooth=True))
    assert rms(column(rows, "error_m")) < 0.5 * 0.25 * math.sqrt(2)
    assert rms(column(smooth, "error_m")) < 0.7 * rms(column(rows, "error_m"))
    assert honest(rows)
    assert honest(smooth)
    assert [row["track"] for row in rows[:4]] == [None, None, 0, 0]
    assert {row["track"] for row in smooth} == {0}


def test_a_row_depends_on_no_later_fix():
    fixes = fixes_along(curve())
    assert list(follow(fixes[:20])) == list(follow(fixes[:40]))[:20]


@pytest.mark.parametrize("sigma_m", [0.25, 0.01])
def test_a_sharp_corner_at_speed_is_no_worse_than_the_fixes(sigma_m):
    rows = list(follow(fixes_along(corner(), sigma_m=sigma_m)))
    assert rms(column(rows, "error_m")) < sigma_m * math.sqrt(2)
    assert rows[-1]["velocity_mps"] == pytest.approx([0, 15], abs=1.5)
    assert rows[-1]["track"] == 0


def test_uneven_times_gaps_and_equal_times_keep_one_honest_track():
    steps_s = np.random.default_rng(1).exponential(0.05, 120)
    steps_s[[30, 31, 60, 90]] = 0, 0, 3, 20
    times_s = 1.8e9 + np.cumsum(steps_s)
    rows = list(follow(fixes_along(curve(times_s - 1.8e9, 30) + 5e6, times_s)))
    assert {row["track"] for row in rows[2:]} == {0}
    assert honest(rows)


@pytest.mark.parametrize("smooth", [False, True])
def test_outliers_are_refused(smooth):
    fixes = fixes_along(curve())
    for index, off_m in ((20, 6), (50, -80), (51, 30), (90, 15)):
        fixes[index]["position_m"][0] += off_m
    rows = list(follow(fixes, smooth=smooth))
    assert np.flatnonzero(~column(rows, "fix_used")).tolist() == [20, 50, 51, 90]
    assert column(rows, "error_m")[10:].max() < 0.6


def test_it_starts_again_where_a_lost_transmitter_turns_up():
    path_m = curve()
    path_m[60:] += (70, 40)
    rows = list(follow(fixes_along(path_m)))
    assert (rows[59]["track"], rows[62]["track"]) == (0, 1)
    assert column(rows, "error_m")[62:].max() < 1
    assert rows[61]["error_m"] < 4 * rows[61]["uncertainty_m"]
    assert column(list(follow(fixes_along(path_m), smooth=True)), "error_m").max() < 1


def test_transmitters_that_take_turns_become_separate_tracks():
    who = np.random.default_rng(2).choice(3, 120, p=[0.5, 0.3, 0.2])
    path_m = curve() * (who < 2)[:, None] + np.array([(0, 0), (6, 0), (-50, 5)])[who]
    rows = list(follow(fixes_along(path_m), smooth=True))
    assert len(set(zip(who, column(rows, "track"), strict=True))) == 3
    assert set(column(rows, "track")) == {0, 1, 2}
    assert column(list(follow(fixes_along(path_m))), "error_m")[25:].max() < 1


def test_carrier_offsets_tell_apart_transmitters_in_one_place():
    fixes = fixes_along(curve())
    for index, fix in enumerate(fixes):
        fix["carrier_offset_hz"] = (-35e3, 12e3)[index % 2] + 1e3 * math.sin(index)
    assert column(list(follow(fixes, smooth=True)), "track").tolist() == [0, 1] * 60


def test_one_wrong_carrier_offset_starts_no_track():
    fixes = [fix | {"carrier_offset_hz": 0.0} for fix in fixes_along(curve())[:20]]
    fixes[10]["carrier_offset_hz"] = 40e3
    assert {row["track"] for row in follow(fixes, smooth=True)} == {0}


def mirrored(fixes, start):
    """From `start` on, the nodes lie on the x axis, and every other fix is on the wrong side."""
    for index, fix in list(enumerate(fixes))[start:]:
        x, y = fix["position_m"]
        places = [[x, y], [x, -y]][:: (-1) ** (index + 1)]
        fix |= {"position_m": places[0], "alternatives_m": places[1:], "warning_codes": ["mirror"]}
        fix |= {
            "peak_covariance_m2": fix["covariance_m2"],
            "covariance_m2": np.diag([0.0625, 0.0625 + 2 * y**2]).tolist(),
        }
    return fixes


@pytest.mark.parametrize("smooth", [False, True])
def test_a_track_picks_the_alternative_that_it_leads_to(smooth):
    rows = list(follow(mirrored(fixes_along(curve()), 10), smooth=smooth))[10:]
    assert all(row["fix_used"] and not row["alternatives_m"] for row in rows)
    assert max(*column(rows, "error_m"), *column(rows, "uncertainty_m")) < 0.6


def test_a_track_that_never_knew_its_side_says_so():
    rows = list(follow(mirrored(fixes_along(curve()), 0)))
    assert honest(rows)
    assert math.dist(rows[-1]["alternatives_m"][0], curve()[-1]) < 1


def test_an_error_of_the_clocks_is_not_averaged_away():
    fixes = fixes_along(curve() + np.array([1.5, 0]))
    for fix, true_m in zip(fixes, curve().tolist(), strict=True):
        fix["peak_covariance_m2"] = fix["covariance_m2"]
        fix |= {"covariance_m2": [[1.0625, 0], [0, 1.0625]], "true_position_m": true_m}
    assert list(follow(fixes))[-1]["uncertainty_m"] > math.sqrt(2)


def test_heights_are_followed_if_searched_and_kept_if_given():
    climb = fixes_along(np.column_stack([curve(), TIMES_S]))
    assert list(follow(climb))[-1]["velocity_mps"][2] == pytest.approx(1, abs=0.3)
    site = Scenario(
        node_positions_m=[[0, 0, 6], [60, 0, 5], [60, 40, 6], [0, 40, 4]], transmitter_height_m=1.5
    )
    frames = [simulate(site, seed=seed, ue_position_m=(20, 10)) for seed in range(4)]
    last = track(frames, interval_s=0.1)[-1]
    assert (last.position_m[2], last.velocity_mps[2]) == (1.5, 0)
    assert last.time_s == pytest.approx(0.3)


def test_frames_and_their_fixes_give_the_same_track():
    frames = [simulate(seed=i, ue_position_m=(i / 10, 5), time_s=i / 10) for i in range(6)]
    points = track(frames, "pilot")
    again = track([locate(frame, "pilot") for frame in frames])
    assert [point.position_m for point in points] == [point.position_m for point in again]
    assert points[-1].error_m == pytest.approx(math.dist(points[-1].position_m, (0.5, 5)))
    assert json.loads(json.dumps(points[-1].to_dict()))["fix_error_m"] == points[-1].fix.error_m


@pytest.mark.parametrize(
    ("change", "cause"),
    [
        ({"time_s": None}, "no time"),
        ({"time_s": -1}, "back in time"),
        ({"time_s": "1"}, "time_s is '1'"),
        ({"position_m": [1, 2, 3]}, "position_m is"),
        ({"position_m": [1, math.nan]}, "position_m is"),
        ({"covariance_m2": [[1]]}, "covariance_m2 has shape"),
        ({"alternatives_m": [[1], [2, 3]]}, "alternatives_m is"),
        ({"warning_codes": 5}, "warning_codes"),
    ],
)
def test_a_bad_fix_is_refused_with_its_place(change, cause):
    first, second = fixes_along(curve())[:2]
    with pytest.raises(InputError, match=f"Fix 1: .*{cause}"):
        list(follow([first, second | change]))


@pytest.mark.parametrize("smooth", [False, True])
def test_extreme_fixes_give_finite_tracks(smooth):
    rng = np.random.default_rng(3)
    times_s = np.cumsum(10 ** rng.uniform(-9, 8, 120))
    fixes = fixes_along(rng.choice([0, 1, 1e8], (120, 2), p=[0.9, 0.05, 0.05]), times_s, 0.0)
    for fix in fixes:
        variances = rng.choice([0, -1, 1e-20, 1, 1e30], 2)
        fix |= {"covariance_m2": np.diag(variances).tolist()}
        fix["warning_codes"] = ["no_signal"] * (rng.random() < 0.3)
    json.dumps(list(follow(fixes, smooth=smooth)), allow_nan=False)


@pytest.mark.slow
@pytest.mark.parametrize(
    ("path", "snr_db", "most"), [(curve, 0, 0.5), (curve, -15, 0.5), (corner, 0, 1.0)]
)
def test_tracks_of_emulated_frames_beat_single_fixes(path, snr_db, most):
    rows = []
    for first in (0, 1000, 2000):
        frames = (
            simulate(seed=first + index, snr_db=snr_db, ue_position_m=place, time_s=index / 20)
            for index, place in enumerate(path())
        )
        rows += [point.to_dict() for point in track(frames)]
    assert rms(column(rows, "error_m")) <= most * rms(column(rows, "fix_error_m"))
    assert honest(rows)
