"""One recording gives the same fixes however it was stored, or is refused by file and cause."""

import json
import tarfile
import tracemalloc

import numpy as np
import pytest
import scipy.io
import scipy.signal
import sigmf

import ofdmloc
from benchmarks.recordings import HALL, HALL_M, WIFI_HZ, delayed, write_nodes, write_sigmf
from ofdmloc._files import Reading
from ofdmloc._files.sigmf import open_recordings
from recordings.radios import PLACE_M, noise, nr_slots, places_m, wifi_traffic

HEARD, STARTS = wifi_traffic()
SIZES = ("f32", "f64", "i32", "i16", "u32", "u16")
TYPES = ["ci8", "cu8", *(f"c{size}_{order}" for size in SIZES for order in ("le", "be"))]


@pytest.fixture(scope="module")
def expected_m(tmp_path_factory):
    found_m = places_m(write_nodes(tmp_path_factory.mktemp("plain"), HEARD, WIFI_HZ))
    np.testing.assert_allclose(found_m, [PLACE_M] * 4, atol=0.3)
    return found_m


@pytest.fixture
def paths(tmp_path):
    return write_nodes(tmp_path, HEARD, WIFI_HZ, "ci16_le", [{"frequency": 2.437e9}])


def edit(path, whole=(), **parts):
    meta = json.loads(path.read_text())
    meta["global"].update(whole)
    path.write_text(json.dumps(meta | parts))


def data_of(path):
    return path.with_suffix(".sigmf-data")


@pytest.mark.parametrize("datatype", TYPES)
def test_each_sample_type_gives_the_same_fixes(tmp_path, expected_m, datatype):
    found_m = places_m(write_nodes(tmp_path, HEARD, WIFI_HZ, datatype))
    np.testing.assert_allclose(found_m, expected_m, atol=0.05 if "8" in datatype else 1e-3)


@pytest.mark.parametrize("datatype", ["cu8", "ci16_be", "cu16_le", "ci32_le", "cf32_be"])
def test_samples_are_those_that_the_sigmf_package_reads(tmp_path, datatype):
    path = write_sigmf(tmp_path / "a", HEARD[0], WIFI_HZ, datatype)
    ((stretch,),) = [one.stretches(0) for one in open_recordings([path], Reading())]
    theirs = sigmf.fromfile(str(path)).read_samples()
    np.testing.assert_allclose(stretch.read(0, stretch.count), theirs, atol=1e-6)


def archived(paths, suffix):
    archives = [path.with_suffix(suffix) for path in paths]
    for path, archive in zip(paths, archives, strict=True):
        sigmf.fromfile(str(path)).archive(name=str(archive))
        path.unlink()
    return archives


def in_one_archive(paths):
    with tarfile.open(paths[0].with_name("all.sigmf"), "w") as tar:
        for path in reversed(paths):
            tar.add(path, f"./session/{path.name}")
            tar.add(data_of(path), f"./session/{data_of(path).name}")
    return paths[0].with_name("all.sigmf")


def collected(paths):
    renamed = [path.rename(path.with_stem(name)) for path, name in zip(paths, "edcba", strict=True)]
    for old, new in zip(paths, renamed, strict=True):
        data_of(old).rename(data_of(new))
    streams = [{"name": path.stem, "hash": ""} for path in renamed]
    collection = paths[0].with_name("site.sigmf-collection")
    collection.write_text(json.dumps({"collection": {"core:streams": streams}}))
    return collection


def with_headers(paths):
    """The second header stands in the middle of a frame."""
    cut = int(STARTS[1]) + 250
    for path in paths:
        content, bare = data_of(path).read_bytes(), path.with_suffix(".dat")
        bare.write_bytes(b"abc" + content[: 4 * cut] + b"defgh" + content[4 * cut :] + b"z")
        data_of(path).unlink()
        captures = [
            {"core:sample_start": at, "core:header_bytes": n} for at, n in [(0, 3), (cut, 5)]
        ]
        edit(path, {"core:dataset": bare.name, "core:trailing_bytes": 1}, captures=captures)
    return paths


def with_offset(paths):
    edit(paths[1], {"core:offset": 10**6}, captures=[{"core:sample_start": 10**6}])
    return paths


def as_notepad_saves(paths):
    paths[0].write_text(paths[0].read_text().replace(",", ",\r\n"), "utf-16")
    return paths


FORMS = {
    "data files": lambda paths: [data_of(path) for path in paths],
    "stems": lambda paths: [path.with_suffix("") for path in paths],
    "both files of each pair": lambda paths: sorted(paths[0].parent.iterdir()),
    "folder": lambda paths: paths[0].parent,
    "channels": lambda paths: write_sigmf(paths[0].with_name("all"), HEARD, WIFI_HZ, "ci16_be"),
    **{
        end: lambda paths, end=end: archived(paths, end)
        for end in (".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip")
    },
    "one archive": in_one_archive,
    "collection": collected,
    "headers": with_headers,
    "offset": with_offset,
    "utf-16": as_notepad_saves,
}


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_the_same_fixes(paths, expected_m, form):
    np.testing.assert_allclose(places_m(FORMS[form](paths)), expected_m, atol=1e-3)


def test_bare_files_need_their_rate_and_type(paths, expected_m):
    bare = [data_of(path).rename(path.with_suffix(".bin")) for path in paths]
    found_m = places_m(bare, sample_rate_hz=20e6, sample_type="ci16")
    np.testing.assert_allclose(found_m, expected_m, atol=1e-3)
    with pytest.raises(ofdmloc.InputError, match=r"node0\.bin.*Give --sample-rate-hz"):
        places_m(bare, sample_type="ci16")


def written_apart(folder, recordings, rates_hz=(WIFI_HZ,) * 5, captures=([{}],) * 5):
    each = enumerate(zip(recordings, rates_hz, captures, strict=True))
    return [write_sigmf(folder / f"node{n}", x, hz, "cf32_le", own) for n, (x, hz, own) in each]


def stamp(nanoseconds):
    """Just before a year ends, so that some carry into the next."""
    return f"{np.datetime64('2025-12-31T23:59:59.999995') + np.timedelta64(nanoseconds, 'ns')}Z"


def test_start_times_line_up_recordings_to_the_nanosecond(tmp_path, expected_m):
    late_ns = [7000, 0, 1234, 11_111, 17]
    shifted = [delayed(x, -ns * 1e-9 * WIFI_HZ) for x, ns in zip(HEARD, late_ns, strict=True)]
    paths = written_apart(tmp_path, shifted, captures=[[{"datetime": stamp(t)}] for t in late_ns])
    np.testing.assert_allclose(places_m(paths), expected_m, atol=0.08)
    first = next(ofdmloc.demodulate(paths, "wifi", HALL))
    assert first.time_s == pytest.approx(STARTS[0] / WIFI_HZ + 66e-9, abs=10e-9)


def test_start_times_that_were_rounded_from_whole_samples_lose_nothing(tmp_path):
    rng, waveform = np.random.default_rng(0), tmp_path / "nr.npz"
    sent, _, rate_hz = nr_slots(rng, waveform, 60e3, [2], 0, slots=1)
    recordings = np.pad(sent, (0, 50)) + 0.01 * noise(rng, 5 * len(sent) + 250).reshape(5, -1)
    expected_m = places_m(write_nodes(tmp_path, recordings, rate_hz), waveform)
    late = [0, 5, 14, 43, 100]
    captures = [[{"datetime": stamp(round(1e9 * count / rate_hz))}] for count in late]
    cut = [samples[count:] for samples, count in zip(recordings, late, strict=True)]
    paths = written_apart(tmp_path, cut, [rate_hz] * 5, captures)
    np.testing.assert_allclose(places_m(paths, waveform), expected_m, atol=0.01)


@pytest.mark.parametrize("key", ["global_index", "datetime"])
def test_a_gap_between_captures_keeps_the_time(tmp_path, expected_m, key):
    cut, lost = int(STARTS[2]) - 200, 123
    marks = {
        "global_index": (500, 500 + cut + lost),
        "datetime": (stamp(0), stamp(50 * (cut + lost))),
    }
    start = {"datetime": stamp(0)}
    gapped = [start | {key: marks[key][0]}, {"sample_start": cut, key: marks[key][1]}]
    recordings = [np.delete(HEARD[0], np.s_[cut : cut + lost]), *HEARD[1:]]
    paths = written_apart(tmp_path, recordings, captures=[gapped, *[[start]] * 4])
    np.testing.assert_allclose(places_m(paths), expected_m, atol=0.01)


def test_other_rates_and_centers_give_the_same_fixes(tmp_path, expected_m):
    rates_hz, off_hz = [20e6, 25e6, 40e6, 30.72e6, 61.44e6], [0, 2e6, -7e6, 0, 15.1e6]
    padded = np.pad(HEARD, [(0, 0), (0, -HEARD.shape[1] % 500)])
    recordings = [
        scipy.signal.resample(samples, count) * np.exp(-2j * np.pi * off / hz * np.arange(count))
        for samples, hz, off in zip(padded, rates_hz, off_hz, strict=True)
        for count in [round(len(samples) * hz / WIFI_HZ)]
    ]
    paths = written_apart(
        tmp_path, recordings, rates_hz, [[{"frequency": 2.4e9 + f}] for f in off_hz]
    )
    np.testing.assert_allclose(places_m(paths, center_hz=2.4e9), expected_m, atol=0.03)
    with pytest.raises(ofdmloc.InputError, match=r"node1.*2402 MHz.*--center-hz"):
        places_m(paths)


def test_the_center_of_files_with_no_tuning_is_an_offset(tmp_path, expected_m):
    wide = scipy.signal.resample(HEARD, 2 * HEARD.shape[1], axis=1)
    paths = write_nodes(tmp_path, wide * (-1j) ** np.arange(wide.shape[1]), 2 * WIFI_HZ)
    np.testing.assert_allclose(places_m(paths, center_hz=-10e6), expected_m, atol=0.03)
    with pytest.raises(ofdmloc.InputError, match="counts from the tuning"):
        places_m(paths, center_hz=2.4e9)


def test_a_recording_of_signed_zeros_is_a_deaf_node_and_no_other_type(tmp_path):
    paths = write_nodes(tmp_path, HEARD, WIFI_HZ)
    (0 * np.fromfile(data_of(paths[2]), np.float32)).tofile(data_of(paths[2]))
    np.testing.assert_allclose(places_m(paths), [PLACE_M] * 4, atol=0.6)


def test_geolocation_stands_in_for_the_nodes(paths):
    def degrees(east_north_m):  # Longitude and latitude on the equator, by WGS 84.
        return (east_north_m / np.array([111_319.5, 110_574.3]) + [30, 0]).tolist()

    with pytest.raises(ofdmloc.InputError, match=r"node0.*core:geolocation.*--scenario"):
        ofdmloc.demodulate(paths)
    for node, path in enumerate(paths):
        point = {"type": "Point", "coordinates": [*degrees(HALL_M[node]), 12.0]}
        edit(path, {"core:geolocation": point})
    fix = ofdmloc.locate(next(ofdmloc.demodulate(paths)), "pilot")
    assert fix.position_deg[::-1] == pytest.approx(degrees(PLACE_M), abs=3e-6)


def test_a_recording_that_ends_early_is_named_and_the_others_go_on(paths):
    data_of(paths[4]).write_bytes(data_of(paths[4]).read_bytes()[: 4 * STARTS[2]])
    frames = ofdmloc.demodulate(paths, "wifi", HALL)
    found_m = [ofdmloc.locate(frame, "pilot").position_m for frame in frames]
    np.testing.assert_allclose(found_m, [PLACE_M] * 4, atol=0.4)
    assert "node4.sigmf-meta: It lacks 2 of the 4 frames" in frames.warnings[0]


def cut_data(path, size):
    data_of(path).write_bytes(data_of(path).read_bytes()[:size])


def hashed_then_cut(path):
    edit(path, {"core:sha512": sigmf.fromfile(str(path)).calculate_hash()})
    cut_data(path, 8000)


def rewritten(samples, *arguments):
    return lambda path: write_sigmf(path.with_suffix(""), samples, WIFI_HZ, *arguments)


def labeled(**keys):
    return lambda path: edit(path, {f"core:{key}": value for key, value in keys.items()})


def captured(*captures):
    return rewritten(HEARD[2], "ci16_le", captures)


FAULTS = {
    "cut within a sample": (lambda path: cut_data(path, 8002), "truncated"),
    "cut, with a hash": (hashed_then_cut, "core:sha512"),
    "empty": (lambda path: cut_data(path, 0), "no samples"),
    "no data": (lambda path: data_of(path).unlink(), "does not exist"),
    "cut metadata": (lambda path: path.write_text(path.read_text()[:70]), "not valid JSON"),
    "other JSON": (lambda path: path.write_text("[1]"), "not SigMF"),
    "real": (labeled(datatype="ri16_le"), "real"),
    "unknown type": (labeled(datatype="complex"), "cf32_le"),
    "floats for integers": (labeled(datatype="cf32_le"), "sample type|as ci16_le"),
    "bytes for words": (labeled(datatype="ci8"), "as ci16_le, not ci8"),
    "byte order": (labeled(datatype="ci16_be"), "as ci16_le, not ci16_be"),
    "rate too high": (labeled(sample_rate=40e6), "20 MS/s, not 40"),
    "rate in MHz": (labeled(sample_rate=20), "which is in Hz"),
    "rate as a word": (labeled(sample_rate="fast"), "core:sample_rate is 'fast'"),
    "channels": (labeled(num_channels=2), "6 recordings or channels"),
    "data elsewhere": (labeled(dataset="../node1.sigmf-data"), "same folder"),
    "I and Q exchanged": (rewritten(1j * HEARD[2].conj()), "I and Q exchanged"),
    "another session": (rewritten(np.roll(HEARD[2], 600)), "one session"),
    "another channel": (captured({"frequency": 2.412e9}), "center frequency is 2412 MHz"),
    "a time on one alone": (captured({"datetime": stamp(0)}), "no core:datetime"),
    "no time": (captured({"datetime": "yesterday"}), "core:datetime is 'yesterday'"),
    "capture past the end": (captured({}, {"sample_start": 10**6}), "truncated"),
    "time runs back": (captured({}, {"sample_start": 900, "global_index": 5}), "starts before"),
}


@pytest.mark.parametrize("fault", FAULTS)
def test_a_bad_recording_is_refused_by_file_and_cause(paths, fault):
    spoil, cause = FAULTS[fault]
    spoil(paths[2])
    with pytest.raises(ofdmloc.InputError, match=cause) as caught:
        list(ofdmloc.demodulate(paths, "wifi", HALL))
    assert ("node0" if fault == "a time on one alone" else "node2") in str(caught.value)


def test_recordings_that_are_all_mislabeled_or_all_apart_are_refused(tmp_path, paths):
    with pytest.raises(ofdmloc.InputError, match=r"node0.*as ci16_le, not ci16_be"):
        places_m(paths, sample_type="ci16_be")
    with pytest.raises(ofdmloc.InputError, match="given twice"):
        places_m([*paths[:4], paths[0]])
    hosts = [[{"datetime": stamp(node * 14_000)}] for node in range(5)]
    paths = written_apart(tmp_path, HEARD, captures=hosts)
    with pytest.raises(ofdmloc.InputError, match="--same-start"):
        places_m(paths)
    assert len(places_m(paths, same_start=True)) == 4


@pytest.mark.parametrize("suffix", [".sigmf", ".sigmf.gz", ".sigmf.xz", ".sigmf.zip"])
def test_a_truncated_archive_is_called_so(paths, suffix):
    (archive,) = archived(paths[:1], suffix)
    archive.write_bytes(archive.read_bytes()[:9000])
    with pytest.raises(ofdmloc.InputError, match=r"node0\.sigmf.*truncated"):
        places_m([archive, *paths[1:]])


def test_no_value_in_the_metadata_ends_in_another_kind_of_error(paths):
    places = [("global", key) for key in ("datatype", "sample_rate", "num_channels", "offset")]
    places += [("global", key) for key in ("dataset", "trailing_bytes", "sha512", "geolocation")]
    places += [("captures", key) for key in ("sample_start", "header_bytes", "global_index")]
    places += [("captures", "frequency"), ("captures", "datetime"), ("annotations", "sample_start")]
    plain, refused = paths[0].read_text(), 0
    for part, key in places:
        for value in (None, -1, 0.5, 10**400, float("nan"), "", [], {"coordinates": [1]}, True):
            meta = json.loads(plain) | {"annotations": [{}]}
            (meta[part] if part == "global" else meta[part][0])[f"core:{key}"] = value
            paths[0].write_text(json.dumps(meta))
            try:
                ofdmloc.demodulate(paths, "wifi", HALL)
            except ofdmloc.InputError as error:
                refused += "node0" in str(error)
    assert refused > 70


@pytest.mark.slow
def test_memory_does_not_grow_with_a_recording(tmp_path):
    def peak(repeats):
        slow = np.pad(HEARD[:3, :2000], [(0, 0), (0, 148_000)])
        paths = write_nodes(tmp_path, np.tile(slow, repeats), WIFI_HZ, "ci8")
        tracemalloc.start()
        frames = ofdmloc.demodulate(paths, "wifi", ofdmloc.Scenario(node_positions_m=HALL_M[:3]))
        assert sum(1 for _ in frames) == 2 * repeats
        most = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        return most

    assert peak(10) < 1.2 * peak(2)
