"""Seismic images as people write them, and those that must be refused."""

import numpy as np
import pytest
import segyio
import xarray as xr
from segyio import TraceField as Field

import emflow
from emflow.earth.grid import Grid
from emflow.errors import InputError
from emflow.io.segy import write_segy
from emflow.structure.cube import Line
from emflow.structure.sampling import values_on
from seismic_helpers import EAST, NORTH, bins, opened

DEPTHS = 10.0 * np.arange(12)
CUBE, LINE = bins(9, 14, (25, 12.5), 33), bins(1, 60, (1, 12.5), 200)


def field(easting, northing, depths=DEPTHS):
    """Values that tell where they belong."""
    return np.add.outer(depths, (easting - EAST) + 0.5 * (northing - NORTH))


def assert_placed(cube, count, depths=DEPTHS, tolerance=1.5):
    plan = cube.plan
    values = cube.read(*(slice(0, size) for size in cube.shape))
    points = (
        plan.points.T[:, None]
        if isinstance(plan, Line)
        else plan.place(plan.rows.centres[:, None], plan.columns.centres)
    )
    assert cube.depths.centres == pytest.approx(depths)
    assert np.isfinite(values).any(axis=0).sum() == count
    assert np.nanmax(abs(values - field(*points, depths))) < tolerance
    np.testing.assert_array_equal(cube.read(slice(2, 5), slice(0, 1), slice(3, 7)), values[2:5, :1, 3:7])


@pytest.fixture
def segy(tmp_path):
    """Writes traces with a few lines of segyio. `headers` holds one value, or one for each trace, by field."""

    def write(traces=CUBE, order=None, headers=None, binary=None, text=None, depths=DEPTHS, stored=1, **spec_keys):
        easting, northing = (axis.ravel() for axis in traces)
        order = np.arange(easting.size) if order is None else order
        fields = {Field.CDP_X: stored * easting, Field.CDP_Y: stored * northing} | (headers or {})
        fields = {key: np.broadcast_to(np.round(np.ravel(value)), easting.shape) for key, value in fields.items()}
        spec = segyio.spec()
        spec.format, spec.samples, spec.tracecount = 5, depths, len(order)
        vars(spec).update(spec_keys)
        values = field(easting, northing, depths)
        with segyio.create(tmp_path / "image.sgy", spec) as file:
            file.bin.update(binary or {})
            if text:
                file.text[0] = segyio.create_text_header(dict(enumerate(text.split("\n"), 1)))
            for index, trace in enumerate(order):
                file.header[index] = {key: int(value[trace]) for key, value in fields.items()}
                file.trace[index] = values[:, trace].astype(file.dtype, order="C")
        return tmp_path / "image.sgy"

    return write


ROWS, COLUMNS = np.indices(CUBE[0].shape)
NUMBERS = {Field.INLINE_3D: 900 - 2 * ROWS, Field.CROSSLINE_3D: 100 + 4 * COLUMNS}
EVERY = np.arange(ROWS.size).reshape(ROWS.shape)
ORDERS = {
    "by inline": EVERY.ravel(),
    "by crossline": EVERY.T.ravel(),
    "to and fro": np.where(ROWS % 2, EVERY[:, ::-1], EVERY).ravel(),
    "ragged": EVERY[(COLUMNS >= ROWS // 2) & (EVERY % 11 != 5) & (ROWS != 6)],
}


@pytest.mark.parametrize("numbers", [NUMBERS, {}, {Field.INLINE_3D: 1, Field.CROSSLINE_3D: EVERY}])
@pytest.mark.parametrize("order", ORDERS)
def test_a_cube_is_placed_in_any_order(segy, order, numbers):
    assert_placed(opened(segy(order=ORDERS[order], headers=numbers)), len(ORDERS[order]))


@pytest.mark.parametrize("numbers", [{}, {Field.INLINE_3D: np.arange(60) // 3, Field.CROSSLINE_3D: np.arange(60)}])
def test_a_line_keeps_its_gaps(segy, numbers):
    cube = opened(segy(LINE, np.r_[:20, 21:40, 47:60], numbers))
    assert_placed(cube, 52)
    assert cube.shape == (12, 1, 60)
    assert cube.plan.columns.centres[-1] == pytest.approx(59 * 12.5, abs=1)


@pytest.mark.parametrize(
    "keys",
    [
        {"format": 1},
        {"format": 2},
        {"format": 3, "endian": "little"},
        {"format": 6, "ext_headers": 2},
        {"stored": 100, "headers": {Field.SourceGroupScalar: -100, Field.TRACE_SAMPLE_COUNT: 462}},
        {"stored": 0, "headers": {Field.SourceX: CUBE[0], Field.SourceY: CUBE[1]}},
        {"stored": 0, "headers": {Field.GroupX: CUBE[0], Field.GroupY: CUBE[1]}},
        {"binary": {segyio.BinField.Interval: 10}},
        {"binary": {segyio.BinField.Interval: 1000}, "headers": {Field.TRACE_SAMPLE_INTERVAL: 10_000}},
    ],
)
def test_segy_dialects(segy, keys):
    assert_placed(opened(segy(**keys)), ROWS.size, tolerance=2)


def test_feet_delays_and_coarse_samples(segy):
    path = segy(
        stored=1 / 0.3048, binary={segyio.BinField.MeasurementSystem: 2}, headers={Field.DelayRecordingTime: 100}
    )
    cube = opened(path)
    assert cube.depths.centres == pytest.approx(0.3048 * (100 + DEPTHS))
    assert cube.plan.columns.spacing == pytest.approx(12.5, abs=0.05)
    assert_placed(opened(segy(depths=5 * DEPTHS)), ROWS.size, 5 * DEPTHS)


def test_each_trace_starts_at_its_own_delay(segy):
    cube = opened(segy(LINE, headers={Field.DelayRecordingTime: 500 + 30 * (np.arange(60) >= 30)}))
    values = cube.read(slice(0, 15), slice(0, 1), slice(29, 31))[:, 0]
    assert cube.depths.centres[[0, -1]] == pytest.approx([500, 640])
    assert np.isnan(values[12:, 0]).all() and np.isnan(values[:3, 1]).all()
    assert values[3:, 1] == pytest.approx(field(*LINE)[:, 0, 30], abs=1e-3)


def test_dead_and_unplaced_traces_are_gaps(segy):
    headers = {Field.TraceIdentificationCode: 1 + (EVERY == 40)} | NUMBERS
    assert_placed(opened(segy(headers=headers, stored=(EVERY > 2).ravel())), ROWS.size - 4)


def test_a_trace_with_wild_coordinates_is_placed_by_its_numbers(segy):
    assert_placed(opened(segy(headers=NUMBERS | {Field.CDP_X: CUBE[0] + 3e6 * (EVERY == 50)})), ROWS.size)


def test_a_trace_may_lie_at_the_origin(segy):
    assert np.isfinite(opened(segy((25.0 * COLUMNS, 25.0 * ROWS))).read(slice(0, 1), slice(0, 9), slice(0, 14))).all()


def test_keys_overrule_the_headers(segy):
    headers = {Field.INLINE_3D: 10 * CUBE[0], Field.CROSSLINE_3D: 10 * CUBE[1]}
    path = segy(stored=0, headers=headers, depths=DEPTHS + 300, binary={segyio.BinField.Interval: 0}, text="TWT")
    keys = {"coordinate_bytes": [189, 193], "coordinate_unit": 0.1, "sample_interval": 10, "first_depth": 300}
    assert_placed(opened(path, domain="depth", **keys), ROWS.size, DEPTHS + 300)


@pytest.mark.parametrize(
    "traces", [CUBE, (LINE[0][0], LINE[1][0]), (EAST + 25.0 * np.arange(7), NORTH + 9.0 * np.arange(7))]
)
def test_written_segy_is_read_back(tmp_path, traces):
    depths = 612.5 + 0.4 * DEPTHS
    write_segy(tmp_path / "image.sgy", field(*traces, depths), *traces, depths)
    assert_placed(opened(tmp_path / "image.sgy"), traces[0].size, depths, tolerance=0.02)


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (5, None),
        (4, None),
        (4, "INPUT: PSTM GATHERS, SAMPLE RATE 4 MS\nTIME DOMAIN DEMULTIPLE\nKIRCHHOFF PSDM"),
        (4, "TIME MIGRATION, TWT 0-6 S\nCONVERTED FROM TIME TO DEPTH"),
        (5, "RECORD LENGTH 8 S TWT, SAMPLE RATE 2 MS\nOUTPUT SAMPLE INTERVAL: 5 M"),
        (4, "PSDM, CONVERTED TO TIME FOR FILTERING\nSTRETCHED BACK TO DEPTH"),
        (4, "DEPTH (M)\nVELOCITIES PICKED IN TWT"),
        (10, "REVERSE TIME MIGRATION"),
        (4, "REVERSE TIME MIGRATION"),
    ],
)
def test_depth_images_are_accepted(segy, step, text):
    assert opened(segy(depths=step * np.arange(12), text=text)).depths.spacing == step


def test_an_interval_that_suits_both_domains_is_warned_of(segy, caplog):
    opened(segy(depths=0.4 * DEPTHS), domain="depth")
    assert "Warning" not in caplog.text
    opened(segy(depths=0.4 * DEPTHS))
    assert "taken to be 4 m apart" in caplog.text


@pytest.mark.parametrize(
    ("step", "text"),
    [
        (10, "VERTICAL AXIS: TWO-WAY TIME (MS), NOT DEPTH"),
        (4, "DOMAIN: TIME"),
        (4, "PSDM STACK\nSTRETCHED TO TIME"),
        (4, "PSDM STACK IN TWO-WAY TIME"),
        (2, "STREAMER DEPTH 8 M, GROUP INTERVAL 12.5 M\nSAMPLE INTERVAL 2 MS"),
        (4, "FINAL PSTM STACK, WATER DEPTH 900 M"),
        (4, "TIME DOMAIN"),
        (4, "TWO-WAY TIME IN MS, NOT DEPTH"),
        (5, "AMPLITUDE IN TWT"),
    ],
)
def test_time_images_are_refused(segy, step, text):
    with pytest.raises(InputError, match=r"image.sgy.*two-way time.*text header says.*domain = \"depth\""):
        opened(segy(depths=step * np.arange(12), text=text))


@pytest.mark.parametrize("name", ["f3.sgy", "Format1msb.sgy"])
def test_the_samples_are_refused_as_time(cases, name):
    path = cases.parent / "samples/seismic" / name
    with pytest.raises(InputError, match="two-way time"):
        opened(path)
    assert "23 × 18 traces, 25 × 25 m apart, in rows at a bearing of 88.4°; 75 samples" in str(
        opened(path, domain="depth")
    )


SHOTS = {Field.SourceX: EAST + 50 * ROWS, Field.GroupX: EAST + 50 * ROWS + 25 * COLUMNS}


@pytest.mark.parametrize(
    ("keys", "message"),
    [
        ({"stored": 0, "headers": NUMBERS}, "coordinates are missing.*coordinate_bytes"),
        ({"headers": {Field.CDP_X: EAST, Field.CDP_Y: NORTH}}, "same coordinates"),
        ({"traces": (2e4 + 3 * COLUMNS, 6e5 + 2 * ROWS), "headers": {Field.SourceGroupScalar: -10_000}}, "degrees"),
        ({"traces": (7200 + COLUMNS, 216_000 + ROWS), "headers": {Field.CoordinateUnits: 2}}, "seconds of arc"),
        ({"order": np.repeat(np.arange(40), 3)}, "pre-stack"),
        ({"stored": 0, "headers": SHOTS}, "pre-stack"),
        ({"order": np.random.default_rng(0).permutation(ROWS.size)}, "neither on a lattice"),
        ({"binary": {segyio.BinField.Interval: 0}}, "sample_interval"),
        ({"headers": {Field.TRACE_SAMPLE_INTERVAL: 5000}}, "10000, and its trace headers 5000"),
        ({"binary": {segyio.BinField.Samples: 30_000}}, "30,000 samples"),
        ({"binary": {segyio.BinField.Samples: 0}}, "0 samples"),
        ({"binary": {segyio.BinField.ExtendedHeaders: 9999}}, "9,999 extended"),
        ({"binary": {segyio.BinField.Format: 4}}, "format 4"),
    ],
)
def test_bad_segy_is_refused(segy, keys, message):
    with pytest.raises(InputError, match=f"image.sgy.*{message}"):
        opened(segy(**keys))


@pytest.mark.parametrize(("end", "message"), [(-10, "cut short"), (3600, "cut short"), (0, "neither SEG-Y nor")])
def test_a_truncated_file_is_refused(segy, end, message):
    path = segy()
    path.write_bytes(path.read_bytes()[:end])
    with pytest.raises(InputError, match=message):
        opened(path)
    path.write_text("easting,northing\n" * 999)
    with pytest.raises(InputError, match="neither SEG-Y nor netCDF"):
        opened(path)


def plain():
    easting, northing = EAST + np.cumsum(np.arange(10.0, 24)), NORTH + 25.0 * np.arange(9)
    coordinates = {"depth": DEPTHS, "northing": northing, "easting": easting}
    return xr.DataArray(field(*np.meshgrid(easting, northing)), coordinates, name="amplitude")


def on_traces(traces, names):
    coordinates = {"depth": DEPTHS, "easting": (names, traces[0]), "northing": (names, traces[1])}
    return xr.DataArray(field(*traces), coordinates, ("depth", *names), name="amplitude")


def in_units(values, name, metres, **attributes):
    return values.assign_coords({name: (name, values[name].to_numpy() / metres, attributes)})


@pytest.mark.parametrize("engine", ["h5netcdf", "scipy"])
@pytest.mark.parametrize(
    "values",
    [
        plain(),
        plain()[::-1, ::-1].rename(depth="Z", northing="Y", easting="X").transpose("X", "Z", "Y"),
        in_units(in_units(plain(), "easting", 1000, units="km"), "depth", 0.3048, units="ft"),
        in_units(plain(), "depth", -1, positive="up"),
        plain().where(plain().easting > EAST + 20),
        plain()[:, :1],
        plain()[:, :, :1],
        plain()[:, 0],
        on_traces(CUBE, ("inline", "crossline")).transpose("crossline", "inline", "depth"),
        on_traces(CUBE, ("y", "x")).assign_coords(x=np.arange(14), y=np.arange(9)),
        on_traces([axis[0, np.r_[:20, 25:60]] for axis in LINE], ("trace",)).T,
    ],
)
def test_netcdf_dialects(tmp_path, values, engine):
    values.to_netcdf(tmp_path / "image", engine=engine, encoding={"amplitude": {"_FillValue": -9999.0}})
    assert_placed(opened(tmp_path / "image"), values.count() // len(DEPTHS), tolerance=1e-3)


@pytest.mark.parametrize(
    ("values", "message"),
    [
        (plain().rename(depth="twt"), "two-way time"),
        (in_units(plain().rename(depth="z"), "z", 1, units="ms"), "two-way time.*'z' in ms"),
        (plain().drop_vars(["easting", "northing"]), "coordinates are missing"),
        (plain().drop_vars("depth"), "without a 1D coordinate"),
        (plain().rename(easting="lon", northing="lat"), "in degrees"),
        (in_units(in_units(plain(), "easting", 1e5), "northing", 1e5), "like degrees"),
        (in_units(plain(), "depth", 1, units="fathom"), "fathom"),
        (plain().assign_coords(easting=np.zeros(14)), "repeats"),
        (xr.Dataset({"a": plain(), "b": plain()}), "'variable' to one of: a, b"),
    ],
)
def test_bad_netcdf_is_refused(tmp_path, values, message):
    values.to_netcdf(tmp_path / "image.nc", engine="h5netcdf")
    with pytest.raises(InputError, match=f"image.nc.*{message}"):
        opened(tmp_path / "image.nc")


def test_a_model_file_comes_back_on_its_own_cells(tmp_path):
    box = {"easting": [EAST - 900, EAST + 900], "northing": [NORTH - 500, NORTH + 900], "depth": [1250, 1350]}
    model = emflow.layered_model(seabed=600, resistivity=1.3, boxes=[box | {"resistivity": 40}])
    emflow.write_model(model, tmp_path / "model.nc")
    saved = xr.load_dataset(tmp_path / "model.nc")
    grid = Grid(*(saved[f"{axis}_edges"].to_numpy() for axis in ("depth", "northing", "easting")))
    values = values_on(opened(tmp_path / "model.nc", variable="resistivity_v"), grid)
    assert values == pytest.approx(saved.resistivity_v.to_numpy(), rel=1e-4)
