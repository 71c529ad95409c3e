from pathlib import Path

import click
import numpy as np
import pytest
from click.testing import CliRunner

import ebac_ros
from ebac_ros.cli.log_options import log_options
from ebac_ros.errors import InputError
from ebac_ros.storage import log_table
from ebac_ros.storage.log_columns import LogColumns
from ebac_ros.storage.log_file import read_csv_log
from ebac_ros.systems.catalogue import find_system

PENDULUM = find_system("pendulum")
DFKI = Path(__file__).parents[3] / "shared/data/dfki"
T = np.arange(60) * 0.02
Q, V, U = 2 * np.sin(4 * T) + 0.5, 8 * np.cos(4 * T), 0.01 * np.sin(9 * T)
VOLTS, DEGREES, SPEED = U / PENDULUM.effort_scale, np.degrees(Q), np.degrees(V)


def table(header, *columns):
    cells = [[c if isinstance(c, str) else f"{c:.13g}" for c in column] for column in columns]
    rows = [",".join(row).replace("nan", "") for row in zip(*cells, strict=True)]
    return "\n".join([header, *rows]).lstrip("\n") + "\n"


def read(text, system=PENDULUM, encoding="utf-8", **flags):
    Path("log.csv").write_bytes(text.encode(encoding))
    return read_csv_log("log.csv", system, LogColumns(**flags))


def assert_right(log, velocities=True):
    np.testing.assert_allclose(log.times, T, atol=2e-6)
    np.testing.assert_allclose(log.positions[:, 0], Q, atol=1e-6)
    np.testing.assert_allclose(log.efforts[:-1, 0], U[:-1], atol=1e-6)
    if velocities:
        np.testing.assert_allclose(log.velocities[:, 0], V, atol=1e-6)
    else:
        assert log.velocities is None
    assert log.continues.tolist() == [True] * 59 + [False]


CLEAN = table("time,position,velocity,torque", T, Q, V, U)
HEADER, *ROWS = CLEAN.splitlines(keepends=True)
BODY = "".join(ROWS)
CLOCK = [f"2026-03-01 14:05:{seconds:06.3f}+01:00" for seconds in T + 7]
FORMS = {
    "clean": CLEAN,
    "crlf": CLEAN.replace("\n", "\r\n"),
    "decimal commas": "sep=;\n" + CLEAN.replace(",", ";").replace(".", ","),
    "tabs": CLEAN.replace(",", "\t"),
    "savetxt": "# t (s) q (rad) qdot tau\n" + BODY.replace(",", "   "),
    "quoted": "".join('"' + row.replace(",", '","') + '"\n' for row in CLEAN.splitlines()),
    "title and footer": f"Run 3, time, by the window\nRate,50,3\n\n{CLEAN},,,\nMean,1,2,3\nEnd\n",
    "row of units": table("t,q,omega,tau\nms,deg,deg/s,mNm", T * 1e3, DEGREES, SPEED, U * 1e3),
    "header repeated": HEADER + "".join(ROWS[:9]) + HEADER + "# note\n" + "".join(ROWS[9:]),
    "newest first": HEADER + "".join(reversed(ROWS)),
    "rows swapped": HEADER + "".join([*ROWS[:4], ROWS[5], ROWS[4], *ROWS[6:]]),
    "rows repeated": HEADER + "".join(row * 3 for row in ROWS),
    "cut short": CLEAN + "1.2,0.",
    "pandas": table(",TAU,Theta_Dot,Theta,T", range(60), U, V, Q, T),
    "brackets": table("Time (ms),θ [°],ω [rpm],Voltage (V)", T * 1e3, DEGREES, SPEED / 6, VOLTS),
    "endings": table("t_ns,angle_deg,vel_rad_per_s,u_mV", T * 1e9, DEGREES, V, VOLTS * 1e3),
    "camel case": table("millis,angleDeg,velocity,torqueNm", T * 1e3, DEGREES, SPEED, U),
    "speed in radians": table("t / s,angle in deg,speed,voltage", T, DEGREES, V, VOLTS),
    "units in cells": table(
        "t,q,dq,tau", [f"{t:.2f} sec" for t in T], [f"{d}°" for d in DEGREES], V, U
    ),
    "plurals": table("times,angles (encoder),velocities,torques (measured)", T, Q, V, U),
    "latex": table(r"$t$,$\theta$,$\dot{\theta}$,$\tau$", T, Q, V, U),
    "prime": table("t,q,q',tau", T, Q, V, U),
    "unix time": table("timestamp,q,dq,tau", [f"{1.8e18 + t * 1e9:.0f}" for t in T], Q, V, U),
    "time of day": table("time,q,qdot,effort", CLOCK, Q, V, U),
    "ros stamp": table("stamp.sec,stamp.nanosec,q,qd,tau", T // 1, T % 1 * 1e9, Q, V, U),
    "wishes": table("t,des_pos,meas_pos,meas_vel,tau_cmd,meas_tau", T, 0 * Q, Q, V, 0 * U, U),
    "bus voltage": table("t,pos,vel,bus_voltage,torque_cmd", T, Q, V, 0 * U + 24, U),
    "plotjuggler": table(
        "__time,/joint_states/header/stamp,"
        + ",".join(
            f"/joint_states/{joint}/{part}"
            for joint in ("wheel", "pendulum_joint")
            for part in ("effort", "position", "velocity")
        ),
        *([f"{1.8e9 + t:.6f}" for t in T], T, V, U, Q, U, Q, V),
    ),
}


@pytest.mark.parametrize("form", FORMS)
def test_an_ordinary_form_reads_as_the_clean_one(form):
    assert_right(read(FORMS[form]))


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
def test_the_degree_sign_survives_any_encoding(encoding):
    text = table("t (µs),angle (°),torque (N·m)", T * 1e6, DEGREES, U)
    assert_right(read(text, encoding=encoding), velocities=False)


def test_a_velocity_of_zeros_is_taken_for_unmeasured():
    assert_right(read(table(HEADER.strip(), T, Q, 0 * V, U)), velocities=False)


THOUSANDS = [f"{1000 + 20 * row:,}" for row in range(60)]


@pytest.mark.parametrize(
    ("text", "flags"),
    [
        (table("t,q,tau", T * 1e3, Q, U), {"time_unit": "ms"}),
        (table("t,q,tau", T, DEGREES, U), {"position_unit": ("deg",)}),
        (table("t,pos_counts,tau", T, Q * 4, U), {"position_unit": ("0.25",)}),
        (table("t,q,velocity,tau", T, Q, -SPEED, U), {"velocity": ("none",)}),
        (table("t,q,u", T, Q, VOLTS), {"effort_unit": ("V",)}),
        (table("t,q,torque (lbf ft)", T, Q, U / 1.356), {"effort_unit": ("1.356",)}),
        (table("t,angle,theta,tau", T, 0 * Q, Q, U), {"position": ("Theta",)}),
        (table("t,q,q,tau", T, 0 * Q, Q, U), {"position": ("3",)}),
        (table("t,q,drehmoment (Nm)", T, Q, U), {"effort": ("drehmoment",)}),
        (
            table("", Q, T, U),
            {"time": "2", "position": ("1",), "effort": ("3",), "effort_unit": ("Nm",)},
        ),
    ],
    ids=lambda value: "-".join(value) if isinstance(value, dict) else "",
)
def test_what_is_ambiguous_names_the_flag_that_settles_it(text, flags):
    with pytest.raises(InputError, match="--" + next(iter(flags)).replace("_", "-")):
        read(text)
    assert_right(read(text, **flags), velocities=False)


def test_a_comma_is_thousands_only_where_the_file_or_the_user_says_so():
    def text(*columns):
        return "t_ms;q;tau\n" + "".join(f"{a};{b};{c}\n" for a, b, c in zip(*columns, strict=True))

    assert_right(read(text(THOUSANDS, Q, U)), velocities=False)
    whole = text(THOUSANDS, [1, 2] * 30, [1] * 60)
    with pytest.raises(InputError, match=r"line 2: '1,000'.*--decimal"):
        read(whole)
    assert read(whole, decimal="point").times[1] == pytest.approx(0.02)
    assert read(whole, decimal="comma").times[1] == pytest.approx(2e-5)


def test_gaps_restarts_and_blanks_are_not_fitted_across():
    rows, efforts = np.arange(60), U.copy()
    times = np.where(rows < 40, T + (rows >= 10), T - 0.8)
    efforts[20] = np.nan
    log = read(table("t,q,tau", times, Q, efforts))
    assert np.flatnonzero(~log.continues).tolist() == [9, 20, 39, 59]
    assert np.isfinite(log.efforts).all()


def test_an_effort_on_rows_of_its_own_is_averaged_between_the_states():
    blank = np.full(60, np.nan)
    columns = [(T, T + 0.005), (Q, blank), (blank, U)]
    log = read(table("__time,/rig/angle,/rig/torque", *(np.ravel(c, "F") for c in columns)))
    assert np.flatnonzero(~log.continues).tolist() == [0, 59]
    np.testing.assert_allclose(log.efforts[1:-1, 0], 0.25 * U[:-2] + 0.75 * U[1:-1], atol=1e-9)


@pytest.mark.parametrize(
    "header",
    [
        "t,q2,q1,tau2,tau1",
        "t,/joint_states/position[1],/joint_states/position[0],effort.1,effort.0",
        "t,elbow,shoulder,elbow_torque,shoulder_torque",
        "t,/j/elbow/position,/j/shoulder/position,/j/elbow/effort,/j/shoulder/effort",
    ],
)
def test_several_joints_are_not_mixed_up(header):
    log = read(table(header, T, -Q, Q, -U, U), find_system("two_link_arm"))
    np.testing.assert_allclose(log.positions, np.column_stack([Q, -Q]))
    np.testing.assert_allclose(log.efforts, np.column_stack([U, -U]))


def test_a_joint_without_a_motor_and_a_system_without_joints_are_read():
    text = table("t,sway (deg),x_mm,effort[0],effort[1]", T, DEGREES, Q * 1e3, U, 0 * U)
    log = read(text, find_system("gantry_crane"))
    np.testing.assert_allclose(np.c_[log.positions, log.efforts], np.c_[Q, Q, U])
    text = table("t_ms,current (mA),Capacitor voltage,voltage", T * 100, U * 1e3, Q, V)
    log = read(text, find_system("series_rlc"))
    np.testing.assert_allclose(np.c_[log.positions, log.efforts], np.c_[Q, U, V])


@pytest.mark.parametrize("name", ["pendulum", "two_link_arm", "gantry_crane", "series_rlc"])
def test_a_runs_own_samples_read_back_exactly(name):
    settings = {"report": False, "rehearse": False}
    system = ebac_ros.train(name, trials=2, out="run", settings=settings).policy.system
    stored = np.genfromtxt("run/samples.csv", delimiter=",", skip_header=1)
    log = read_csv_log("run/samples.csv", system)
    parts = [part for part in (log.positions, log.velocities, log.efforts) if part is not None]
    assert np.array_equal(np.hstack(parts), np.nan_to_num(stored[:, 3:-3]))
    assert np.array_equal(log.continues, stored[:, -1] == 1)
    assert np.array_equal(log.ages, stored[:, 2])


@pytest.mark.skipif(not DFKI.is_dir(), reason="DFKI's logs are not beside the project")
@pytest.mark.parametrize("name", ["ddp.csv", "energy_shaping.csv"])
def test_real_logs_pass_the_checks_of_their_units(name):
    log = read_csv_log(DFKI / name, PENDULUM)
    read_here = np.column_stack([log.times, log.positions, log.velocities, log.efforts])
    assert np.array_equal(read_here, np.loadtxt(DFKI / name, delimiter=",", skiprows=1))


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("", "no table"),
        (HEADER, "no table"),
        (CLEAN.replace("\n0.1,", "\n0.1,x"), "line 7: 'x.*in 'position' is not a number"),
        (CLEAN.replace(".", ","), "semicolons"),
        (table("t,q,tau", 0 * T, Q, U), "never changes"),
        (table("t,q,tau", T, Q, U * np.nan), "--effort"),
        ("1," * 150_000, "longer than the limit"),
        (("1," * 3000 + "\n") * 3, "2,000 columns"),
    ],
    ids=range(8),
)
def test_a_broken_log_is_refused_with_the_cause(text, message):
    with pytest.raises(InputError, match=message):
        read(text)


def test_a_long_log_reads_across_chunks_up_to_the_limit(monkeypatch):
    monkeypatch.setattr(log_table, "CHUNK", 28)
    assert_right(read(FORMS["decimal commas"]))
    monkeypatch.setattr(log_table, "MOST_ROWS", 100)
    with pytest.raises(InputError, match="limit of 100 rows"):
        read(HEADER + BODY * 10)


def test_the_flags_build_the_columns():
    @click.command()
    @click.option("--other")
    @log_options
    def command(other, columns):
        return other, columns

    line = "--position a,b --effort c --effort d --time-unit ms --decimal Comma --other x"
    result = CliRunner().invoke(command, line, standalone_mode=False).return_value
    wanted = LogColumns(position=("a", "b"), effort=("c", "d"), time_unit="ms", decimal="comma")
    assert result == ("x", wanted)
