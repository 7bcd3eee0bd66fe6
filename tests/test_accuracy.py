"""Forward modelling on automatic grids, against independent answers."""

import itertools
import logging
import tomllib

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

import emflow
from emflow.modelling.layout import Layout
from emflow.options import GridOptions
from helpers import EAST, NORTH, layered_reference, predict, row, survey, towed_line, write_slope

HORIZONTAL, VERTICAL = [0.3, 1.2, 30, 2], [0.3, 2.5, 70, 4]


def layered(water_depth):
    tops = [0, water_depth, water_depth + 1030, water_depth + 1110]
    layers = [
        {"top": t, "resistivity_h": h, "resistivity_v": v} for t, h, v in zip(tops, HORIZONTAL, VERTICAL, strict=True)
    ]
    return emflow.layered_model(seabed=water_depth, layers=[layers[1] | {"top": None}, *layers[2:]]), tops


def errors(water_depth, data, **options):
    model, tops = layered(water_depth)
    return abs(predict(model, data, **options) / layered_reference(data, tops, HORIZONTAL, VERTICAL) - 1)


@pytest.mark.parametrize("water_depth", [45, 100, 900, 2500])
@pytest.mark.parametrize("frequency", [0.1, 0.7, 3])
def test_all_components_match_empymod(water_depth, frequency):
    rng = np.random.default_rng(water_depth)
    offsets, bearings = rng.uniform(1000, 8000 if frequency < 1 else 5000, 8), rng.uniform(0, 2 * np.pi, 8)
    data = survey(
        row(frequency, (0, 0, water_depth - 25, 71, -4), (r * np.sin(b), r * np.cos(b), water_depth, *aim), field)
        for r, b in zip(offsets, bearings, strict=True)
        for field in "EH"
        for aim in ((20, 0), (110, 0), (0, 90))
    )
    model, tops = layered(water_depth)
    reference = layered_reference(data, tops, HORIZONTAL, VERTICAL).reshape(-1, 3)
    # A component near its null is measured against the whole vector.
    scale = np.maximum(abs(reference), 0.3 * np.linalg.norm(reference, axis=1, keepdims=True))
    misfit = abs(predict(model, data).reshape(-1, 3) - reference) / scale
    assert np.median(misfit) < 0.01
    assert np.quantile(misfit, 0.95) < 0.025


@pytest.mark.parametrize("bearing", [0, 37, 90, 225])
def test_towed_lines_at_any_bearing_are_solved_from_the_receivers(bearing):
    data = towed_line(bearing=bearing)
    assert errors(600, data).max() < 0.01
    assert Layout(layered(600)[0].earth, data, GridOptions()).csem.solves == 2


def test_second_order_matches_too():
    assert errors(600, towed_line(), grid={"order": 2}).max() < 0.015


def test_short_offsets_refine_the_grid():
    data = survey(row(1, (0, 0, 560, 90, 0), (offset, 0, 600, 90, 0)) for offset in (150, 400, 1000, 3000))
    assert errors(600, data).max() < 0.02


def test_wires_in_all_octants_and_with_their_ends_swapped():
    aims = list(itertools.product((40, 130, 220, 310), (-25, 25)))
    rows = [
        row(
            0.5,
            (10, -20, 480, *aim),
            (*place, 600, 70, 0),
            field,
            source_length=400,
            receiver_length=100 * (field == "E"),
        )
        for aim in aims
        for place in ((1500, 900), (-1100, 1800), (2000, -300), (-1500, -1500))
        for field in "EH"
    ]
    model, tops = layered(600)
    values, reference = predict(model, survey(rows)), layered_reference(survey(rows), tops, HORIZONTAL, VERTICAL)
    for field in (0, 1):
        assert abs(values - reference)[field::2].max() < 0.005 * abs(reference[field::2]).max()
    by_aim = dict(zip(aims, values.reshape(len(aims), -1), strict=True))
    np.testing.assert_allclose(by_aim[40, 25], -by_aim[220, -25], rtol=1e-6)


def test_magnetic_receivers_act_as_sources_by_reciprocity():
    data = survey(row(0.5, (x, 300, 560, 80, 3), (0, 0, 600, 10, 5), "H") for x in (-3000, -1500, 1200, 2500, 4000))
    assert errors(600, data).max() < 0.01


def test_seabed_ez_is_the_waters_and_a_millimetre_changes_nothing():
    data = survey(row(0.5, (0, 0, 560, 90, 0), (2000, 0, depth, 0, 90)) for depth in (599.999, 600, 600.001))
    model, tops = layered(600)
    water = layered_reference(data, tops, HORIZONTAL, VERTICAL)[0]
    values = predict(model, data)
    assert abs(values / water - 1).max() < 0.01
    assert abs(values / values[1] - 1).max() < 1e-4


def test_a_receiver_just_under_the_seabed_is_moved_and_a_deep_one_is_buried(caplog):
    data = survey(
        row(0.5, (0, 0, 560, 90, 0), (2000, 0, depth, 90, 0), receiver=name) for name, depth in (("A", 601), ("B", 900))
    )
    with caplog.at_level(logging.INFO, "emflow"):
        assert errors(600, data).max() < 0.02
    assert "Moved the receiver A" in caplog.text
    assert "-1.00 m" in caplog.text
    assert "1 receiver as buried" in caplog.text


@pytest.mark.parametrize(
    ("depth", "slope"),
    [(5000, 0.03), (9000, 0.09), (9000, 0.18), (-500, 0.0), (-500, 0.005), (-500, 0.03), (-5000, 0.14)],
)
def test_a_tilted_half_space_under_deep_water_or_air(tmp_path, caplog, depth, slope):
    """Far from the sea surface, sloping ground is flat ground, turned."""
    tilt, distances = np.degrees(np.arctan(slope)), np.array([-3500, -2000, -1200, 1200, 2000, 3500.0])
    cosine, sine = np.cos(np.radians(tilt)), np.sin(np.radians(tilt))
    model = emflow.layered_model(seabed=write_slope(tmp_path / "s.xyz", depth, slope, 0), resistivity=2)
    height, level, tops, resistivity = (40, depth, [0, depth], [0.3, 2]) if depth > 0 else (0, 0.01, [0], [2])
    for field, azimuth, dip in (("E", 90, tilt), ("H", 0, 0)):
        sources = [(d * cosine + height * sine, 0, depth + d * sine - height * cosine, 90, tilt) for d in distances]
        tilted = survey(row(0.5, source, (0, 0, depth, azimuth, dip), field) for source in sources)
        flat = survey(row(0.5, (d, 0, level - height, 90, 0), (0, 0, level, azimuth, 0), field) for d in distances)
        assert abs(predict(model, tilted) / layered_reference(flat, tops, resistivity, resistivity) - 1).max() < 0.025
    assert "Warning" not in caplog.text


def test_a_model_file_on_a_turned_grid_gives_the_same_data():
    """A smooth model is resampled for a line at an angle; `Simulation` keeps the model's own axes."""
    box = {"easting": [EAST - 500, EAST + 2500], "northing": [NORTH - 1500, NORTH + 2000], "depth": [900, 1500]}
    model = emflow.layered_model(seabed=600, resistivity=1, boxes=[box | {"resistivity": 2.5}])
    data = towed_line(bearing=40)
    aligned = emflow.Simulation(model, data).predict(model.log_resistivity)
    assert abs(predict(model, data) / aligned - 1).max() < 0.02
    assert abs(predict(emflow.layered_model(seabed=600, resistivity=1), data) / aligned - 1).max() > 0.2


@given(
    water_depth=st.floats(5, 5000),
    offset=st.floats(1, 25_000),
    bearing=st.floats(0, 360),
    log_frequency=st.floats(-3, 2),
    log_resistivity=st.floats(-0.5, 4),
)
def test_automatic_grids_are_sound_for_any_survey(water_depth, offset, bearing, log_frequency, log_resistivity):
    place = offset * np.sin(np.radians(bearing)), offset * np.cos(np.radians(bearing))
    data = survey([row(10**log_frequency, (0, 0, 0.9 * water_depth, 0, 0), (*place, water_depth, 0, 0))])
    earth = emflow.layered_model(seabed=water_depth, resistivity=10**log_resistivity).earth
    layout = Layout(earth, data, GridOptions())
    (task,) = layout.tasks(earth, 1, None)
    ends = layout.csem.paths("source", np.arange(1)).in_frame(task.grid.rotation_deg).ends
    assert task.grid.cell_count < 3e6
    for edges, positions in zip(task.grid.edges, ends.T[::-1], strict=True):
        assert np.diff(edges).min() > 0
        assert edges[3] < positions.min() <= positions.max() < edges[-4]


@pytest.mark.parametrize("name", ["layered", "block", "marlim-seabed"])
def test_reference_cases(cases, name):
    job, limits = emflow.read_job(cases / name / "job.toml"), tomllib.loads((cases / name / "limits.toml").read_text())
    percent = abs(job.forward(progress=False).values - job.data.values) / job.data.errors
    assert np.median(percent) <= limits["median_percent"]
    assert np.quantile(percent, 0.95) <= limits["p95_percent"]
