"""MT tables: gaps, selection, error floors and noise, alone and beside CSEM."""

import logging

import numpy as np
import pandas as pd
import pytest

import emflow
from helpers import towed_line
from mt_helpers import recursion, stations

HEADER = "frequency,station,easting,northing,depth,component,real,imag,error\n"


def read(tmp_path, *rows, header=HEADER):
    (tmp_path / "mt.csv").write_text(header + "".join(f"{row}\n" for row in rows), encoding="utf-8")
    return emflow.read_data(tmp_path / "mt.csv")


def tensor(values=(1 + 0j, 4j, -9 + 0j, 2j, 0.1 + 0j, 0.2j)):
    return stations([1], [(0, 0, 0)]).with_values(np.array(values))


def test_a_table_is_known_by_its_columns_and_100_ohm_m_comes_back(tmp_path):
    z = recursion(0.1, [], [100])
    data = read(tmp_path, f"0.1,Ø 1,5,6,7,zxy,{z.real},{z.imag},1e-4", f"0.1,Ø 1,5,6,7,ZYX,{-z.real},{-z.imag},1e-4")
    assert isinstance(data, emflow.MtData)
    np.testing.assert_allclose(data.apparent_resistivity, 100)
    np.testing.assert_allclose(data.phase, [45, -135])
    assert data.table["station"].tolist() == ["Ø 1"] * 2


@pytest.mark.parametrize(
    "gap", [",,", "NaN,nan,", "1e32,1e32,1e32", "0,0,0", "0,0,0.1", "1,1,2e15", "#N/A,#N/A,1", "1,,1"]
)
def test_gaps_are_masked_counted_and_written_back(tmp_path, caplog, gap):
    data = read(tmp_path, "1,A b,0,0,0,Zxy,1,2,0.1", f"1,A b,0,0,0,Zyx,{gap}", "3,=C,9,0,0,Tzx,0,0,0.1")
    assert np.isnan(data.values).tolist() == [False, True, False]
    with caplog.at_level(logging.WARNING, "emflow"):
        assert data.measured().values.tolist() == [1 + 2j, 0]
    assert "1 MT row without a value (1 Zyx)" in caplog.text
    assert "row 3" in caplog.text
    emflow.write_data(data, tmp_path / "again.csv")
    pd.testing.assert_frame_equal(emflow.read_data(tmp_path / "again.csv").table, data.table)


@pytest.mark.parametrize(
    ("row", "message"),
    [
        ("1,A,0,0,0,Zxz,1,1,1", r"row 2: 'component' is Zxz, but must be one of Zxx"),
        ("0,A,0,0,0,Zxy,1,1,1", r"row 2: 'frequency' is 0.0, but must be above 0"),
        ("1,A,0,0,0,Zxy,1,1,-1", r"row 2: 'error' is -1.0"),
        ("1,A,0,0,0,Zxy,one,1,1", r"row 2: 'real' is 'one'"),
        ("1,A,0,0,1e32,Zxy,1,1,1", r"row 2: 'depth' is 1e\+32"),
    ],
)
def test_bad_rows_are_named(tmp_path, row, message):
    with pytest.raises(emflow.InputError, match=message):
        read(tmp_path, row)


def test_a_missing_column_is_named_in_mt_terms(tmp_path):
    with pytest.raises(emflow.InputError, match="no column is called 'depth'"):
        read(tmp_path, "1,0,0,Zxy", header="frequency,easting,northing,component\n")


def test_a_newer_table_is_refused(tmp_path):
    with pytest.raises(emflow.InputError, match="format version is 2"):
        read(tmp_path, "1,A,0,0,0,Zxy,1,1,1", header="# emflow MT table, format 2\n" + HEADER)


def test_floors_are_a_share_of_the_off_diagonals_and_absolute_for_the_tipper():
    floored = tensor().with_errors(impedance_floor=0.05, tipper_floor=0.02)
    np.testing.assert_allclose(floored.errors, [0.3] * 4 + [0.02] * 2)
    own = tensor().with_values(tensor().values, np.array([1, 0.1, 0.1, 0.1, 0.5, 0.001]))
    np.testing.assert_allclose(
        own.with_errors(impedance_floor=0.05, tipper_floor=0.02).errors, [1, 0.3, 0.3, 0.3, 0.5, 0.02]
    )


def test_a_floor_keeps_its_scale_after_a_selection_and_makes_do_with_what_a_station_has():
    assert tensor().select(components=["Zxx"]).with_errors(impedance_floor=0.05).errors == pytest.approx([0.3])
    lacking = tensor((1, 4j, np.nan, 2j, 0.1, 0.2j)).with_errors(impedance_floor=0.05)
    np.testing.assert_allclose(lacking.errors[:4], 0.2)
    with pytest.raises(emflow.InputError, match=r"row 5: the Tzx has no error.* 'tipper_floor'"):
        lacking.measured()


@pytest.mark.parametrize(
    ("change", "warning"),
    [(np.conj, "exp(+iωt)"), (lambda z: z / (4e-4 * np.pi), "mV/km/nT"), (lambda z: z, None)],
)
def test_another_unit_or_sign_of_time_is_pointed_out(caplog, change, warning):
    z = change(recursion(1, [], [1]))
    stations([1], [(0, 0, 0)], ["Zxy", "Zyx"]).with_values(np.array([z, -z]), np.ones(2)).measured()
    assert [warning in message for message in caplog.messages] == [True] * bool(warning)


def test_noise_for_the_diagonal_alone_is_refused():
    with pytest.raises(emflow.InputError, match="Add rows of Zxy or Zyx"):
        emflow.forward(emflow.layered_model(resistivity=1), stations([1], [(0, 0, 0)], ["Zxx"]), noise=0.03)


def test_selection_across_both_kinds():
    both = emflow.JointData(towed_line((0.5, 1.0)), stations([0.01, 0.1, 1], [(0, 0, 600)]))
    assert len(both.select(frequencies=[0.5, 0.01]).mt) == 6
    assert isinstance(both.select(frequency_range=[0.001, 0.1]), emflow.MtData)
    assert isinstance(both.select(components=["E"]), emflow.CsemData)
    assert set(both.select(components=["T", "Zxy", "Ex"]).mt.components) == {"Zxy", "Tzx", "Tzy"}
    assert len(both.select(offsets=[0, 2000]).mt) == 18
    with pytest.raises(emflow.InputError, match="asks for 7 Hz"):
        both.select(frequencies=[7])
    with pytest.raises(emflow.InputError, match="one kind of data"):
        emflow.write_data(both, "never.csv")


def test_files_with_different_columns_join_and_keep_their_order(tmp_path):
    model = emflow.layered_model(seabed=600, resistivity=2)
    plain, turned = stations([0.1], [(0, 0, 600)], ["Zxy"]), stations([0.01], [(0, 0, 600, 10, 0, 30)], ["Zxy"])
    remote = stations([0.1], [(0, 0, 600)], ["Zxy"], reference_easting=0, reference_northing=0, reference_depth=300)
    parts = [plain, towed_line(), turned, remote]
    result = emflow.forward(model, parts, output=tmp_path, progress=False)
    alone = [emflow.forward(model, part, progress=False).values for part in parts]
    np.testing.assert_allclose(result.csem.values, alone[1])
    np.testing.assert_allclose(result.mt.values, np.r_[alone[0], alone[2], alone[3]], rtol=0.005)
    assert emflow.read_data(tmp_path / "mt.csv").values.tolist() == result.mt.values.tolist()


def test_noise_has_the_errors_that_it_states():
    model, places = emflow.layered_model(resistivity=100), [(east, 0, 0) for east in range(200)]
    clean = emflow.forward(model, stations([1], places), progress=False)
    noisy = emflow.forward(model, clean.with_errors(tipper_floor=0.05), noise=0.03, seed=1, progress=False)
    np.testing.assert_allclose(noisy.errors[:6], [0.03 * abs(clean.values[1])] * 4 + [0.05] * 2, rtol=1e-6)
    assert np.mean(abs((noisy.values - clean.values) / noisy.errors) ** 2) / 2 == pytest.approx(1, abs=0.1)


@pytest.mark.parametrize(("file", "key"), [("mt.csv", "relative_floor"), ("data.csv", "impedance_floor")])
def test_a_key_for_the_other_kind_is_refused(job, tmp_path, file, key):
    emflow.write_data(tensor(), tmp_path / "mt.csv")
    with pytest.raises(emflow.InputError, match=f"{file}: it holds only .* '{key}' has no effect"):
        emflow.read_job(job(f'[[data]]\nfile = "{file}"\n{key} = 0.05'))
