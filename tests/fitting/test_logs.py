"""A log reads like a clean one however it was saved, or a message names the cause."""

import re

import numpy as np
import pytest

import jostle as dr
from jostle.fitting.logs import Joints, column_names, read_log
from jostle.fitting.windows import cut
from logged_arm import as_csv

JOINTS = Joints(["hip"], np.array([True]), np.array([[-1e9, 1e9]]))
TIME = np.arange(400) / 200
LOG = {
    "time": TIME,
    "hip.position": np.sin(5 * TIME),
    "hip.velocity": 5 * np.cos(5 * TIME),
    "hip.effort": 1500 * TIME - 1200,
}
CLEAN = as_csv(LOG)
HEAD, *ROWS = CLEAN.splitlines()


def lines(*own):
    return "\n".join(own) + "\n"


def renamed(old, new, factor=1, shift=0):
    return as_csv(
        {
            new if name == old else name: own * factor + shift if name == old else own
            for name, own in LOG.items()
        },
        number="{:.16g}".format,
    )


def german(value):
    return f"{value:,.8f}".translate(str.maketrans(",.", ".,"))


@pytest.fixture
def read(tmp_path):
    def read_(text, angles=None, joints=JOINTS, **columns):
        (tmp_path / "a.csv").write_bytes(text if isinstance(text, bytes) else text.encode())
        return read_log(tmp_path / "a.csv", "", joints, column_names(joints, columns), angles)

    return read_


def assert_clean(log, rows=slice(None)):
    found = [log.time, *(log.values[name][:, 0] for name in ("position", "velocity", "effort"))]
    np.testing.assert_allclose(found, np.array(list(LOG.values()))[:, rows], atol=1e-5)


SAME = {
    "tabs": as_csv(LOG, "\t"),
    "aligned": as_csv(LOG, "  ", "{:16.8f}".format),
    "spaces after commas": as_csv(LOG, ", "),
    "decimal commas and thousands": as_csv(LOG, ";", german),
    "quoted decimal commas": as_csv(LOG, ",", lambda value: f'"{german(value)}"'),
    "typeset minus": CLEAN.replace("-", "\N{MINUS SIGN}"),
    "titles": lines("Run 3, time of day 12:00", "sep=,", "", HEAD, *ROWS),
    "as numpy saves it": "# " + as_csv(LOG, " "),
    "empty rows and comments": lines(HEAD, "", *ROWS[:9], ",,,", "# paused", *ROWS[9:], "", ""),
    "repeated header": lines(HEAD, *ROWS[:9], HEAD, *ROWS[9:]),
    "repeated row": lines(HEAD, *ROWS[:9], *ROWS[8:]),
    "newest first": lines(HEAD, *ROWS[::-1]),
    "other columns": lines(f",mode,{HEAD},", *(f"{at},run,{row}," for at, row in enumerate(ROWS))),
    "capitals": lines(HEAD.upper(), *ROWS),
    "windows": CLEAN.replace("\n", "\r\n").encode("utf-8-sig"),
    "utf-16": CLEAN.encode("utf-16"),
    "row of units": lines(HEAD, "s,-,rad/s,Nm", *ROWS),
    "units among spaces": as_csv(LOG, " ").replace("time", "time [s]"),
    "milliseconds": renamed("time", "Time (ms)", 1000),
    "nanoseconds": renamed("time", "timestamp_ns", 1e9, 1.7e15),
    "since 1970": renamed("time", "t", 1, 1.7e9),
    "dates": lines(
        HEAD,
        *(f"2026-01-02T03:04:{t:06.3f}Z,{row.partition(',')[2]}" for t, row in zip(TIME, ROWS, strict=True)),
    ),
    "degrees in the header": renamed("hip.position", "hip.position [deg]", 180 / np.pi),
}


@pytest.mark.parametrize("name", SAME)
def test_it_reads_like_a_clean_file(read, name):
    assert_clean(read(SAME[name]))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (renamed("time", "time", 1000), "read as ms"),
        (renamed("time", "time", 1e6), "read as us"),
        (CLEAN + "2.0,0.", "line 402 is no whole row"),
        (CLEAN + "Total,1,2,3", "line 402 is no whole row"),
    ],
    ids=["ms", "us", "cut off", "total"],
)
def test_it_reads_the_same_with_a_warning(read, text, message):
    with pytest.warns(dr.JostleWarning, match=message):
        assert_clean(read(text))


DEGREES = as_csv(LOG | {name: np.degrees(LOG[name]) for name in ("hip.position", "hip.velocity")})
REFUSED = {
    "the file is empty": "\n",
    "no text file": b"PK\3\4....",
    "no rows below the header": HEAD,
    "no line names the columns": lines(*ROWS),
    "for time: unknown column 'time'": renamed("time", "clock"),
    "no column hip.position. The columns are time, q,": renamed("hip.position", "q"),
    "columns 1 and 4 could both be 'time'": renamed("hip.effort", "time "),
    "line 4: 'high' under 'hip.velocity' is no number": lines(HEAD, *ROWS[:2], "0.01,0,high,0", *ROWS[3:]),
    "line 4: '1.2.3' under": lines(HEAD, *ROWS[:2], "0.01,0,1.2.3,0", *ROWS[3:]),
    "save it with semicolons": lines(HEAD, *(row.replace(".", ",") for row in ROWS)),
    "line 402: the time goes back from 1.995 to 0": lines(HEAD, *ROWS, *ROWS),
    "Save the times with more digits": as_csv(LOG | {"time": TIME.round(1)}),
    "400 of 400 rows lack a value, most often that of hip.effort": renamed(
        "hip.effort", "hip.effort", np.nan
    ),
    "hip.position goes from -57.29 to 57.3, which looks like degrees": DEGREES,
    "57.3 times the speed of hip.position, as if one of them were in degrees": renamed(
        "hip.velocity", "hip.velocity", 57.3
    ),
    "hip.position: unknown unit 'mm'": renamed("hip.position", "hip.position [mm]"),
    "hip.target reaches 57.3 and the position only 1": as_csv(
        LOG | {"hip.target": np.degrees(LOG["hip.position"])}
    ),
    "hip.velocity does not follow hip.position": as_csv(LOG | {"hip.velocity": np.sin(17 * TIME)}),
    "is -1 times the speed": renamed("hip.velocity", "hip.velocity", -1),
    "hip.effort: unknown unit 'a'": renamed("hip.effort", "hip.effort (A)"),
}


@pytest.mark.parametrize("message", REFUSED)
def test_a_message_names_the_file_and_the_cause(read, message):
    with pytest.raises(dr.JostleError, match=r"a\.csv: .*" + re.escape(message)):
        read(REFUSED[message])


def test_degrees_are_read_when_they_are_named_and_are_noticed_by_the_limits(read):
    assert_clean(read(DEGREES, angles="deg"))
    small = as_csv({"time": TIME, "hip.position": 5 * LOG["hip.position"]})
    assert read(small).values["position"].max() > 4.9
    with pytest.raises(dr.JostleError, match="looks like degrees"):
        read(small, joints=JOINTS._replace(limits=np.array([[-1, 1]])))


def test_a_target_has_the_unit_of_its_position(read):
    degrees = np.degrees(LOG["hip.position"])
    log = read(as_csv({"time": TIME, "hip.position (deg)": degrees, "hip.target": degrees}))
    np.testing.assert_allclose(log.values["target"][:, 0], LOG["hip.position"], atol=1e-6)


@pytest.mark.parametrize("factor", [0, np.nan])
def test_velocities_that_were_not_measured_are_derived(read, factor):
    with pytest.warns(dr.JostleWarning, match="only zeros or no values for hip.velocity"):
        log = read(renamed("hip.velocity", "hip.velocity", factor))
    np.testing.assert_allclose(log.velocities()[:, 0], LOG["hip.velocity"], atol=0.01)


@pytest.mark.parametrize("steps", [[0.005] * 200 + [0.02] * 55, [0.0001, 0.0001, 0.0001, 0.0197] * 105])
def test_a_slower_rate_and_bursts_are_no_gaps(read, steps):
    time = np.cumsum(steps)
    assert len(cut([read(as_csv({"time": time, "hip.position": np.sin(time)}))], 0.2, 0.005).begins) == 10


def test_a_joint_that_turns_on_is_unwrapped(read):
    log = read(as_csv({"time": TIME, "hip.position": (9 * TIME + np.pi) % (2 * np.pi) - np.pi}))
    np.testing.assert_allclose(log.velocities(), 9, atol=1e-4)


def test_no_window_spans_a_gap_and_a_lone_missing_value_is_none(read):
    with pytest.warns(dr.JostleWarning, match="1 of 370 rows lack a value"):
        log = read(lines(HEAD, *ROWS[:10], "0.05,,nan,1", *ROWS[11:100], *ROWS[130:]))
    assert_clean(log, np.r_[:10, 11:100, 130:400])
    np.testing.assert_allclose(cut([log], 0.2, 0.005).begins, [0, 0.2, *np.arange(0.65, 1.7, 0.2)])


def test_with_uneven_times_velocities_are_derived_and_efforts_keep_their_impulse(read):
    time = np.cumsum(np.random.default_rng(0).uniform(0.002, 0.008, 400))
    time -= time[0]
    log = read(as_csv({"time": time, "hip.position": np.sin(5 * time), "hip.effort": np.arange(400) % 2}))
    np.testing.assert_allclose(log.velocities()[:, 0], 5 * np.cos(5 * time), atol=0.05)
    impulse = np.diff(np.minimum(time, 0.2))[1::2].sum()
    assert cut([log], 0.2, 0.004).efforts[0].sum() * 0.004 == pytest.approx(impulse)
