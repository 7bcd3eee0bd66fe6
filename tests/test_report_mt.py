"""The report of MT and joint runs, from folders that are made by hand, and the tensor algebra behind it."""

import html
import json
import re
import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import emflow
from emflow.report import fit, mt_curves, mt_symbols, tensors
from emflow.report.model_plots import View
from emflow.report.profile import Profile
from emflow.report.pseudosections import pseudosections
from emflow.report.scope import mt_scope
from emflow.report.soundings import Soundings
from emflow.survey.mt import COMPONENTS

STORED = Path(__file__).parent / "stored" / "version-1" / "run"
MU_0 = 4e-7 * np.pi
LINE = [(1000.0 * step, 0.0) for step in range(3)]
AREA = [(1000.0 * east, 1500.0 * north) for east in range(4) for north in range(3)]

pytestmark = pytest.mark.filterwarnings("error::RuntimeWarning", "error::UserWarning")


def unit(azimuth):
    return np.array([np.cos(np.radians(azimuth)), np.sin(np.radians(azimuth))])


def two_dimensional(strike, along=60.0, across=30.0):
    """E along the strike has the phase `along`, and four times the apparent resistivity of E across it."""
    x, y = unit(strike), unit(strike + 90)
    return 2 * np.exp(1j * np.radians(along)) * np.outer(x, y) - np.exp(1j * np.radians(across)) * np.outer(y, x)


def mt_data(places=LINE, periods=(1.0, 100.0), components=COMPONENTS, azimuths=(0.0,), reference=None, depth=600.0):
    """A strike of 30°, √(ρxy ρyx) = 20 ohm m along it, and a conductor toward 120°, as turned sensors measure them."""
    rows = []
    for number, (easting, northing) in enumerate(places):
        azimuth = azimuths[number % len(azimuths)]
        site = {"station": f"S{number}", "easting": easting, "northing": northing, "depth": depth, "azimuth": azimuth}
        electric, magnetic = (
            np.array([unit(angle), unit(angle + 90)])
            for angle in (azimuth, azimuth if reference is None else reference)
        )
        site |= {} if reference is None else {"reference_azimuth": reference}
        for period in periods:
            size = np.sqrt(10 * 2 * np.pi / period * MU_0)
            values = [
                *(size * electric @ two_dimensional(30) @ magnetic.T).flat,
                *(magnetic @ unit(120) * (-0.3 + 0.1j)),
            ]
            for component, value in zip(COMPONENTS, values, strict=True):
                error = 0.05 * size if component[0] == "Z" else 0.02
                numbers = {"frequency": 1 / period, "real": value.real, "imag": value.imag, "error": error}
                rows += [site | numbers | {"component": component}] * (component in components)
    return emflow.MtData(pd.DataFrame(rows))


def off_by(data, errors):
    return data.with_values(data.values + (1 + 1j) * errors * data.errors)


def inversion_folder(path, observed, joint=False):
    """The MT data are fitted to an RMS of 2."""
    shutil.copytree(STORED, path, ignore=None if joint else shutil.ignore_patterns("csem*"))
    emflow.write_data(observed, path / "mt_observed.csv")
    emflow.write_data(off_by(observed, 2), path / "mt.csv")
    if joint:
        history = pd.read_csv(path / "history.csv").assign(rms_csem=[11, 1.5], rms_mt=[7, 2])
        history.to_csv(path / "history.csv", index=False)
    return path


def report_text(folder):
    page = emflow.write_report(folder).read_text()
    return " ".join(html.unescape(re.sub("<[^>]*>", " ", page)).split())


def test_a_layered_earth_gives_a_circle_of_its_phase():
    shape = tensors.ellipses(np.array([[0, 1], [-1, 0]]) * 3 * np.exp(1j * np.radians(55)))
    assert [shape.phi_max, shape.phi_min, shape.skew, shape.axis_ratio] == pytest.approx([55, 55, 0, 1])


@pytest.mark.parametrize("distortion", [np.eye(2), np.array([[1.7, 0.6], [-0.2, 0.4]])])
def test_a_2d_earth_gives_its_strike_and_no_skew_however_it_is_distorted(distortion):
    # The major axis lies along the H of the mode with the higher phase.
    assert tensors.ellipses(distortion @ two_dimensional(30, 30, 60)) == pytest.approx((60, 30, 0, 30))
    assert tensors.ellipses(distortion @ two_dimensional(30, 60, 30)) == pytest.approx((60, 30, 0, 120))


def test_skew_and_azimuth_are_those_of_caldwells_decomposition():
    def turn(angle):
        return np.array([unit(angle), unit(angle + 90)])

    alpha, beta = 50, 8
    tensor = turn(alpha - beta).T @ np.diag(np.tan(np.radians([65, 20]))) @ turn(alpha + beta)
    real = np.array([[0.3, 2], [-1, 0.1]])
    assert tensors.ellipses(real + 1j * real @ tensor) == pytest.approx((65, 20, beta, alpha - beta))
    assert np.isnan(tensors.ellipses(np.ones((2, 2)) + 1j * real)).all()


def test_the_real_arrow_points_to_a_buried_current():
    # The current flows north with Ex, 1 km down and 2 km west of the station.
    field = np.array([0, 1, 0]) + 0.1 * np.cross([1, 0, 0], [0, 2, -1])
    north, east = tensors.induction_arrows(np.array([0, field[2] / field[1]]), np.array(0.0))
    assert north == 0 and east < 0


@pytest.mark.parametrize("places", [LINE, AREA])
@pytest.mark.parametrize("reference", [None, 75.0])
def test_symbols_are_drawn_the_same_however_the_sensors_lie(places, reference):
    soundings = Soundings(mt_data(places, (10.0,), azimuths=(0, 40, 205), reference=reference), None)
    (ellipses,) = mt_symbols.phase_tensors(soundings).figure.axes[0].collections
    # On the page, angles run anticlockwise from east.
    assert ellipses.get_angles() % 180 == pytest.approx([150] * len(places))
    assert ellipses.get_heights() / ellipses.get_widths() == pytest.approx(1 / 3)
    real, imaginary = mt_symbols.tipper_arrows(soundings).figure.axes[0].collections
    assert np.allclose(np.c_[real.V, real.U], 0.3 * unit(120))
    assert np.allclose(np.c_[imaginary.V, imaginary.U], -0.1 * unit(120))


@pytest.mark.parametrize("azimuths", [(30,), (30, 210), (0, 70, 200)])
def test_pseudosections_show_all_stations_in_one_frame(azimuths):
    along_strike = [step * unit(30)[::-1] for step in (0, 1000, 2500)]
    figure = pseudosections(Soundings(mt_data(along_strike, azimuths=azimuths), None)).figure
    for panel, expected in zip(figure.axes, (40, 10, 60, 30), strict=False):
        assert panel.collections[0].get_array().tolist() == pytest.approx([expected] * 6)


def test_curves_run_from_the_best_fit_to_the_worst():
    observed = mt_data(azimuths=(30,), components=("Zxy",))
    figure = mt_curves.curves(Soundings(off_by(observed, np.repeat([2, 3, 1], 2)), observed)).figure
    assert [panel.get_title("left").split()[1] for panel in figure.axes[::2]] == ["S2", "S0", "S1"]
    dots, _, (bars,) = figure.axes[0].containers[0]
    assert np.allclose(dots.get_xydata(), [[1, 40], [100, 40]])
    assert bars.get_segments()[0][:, 1] == pytest.approx([10 * 1.95**2, 10 * 2.05**2])


def test_an_areal_survey_is_shown_along_its_fullest_row():
    row = np.outer(np.arange(9), 1000 * unit(25)[::-1])
    profile = Profile(np.r_[[[-4000, 3000], [5000, 1000], [6000, 5000]], row[::-1]] + [612e3, 7123e3])
    assert profile.stations.tolist() == list(range(11, 2, -1))
    assert profile.distances_km == pytest.approx(np.arange(9))
    assert "bearing of 25°" in profile.axis_label and "9 of 12 stations" in profile.remark


def test_a_phase_tensor_needs_both_off_diagonals_but_no_diagonal():
    data = mt_data(periods=(1.0,), components=("Zxy", "Zyx"))
    plot = mt_symbols.phase_tensors(Soundings(data.subset(np.arange(len(data)) > 0), None))
    assert len(plot.figure.axes[0].collections[0].get_offsets()) == 2
    assert "Missing diagonals count as zero" in plot.caption
    assert mt_symbols.phase_tensors(Soundings(mt_data(components=("Zxx", "Zxy", "Zyy")), None)) is None


@pytest.mark.parametrize("components", [("Zxy", "Zyx"), ("Tzy",)])
@pytest.mark.parametrize("ground", [600.0, -900.0])
def test_sections_reach_the_bostick_depth(components, ground):
    earth = emflow.layered_model(seabed=ground, resistivity=20).earth
    soundings = Soundings(mt_data(components=components, azimuths=(30,), depth=ground), None)
    bottom, top = View(earth, mt_scope(soundings, earth)).sections().figure.axes[0].get_ylim()
    assert bottom - ground == pytest.approx(np.sqrt(20 * 100 / (2 * np.pi * MU_0)), rel=0.005)
    assert top < ground


def test_a_deep_conductor_is_found_and_the_colours_span_the_model():
    box = {"easting": [500, 1500], "northing": [-9e3, 9e3], "depth": [6000, 9000], "resistivity": 0.5}
    earth = emflow.layered_model(seabed=600, resistivity=1000, boxes=[box]).earth
    view = View(earth, mt_scope(Soundings(mt_data(), None), earth))
    assert re.match(r"horizontal resistivity of 0.5 ohm m at depth [678]\d{3} m", view.anomaly_text())
    assert view.sections().figure.axes[0].collections[0].get_clim() == pytest.approx((0.5, 1000))


def test_a_conductor_that_is_smeared_upward_beats_a_sharper_but_weaker_one():
    boxes = [
        {"easting": easting, "northing": [-9e3, 9e3], "depth": depth, "resistivity": resistivity}
        for easting, depth, resistivity in (
            ([200, 400], [600, 9000], 2),
            ([200, 400], [4000, 6000], 1),
            ([1500, 1700], [4000, 6000], 20),
        )
    ]
    earth = emflow.layered_model(seabed=600, resistivity=100, boxes=boxes).earth
    text = View(earth, mt_scope(Soundings(mt_data(), None), earth)).anomaly_text()
    assert re.search(r"of 1 ohm m .* easting [23]\d\d, .* 1/100.0 of the usual", text)


def test_periods_that_differ_by_station_are_pooled_in_the_table():
    observed = mt_data(LINE[:1], np.geomspace(1, 100, 200), ("Zxy",))
    table = fit.tables({"mt": Soundings(off_by(observed, 2), observed).rows})["frequency"]
    assert [rms for *_, rms in table] == pytest.approx([2] * 9)
    assert sum(count for _, count, _ in table) == 200


def test_a_joint_report_covers_both_kinds_and_keeps_names_as_text(tmp_path):
    name = "<script>$\\oops$"
    observed = emflow.MtData(mt_data(LINE[:2], components=("Zxy", "Zyx")).table.assign(station=name))
    text = report_text(inversion_folder(tmp_path / "run", observed, joint=True))
    assert "RMS of CSEM 11.00 at the start, 1.500 at the end RMS of MT 7.00 at the start, 2.000 at the end" in text
    assert re.search(r"CSEM \d+ 1.85 MT 8 2.00", text)
    for words in ("MT, 0.01 Hz (100 s) 4 2.00", "Zyx 4 2.00", "RMS by gather", f"station {name} at easting 1000"):
        assert words in text
    for words in (
        "Sections through",
        "as deep as the MT",
        "against offset",
        "against period",
        "Pseudo",
        "Phase tensors",
    ):
        assert words in text
    assert "Induction" not in text


def test_one_tipper_alone_can_be_reported(tmp_path):
    text = report_text(inversion_folder(tmp_path / "run", mt_data(LINE[:1], (10.0,), ("Tzy",))))
    assert "1 row from 1 station" in text and "Parkinson" in text and "as deep as the MT" in text
    assert not re.search("Pseudo|Phase tensors|CSEM|RMS by kind", text)


def test_a_forward_run_shows_its_predictions_alone(tmp_path):
    (tmp_path / "run.json").write_text(json.dumps({"format_version": 1, "command": "forward"}))
    emflow.write_data(mt_data(AREA, (10.0,), ("Zyx",)), tmp_path / "mt.csv")
    text = report_text(tmp_path)
    assert "Predicted MT data against period" in text and "4 of 12 stations" in text
    assert not re.search("Measured|RMS", text)


def test_tables_that_do_not_match_are_refused(tmp_path):
    folder = inversion_folder(tmp_path / "run", mt_data())
    emflow.write_data(mt_data(LINE[:1]), folder / "mt.csv")
    with pytest.raises(emflow.InputError, match="its rows are not those of"):
        emflow.write_report(folder)
