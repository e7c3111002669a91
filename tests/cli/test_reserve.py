"""The block's mistakes, recorded signals, and the commands on a plant that bids."""

import csv
import json
from pathlib import Path

import highspy
import numpy as np
import pytest
from reserve_plants import LOSSY, battery
from support import check_text, load_text, solve_text, write_plant

import mesdsl

# Full for 20 minutes, half the other way for an hour, then nothing: 10-minute rows for 3 h.
PUSHES = [1, 1, *[-0.5] * 6, *[0] * 10]


def recording(header="second,regd", row=lambda k, value: f"{600 * k},{value}", values=PUSHES):
    return "\n".join([header, *(row(k, value) for k, value in enumerate(values))]) + "\n"


@pytest.fixture
def here(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    return write_plant(tmp_path, battery())


@pytest.mark.parametrize(
    ("block", "words"),
    [
        ("tolerance = 0 %", "needs a meter"),
        ("meter = grid.outpt", "no variable or port 'outpt'"),
        ("meter = grid", "a port, or a sum of ports"),
        ("meter = store.level", "one power in each step"),
        ("meter = 2 * grid.output", "a port, or a sum of ports"),
        ("meter = grid.output, tolerance = 5", "under 100 %"),
        ("meter = grid.output, cumulative = 3", "cumulative must be a"),
        ("meter = grid.output, cumulative = 0", "above 0"),
        ("meter = grid.output, memory = -1 h", "cannot be negative"),
        ("meter = grid.output, price = 5 EUR", "the price of the capacity"),
        ("meter = grid.output, price = 5 USD/MWh", "the plant counts in EUR"),
        ("meter = grid.output, memry = 1 h", "no setting 'memry'"),
    ],
)
def test_a_mistake_in_the_block_is_one_error_on_its_line(block, words):
    (fault,) = check_text(battery().replace("meter = grid.output, cumulative = 45 min", block))
    assert words in fault.message
    assert "reserve {" in fault.span.text


def test_an_instance_may_be_called_reserve_unless_there_is_a_bid():
    named = battery().replace("office:", "reserve:")
    assert "names both" in check_text(named)[0].message
    assert solve_text(named.replace("reserve {", "# ")).objective == pytest.approx(8.5)


@pytest.mark.parametrize(
    ("text", "options"),
    [
        (recording(), ""),
        (recording("time [min];signal [%]", lambda k, value: f"{10 * k};{100 * value}"), ""),
        (recording("time,regd", lambda k, value: f"2020-07-01 {k // 6:02}:{k % 6}0,{value}"), ""),
        (recording("clock,regd", lambda k, value: f"{(22 + k // 6) % 24}:{k % 6}0:00,{value}"), ""),
        (recording("rega,regd", lambda k, value: f"0,{value}"), ', column = "regd", interval = 10 min'),
    ],
)
def test_cumulative_is_the_largest_sum_of_any_stretch_of_a_recording(tmp_path, text, options):
    (tmp_path / "signal.csv").write_text(text)
    settings = f'cumulative = recorded("signal.csv"{options})'
    # From its start the sum reaches 20 minutes, but from there it falls by 30; within 45 minutes, by 22.5.
    for length, minutes in (("3 h", 30), ("45 min", 22.5)):
        plant = mesdsl.load(write_plant(tmp_path, battery(settings, length=length)))
        assert plant.reserve.cumulative * 15 == pytest.approx(minutes)


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        (recording(values=[0, 1, 35, 0]), 4, "lies from -1 to 1"),
        (recording(values=[0, 1, "", 0, 1]), 4, "regd"),
        ("second,regd\n0,1\n2,1\n4,0\n8,0\n10,1\n", 5, "do not rise evenly"),
        (recording("regd", lambda k, value: f"{value}"), 1, "how long a row lasts"),
    ],
)
def test_a_faulty_recording_is_refused_at_its_line(tmp_path, text, line, words):
    (tmp_path / "signal.csv").write_text(text)
    (fault,) = mesdsl.check(write_plant(tmp_path, battery('cumulative = recorded("signal.csv")')))
    assert (Path(fault.span.file).name, fault.span.line) == ("signal.csv", line)
    assert words in fault.message


def test_a_recording_is_averaged_over_steps_and_replayed(here, mesc_here):
    Path("signal.csv").write_text(recording())
    done = mesc_here("simulate", "--signal", "signal.csv", "--out", "out", "--json")
    stored = json.loads(done.stdout)
    assert (done.returncode, done.stderr) == (0, "")
    assert stored == json.loads(Path("out/replay.json").read_text())
    signal = [1, 0, -0.5, -0.5, -0.5, -1 / 6, *[0] * 6]
    assert stored["signals"] == [pytest.approx(signal)]
    metered = np.array(stored["reserve"]["baseline"]) + 5 / 0.75 * np.array(signal)
    assert stored["values"]["grid.output"] == [pytest.approx(metered)]
    assert stored["values"]["store.level"] == [pytest.approx(5 + np.cumsum(metered - 30) / 4)]
    with Path("out/replay.csv").open() as file:
        assert [float(row["grid.output [kW]"]) for row in csv.DictReader(file)] == pytest.approx(metered)
    assert mesc_here("report", "out").returncode == 0


def test_a_recordings_hints_name_the_commands_options(here, mesc_here):
    Path("signal.csv").write_text("second,rega,regd\n0,1,1\n2,0,1\n4,0,0\n")
    assert '--signal-column "..."' in mesc_here("simulate", "--signal", "signal.csv").stderr


def test_random_signals_reach_the_limits_and_keep_them(here, mesc_here):
    shown = mesc_here("simulate", "--signals", "40").stdout
    assert "40 signals" in shown
    assert "store.level 0.000 10.000 kWh" in " ".join(shown.split())


def test_a_signal_beyond_the_promise_is_replayed_with_what_it_breaks():
    replay = mesdsl.replay(solve_text(battery(length="1 h").replace("20 kW", "7 kW"), "auto"), [1, 1, 1, 1])
    assert replay.warnings[0].message == "1 of 1 signals go beyond what the bid promises to follow"
    assert "breaks a limit of 'store.level'" in replay.warnings[1].message
    assert replay.violations == pytest.approx(replay.values["store.level"].max() - 10)


def test_a_replay_leaves_foreign_files_alone(here, mesc_here):
    Path("replay.csv").write_text("mine")
    assert mesc_here("simulate", "--out", ".").returncode == 1
    assert Path("replay.csv").read_text() == "mine"


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ("solve --method ef", "cannot find a reserve bid"),
        ("solve --method ph-l1 --at 2000-01-02", "cannot find a reserve bid"),
        ("solve --vss", "does not apply"),
        ("simulate --length 2d", "does not apply"),
        ("simulate --signals 0", "1 signal or more"),
        ("export --format smps", "cannot hold a reserve bid"),
    ],
)
def test_what_does_not_suit_a_bid_is_wrong_usage(here, mesc_here, arguments, words):
    done = mesc_here(*arguments.split())
    assert done.returncode == 2
    assert words in done.stderr


@pytest.mark.parametrize(
    "arguments", ["solve --method bundle", "solve --method robust-lp", "simulate --signals 3"]
)
def test_what_needs_a_bid_is_wrong_usage_without_one(shop, mesc_here, arguments):
    done = mesc_here(*arguments.split())
    assert done.returncode == 2
    assert "reserve" in done.stderr


def test_a_bid_starts_from_a_measured_level_and_does_not_bind_the_next(here, mesc_here):
    write_plant(here.parent, battery(length="15 min").replace("20 kW", "8 kW"))
    # With 1 kWh the battery gives 4 kW at most, and takes 8.
    stored = json.loads(mesc_here("solve", "--measured", "store.level=1kWh", "--json").stdout)
    assert (stored["reserve"]["capacity"], stored["reserve"]["baseline"]) == (
        pytest.approx(6),
        [pytest.approx(32)],
    )
    assert stored["next_state"]["values"] == {"store.level": pytest.approx(1.5)}
    assert "committed" not in stored["next_state"]


@pytest.mark.parametrize("name", ["bid.mps", "bid.lp"])
def test_the_export_is_the_robust_program(tmp_path, name):
    solver = highspy.Highs()
    solver.silent()
    solver.readModel(str(*mesdsl.export(load_text(battery()), tmp_path / name)))
    solver.run()
    assert solver.getObjectiveValue() == pytest.approx(-5 / 0.75)


@pytest.mark.parametrize("method", ["robust-lp", "bundle"])
def test_a_plant_that_cannot_follow_bids_nothing_and_says_when(method):
    result = solve_text(battery(more="decide store.power ahead 15 min"), method)
    assert result.reserve.capacity == 0
    assert "nothing can move the meter at 2000-01-01 00:00" in result.warnings[0].message


@pytest.mark.parametrize("method", ["robust-lp", "bundle"])
def test_failures_are_explained(method):
    spill = "spill: Sink { input <- power }"
    with pytest.raises(mesdsl.UnboundedError, match="capacity has no limit"):
        solve_text(battery(more=spill), method)
    with pytest.raises(mesdsl.InfeasibleError, match="bus 'power' is short"):
        solve_text(battery().replace("price = 0.1 EUR/kWh", "max = 20 kW"), method)


def test_the_bundle_refuses_integers_and_both_refuse_uncertain_factors():
    with pytest.raises(mesdsl.UsageError, match=r"'store\.charging' is an integer"):
        solve_text(battery(store=f"{LOSSY}, exclusive = true"), "bundle")
    pump = """
        uncertain cop = [[2], [3]]
        bus heating: Water
        pump: HeatPump { power <- power, heat -> heating, heat_max = 9 kW, cop = cop }
        air: Sink { input <- heating }
    """
    with pytest.raises(mesdsl.InputError, match=r"factor of 'pump\.setpoint' differs by scenario"):
        solve_text(battery(length="15 min", more=pump), "auto")


def test_an_unpriced_bid_that_sheds_load_says_so():
    result = solve_text(battery(load="30 kW, shortfall_price = 9 EUR/kWh"), "auto")
    assert result.reserve.capacity > 15
    assert "may rest on 'office.shortfall'" in result.warnings[0].message
