"""Scenarios and node positions, as people write them."""

import re
from pathlib import Path

import numpy as np
import pytest

import ofdmloc
from ofdmloc._files.scenario_file import FILE_KEYS

ROOT = Path(__file__).parents[2]
NODES = [[-1.25, 1041.5], [63.75, 40.0], [62.5, -2.75]]
TABLE = "name,x_m,y_m\nCafé,-1.25,1041.5\nb,63.75,40\nc,62.5,-2.75\n"
SEMICOLONS = TABLE.replace(",", ";").replace(".", ",")


@pytest.fixture
def load(tmp_path):
    def write_and_load(text, name="nodes.csv", encoding="utf-8"):
        (tmp_path / name).write_bytes(text.encode(encoding))
        return ofdmloc.load_scenario(tmp_path / name)

    return write_and_load


def nodes_of(scenario):
    return np.array(scenario.node_positions_m)


@pytest.mark.parametrize(
    "encoding",
    ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-be", "cp1252", "mac-roman"],
)
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_any_usual_encoding_and_newline_reads_alike(load, encoding, newline):
    assert nodes_of(load(TABLE.replace("\n", newline), encoding=encoding)).tolist() == NODES
    toml = "# Café\nsnr_db = 3.5\n".replace("\n", newline)
    assert load(toml, "a.toml", encoding).snr_db == 3.5


TABLES = {
    "semicolons and decimal commas": SEMICOLONS,
    "tabs": TABLE.replace(",", "\t"),
    "bars": TABLE.replace(",", " | "),
    "spaces": TABLE.replace(",", "   ").replace("_m", " (m)"),
    "a separator line": "sep=;\n" + SEMICOLONS,
    "capitals": TABLE.upper(),
    "a title": "Hall 2: x, y\n\nSurveyed 2026-01-05,,\n" + TABLE,
    "empty rows and comments": TABLE.replace("\n", "\n\n,,\n# old,1,2\n"),
    "swapped columns": "Y [m],id,PosX\n1041.5,1,-1.25\n40,2,63.75\n-2.75,3,62.5\n",
    "quoted decimal commas": 'x,y\n"-1,25","1041,5"\n"63,75",40\n"62,5","-2,75"\n',
    "grouped digits": SEMICOLONS.replace("1041", "1.041"),
    "grouped by a space": SEMICOLONS.replace("1041", "1\u202f041"),
    "typographic minus": TABLE.replace("-", "\u2212"),
    "centimeters": "x (cm),y (cm)\n-125,104150\n6375,4000\n6250,-275\n",
    "a row of units": "x,y\nmm,km\n-1250,1.0415\n63750,0.04\n62500,-0.00275\n",
    "an empty height": "x,y,z\n-1.25,1041.5,\n63.75,40,\n62.5,-2.75,\n",
    "nodes numbered with #": "id,x,y\n#1,-1.25,1041.5\n#2,63.75,40\n#3,62.5,-2.75\n",
    "numpy.savetxt": "# x y\n-1.25e+00 1.0415e+03\n6.375e+01 4.0e+01\n6.25e+01 -2.75e+00\n",
    "no header": "-1.25, 1041.5\n63.75, 40\n62.5, -2.75\n",
    "no header, but names": TABLE.partition("\n")[2],
    "no header, spaces and commas": "-1,25 1041,5\n63,75 40,0\n62,5 -2,75\n",
}


@pytest.mark.parametrize("form", TABLES)
def test_each_way_to_write_a_table_gives_the_same_nodes(load, form):
    np.testing.assert_allclose(nodes_of(load(TABLES[form])), NODES, rtol=1e-12)


def test_millimeter_decimals_after_a_comma_are_not_thousands(load):
    assert nodes_of(load("x;y\n12,345;67,891\n-20,125;5,500\n"))[1].tolist() == [-20.125, 5.5]


def test_utm_coordinates_in_three_dimensions_keep_their_digits(load):
    rows = [[500123.251, 5788100.5, 2], [500223, 5788120, 30], [500200, 5788190.125, 9]]
    text = "Point,Easting,Northing,Elevation\n" + "".join(f"p,{x},{y},{z}\n" for x, y, z in rows)
    assert nodes_of(load(text)).tolist() == rows


@pytest.mark.parametrize(
    ("text", "words"),
    [
        (TABLE.replace("63.75", "n/a"), ["line 3", "x_m", "'n/a'"]),
        (TABLE.replace("63.75", "1e999"), ["line 3", "finite"]),
        (TABLE.replace("63.75", ""), ["line 3", "empty"]),
        (TABLE.replace("63.75", "63,75"), ["Line 3 has 4 cells", "quote"]),
        (SEMICOLONS.replace("63,75", "63.75"), ["one decimal mark"]),
        ("x;y\n1.200;800\n5;7\n", ["line 2", "thousands"]),
        ('x,y\n"1,200",800\n5,7\n', ["line 2", "thousands"]),
        (TABLE + "Total,125,1078.75\n", ["Line 5", "no node"]),
        (TABLE.replace("b,", "#2,"), ["Line 3", "comment"]),
        (TABLE.replace("name", "X"), ["same coordinate"]),
        ("x,y,z (yd)\n0,0,1\n9,0,2\n0,9,3\n", ["'z (yd)'", "z_m"]),
        ("x (deg),y (deg)\n10,50\n11,51\n", ["latitude"]),
        ("Breite,Länge\n50,10\n51,11\n", ["Line 1", "Name the columns"]),
        ("1,0,0\n2,10,0\n3,0,10\n", ["no header"]),
        ("11,0.5,0\n25,10,0\n37,0,10\n", ["no header"]),
        ("#DIV/0!,20\n1,2\n30,4\n", ["Line 1"]),
        ("x,y\n", ["no nodes"]),
        ("", ["empty"]),
        pytest.param(TABLE + "# note\n" * 3000 + "d,1,2\n", ["2,048 rows"], id="long"),
        ("PK\x03\x04", ["Export it as CSV"]),
        ("x,y\n21.0122,52.2297\n21.0131,52.2301\n", ["looks like latitude"]),
        ("52.2297,21.0122\n52.2301,21.0131\n", ["looks like latitude"]),
        ("lat,lon\n121.5,31.2\n121.6,31.3\n", ["swapped"]),
        ("lat,lon\n31.5 E,31.2\n31.6,31.3\n", ["line 2", "N, S"]),
    ],
)
def test_a_table_that_is_wrong_or_ambiguous_is_refused_with_its_cause(load, text, words):
    with pytest.raises(ofdmloc.InputError) as caught:
        load(text)
    assert [word for word in ("nodes.csv", *words) if word not in str(caught.value)] == []


# On the WGS 84 ellipsoid at 45 degrees, a degree is 111,132 m northward and 78,847 m eastward.
@pytest.mark.parametrize(
    ("name", "text"),
    [
        ("a.csv", "Longitude,Latitude\n-70,45\n-70,45.001\n-69.999,45\n"),
        ("a.csv", "lat;lon\n45,000;-70,000\n45,001;-70,000\n45,000;-69,999\n"),
        ("a.csv", "lat;lon\n45°N;70° W\n45°0'3.6\"N;W 70\n45 N;69°59.94'W\n"),
        ("a.toml", "node_positions_deg = [[45, -70], [45.001, -70], [45, -69.999]]"),
    ],
)
def test_latitude_and_longitude_become_meters_east_and_north(load, name, text):
    expected = [[0, 0], [0, 111.132], [78.847, 0]]
    np.testing.assert_allclose(nodes_of(load(text, name)), expected, atol=2e-3)


def test_the_origin_of_degrees_can_be_chosen(load):
    text = "origin_deg = [45.001, -70, 100]\n"
    text += "node_positions_deg = [[45, -70, 100], [45.001, -70, 130], [45, -69.999, 90]]"
    expected = [[0, -111.132, 0], [0, 0, 30], [78.847, -111.132, -10]]
    np.testing.assert_allclose(nodes_of(load(text, "a.toml")), expected, atol=5e-3)


def test_a_named_file_is_found_beside_the_scenario(load, tmp_path):
    (tmp_path / "site").mkdir()
    (tmp_path / "site" / "nodes.csv").write_text(TABLE, encoding="utf-8")
    for path in ("site/nodes.csv", r"site\nodes.csv"):
        scenario = load(f"node_positions_file = '{path}'\nconstellation = 'BPSK'", "a.toml")
        assert (nodes_of(scenario).tolist(), scenario.constellation) == (NODES, "bpsk")


def test_a_scenario_itself_never_reads_a_file(tmp_path):
    (tmp_path / "nodes.csv").write_text(TABLE, encoding="utf-8")
    for key in ("node_positions_file", "node_positions_m"):
        with pytest.raises(ofdmloc.InputError, match=key):
            ofdmloc.Scenario(**{key: str(tmp_path / "nodes.csv")})


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("snr = 3", ["Did you mean 'snr_db'"]),
        ("node_position_file = 'a.csv'", ["Did you mean 'node_positions_file'"]),
        ("nodes = 4\nsnr_db = 3,5", ["line 2", "'snr_db = 3,5'", "decimal point"]),
        ("snr_db = nan", ["snr_db", "finite"]),
        ("[[nodes]]\nx = 1", ["table", "node_positions_m = "]),
        ("node_positions_file = 'absent.csv'", ["absent.csv", "cannot be read"]),
        ('node_positions_file = "site\\nodes.csv"', ["forward slashes"]),
        ("node_positions_m = 'nodes.csv'", ["node_positions_file"]),
        ("node_positions_m = [[0, 0]]\nnode_positions_file = 'a.csv'", ["Keep one"]),
        ("node_positions_m = [[52.23, 21.01], [52.24, 21.02]]", ["node_positions_deg"]),
        ("node_positions_deg = [52.23, 21.01]", ["a list of [latitude, longitude]"]),
        (
            "node_positions_deg = [[52.23, 21.01], [52.24, 21.02]]\nscene_center_m = [52.23, 21]",
            ["origin_deg"],
        ),
        ("origin_deg = [52, 21]", ["not in degrees"]),
        ("format_version = 2", ["Upgrade"]),
    ],
)
def test_a_bad_scenario_is_refused_with_its_cause(load, text, words):
    with pytest.raises(ofdmloc.InputError) as caught:
        load(text, "a.toml")
    assert [word for word in ("a.toml", *words) if word not in str(caught.value)] == []


def test_a_version_1_scenario_still_opens():
    scenario = ofdmloc.load_scenario(Path(__file__).parent / "stored" / "scenario-v1.toml")
    assert scenario.node_positions_m == ((0, 0), (50, 0), (50, 50), (0, 50))
    assert (scenario.snr_db, scenario.subcarriers, scenario.scene_radius_m) == (60, 16, 24)


def test_the_manual_has_a_row_for_every_scenario_key():
    page = (ROOT / "docs/reference/scenarios.md").read_text(encoding="utf-8")
    documented = set(re.findall(r"^\| `(\w+)` \|", page, re.MULTILINE))
    assert documented == {*ofdmloc.Scenario.model_fields, *FILE_KEYS} - {"channel_set"}
