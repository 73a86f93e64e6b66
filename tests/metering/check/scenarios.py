"""Station faults and healthy oddities beyond those of ../shared/faults, invented without sight of the checks.

Times are hours from the start of the judged gas day, so that a scenario fits any sample period. A plain function
changes the recorded tables. A generator changes the plant before its `yield`, which gives it the tables.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

PRESSURE, TEMPERATURE, FLOW = "pressure [kPa]", "temperature [degC]", "flow [m3/h]"
COUNTER, STANDARD = "counter [m3]", "standard_counter [m3]"
HOURS_BEFORE, HOURS_IN_ALL, END = 192, 240, 48
RICH = {"methane": 84.5, "ethane": 9.0, "propane": 3.1, "n_butane": 0.6, "carbon_dioxide": 2.0, "nitrogen": 0.8}
LOW_CALORIFIC = {"methane": 82.0, "nitrogen": 13.4, "ethane": 3.0, "propane": 0.5, "carbon_dioxide": 1.1}
BIOMETHANE = {"methane": 97.2, "carbon_dioxide": 2.1, "nitrogen": 0.7}


class Scenario(NamedTuple):
    name: str
    kind: str
    change: Callable


FAULTS, HEALTHY = [], []


def listed_in(scenarios, *kinds):
    def add(change):
        scenarios.extend(Scenario(f"{kind}-{change.__name__.replace('_', '-')}", kind, change) for kind in kinds)
        return change

    return add


def clock(table):
    return table.index.to_numpy() / 60 - HOURS_BEFORE


def plant_clock(plant):
    return np.linspace(0, HOURS_IN_ALL, len(plant.flow["A"]), endpoint=False) - HOURS_BEFORE


def during(table, first, last=END):
    return (clock(table) >= first) & (clock(table) < last)


def rising(hours, first, last):
    return np.interp(hours, [first, last], [0, 1])


def plateau(hours, first, last, edge):
    return rising(hours, first, first + edge) - rising(hours, last, last + edge)


def hold(table, rows, columns):
    table.loc[rows, columns] = table.loc[rows, columns].to_numpy()[0]


def swap(table, rows, one, other):
    table.loc[rows, [one, other]] = table.loc[rows, [other, one]].to_numpy()


def transits(*paths):
    return [f"t_{way}_{path} [us]" for path in paths for way in ("against", "with")]


def recount(counter, factor):
    """The counter, had each of its steps been `factor` times as large."""
    return (counter.iloc[0] + (counter.diff().fillna(0) * factor).cumsum()).round(2)


# Faults of a single run


@listed_in(FAULTS, "scada")
def flow_overflows_a_signed_register(tables, rng):
    run = tables["A"]
    scale = 32768 / run.loc[during(run, 0, 24), FLOW].quantile(0.8)
    run.loc[during(run, -2) & (run[FLOW] * scale >= 32768), FLOW] -= 65536 / scale


@listed_in(FAULTS, "scada")
def flow_per_day_since_the_day_before_yesterday(tables, rng):
    tables["A"].loc[during(tables["A"], -41), FLOW] *= 24


@listed_in(FAULTS, "scada")
def failed_polls_stored_as_zeros(tables, rng):
    run = tables["A"]
    failed = np.isin(np.floor(clock(run) * 6), rng.choice(144, 14, replace=False)) | during(run, 11, 11.2)
    run.loc[failed] = 0.0


@listed_in(FAULTS, "scada")
def gateway_repeats_its_last_poll_for_three_days(tables, rng):
    hold(tables["A"], during(tables["A"], -43, 29), [PRESSURE, TEMPERATURE, FLOW])


@listed_in(FAULTS, "scada")
def ring_buffer_loops_over_three_hours(tables, rng):
    run = tables["A"]
    rows = during(run, 6, 22)
    run.loc[rows] = np.resize(run.loc[during(run, 3, 6)].to_numpy(), (rows.sum(), run.shape[1]))


@listed_in(FAULTS, "scada")
def flow_and_pressure_tags_crossed(tables, rng):
    swap(tables["A"], during(tables["A"], 12, 21), FLOW, PRESSURE)


@listed_in(FAULTS, "scada")
def pressure_in_psi_since_yesterday(tables, rng):
    tables["A"].loc[during(tables["A"], -20), PRESSURE] /= 6.894757


@listed_in(FAULTS, "scada")
def pressure_loop_fails_upscale(tables, rng):
    rows = during(tables["A"], 13, 31)
    tables["A"].loc[rows, PRESSURE] = rng.normal(7000 * (21 - 4) / 16, 0.6, rows.sum()).round(2)


@listed_in(FAULTS, "scada")
def pressure_transmitter_valved_off_and_vented(tables, rng):
    rows = during(tables["A"], 7, 12.5)
    tables["A"].loc[rows, PRESSURE] = rng.normal(1.2, 0.3, rows.sum()).round(2)


@listed_in(FAULTS, "scada")
def thermometer_terminal_loose(tables, rng):
    run = tables["A"]
    rows = during(run, -5, 19) & (rng.random(len(run)) < 0.35)
    run.loc[rows, TEMPERATURE] += rng.uniform(8, 45, rows.sum()).round(2)


@listed_in(FAULTS, "scada")
def thermometer_fails_downscale_while_flow_freezes(tables, rng):
    run = tables["A"]
    run.loc[during(run, 2, 15), TEMPERATURE] = -50.0
    hold(run, during(run, 9, 19), [FLOW])


@listed_in(FAULTS, "scada")
def backflush_valve_leaks_into_hexane(tables, rng):
    tables["gc"].loc[during(tables["gc"], -30, 20), "n_hexane [mol%]"] += 1.4


@listed_in(FAULTS, "scada")
def ethane_peak_missed_and_the_rest_normalised(tables, rng):
    gc = tables["gc"]
    rows = during(gc, 5, 27)
    gc.loc[rows, "ethane [mol%]"] = 0.0
    gc.loc[rows] = (100 * gc.div(gc.sum(axis=1), axis=0)).round(4)


@listed_in(FAULTS, "scada")
def another_stream_mixed_into_the_analyses(tables, rng):
    gc = tables["gc"]
    rows = during(gc, 0) & (rng.random(len(gc)) < 0.4)
    other = np.array([LOW_CALORIFIC.get(column.split()[0], 0.02) for column in gc])
    gc.loc[rows] = (other * rng.normal(1, 0.001, (rows.sum(), len(other)))).round(4)


# Faults of parallel ultrasonic runs


@listed_in(FAULTS, "ultrasonic")
def impulse_line_iced_with_a_live_transmitter(tables, rng):
    run = tables["A"]
    rows = during(run, -6, 20)
    run.loc[rows, PRESSURE] = (run.loc[rows, PRESSURE].iloc[0] + rng.normal(0, 0.5, rows.sum())).round(2)


@listed_in(FAULTS, "ultrasonic")
def second_runs_manifold_leaks_for_days(tables, rng):
    tables["B"][PRESSURE] *= 1 - 0.045 * rising(clock(tables["B"]), -110, -70)


@listed_in(FAULTS, "ultrasonic")
def both_thermometers_shifted_by_one_input_card(tables, rng):
    for run in (tables["A"], tables["B"]):
        run.loc[during(run, -3), TEMPERATURE] -= 3.2


@listed_in(FAULTS, "ultrasonic")
def liquid_shortens_the_bottom_path(tables, rng):
    run = tables["B"]
    wet = plateau(clock(run), -28, 30, 6)
    against, along = (run[column].copy() for column in transits(4))
    mean, half = (against + along) / 2 * (1 - 0.012 * wet), (against - along) / 2 * (1 - 0.25 * wet)
    run[transits(4)] = np.column_stack([mean + half, mean - half])


@listed_in(FAULTS, "ultrasonic")
def one_paths_cables_crossed(tables, rng):
    swap(tables["A"], during(tables["A"], 3), *transits(1))


@listed_in(FAULTS, "ultrasonic")
def new_electronics_with_other_delays(tables, rng):
    tables["B"].loc[during(tables["B"], 4), transits(1, 2, 3, 4)] += 9.0


@listed_in(FAULTS, "ultrasonic")
def inner_path_frozen_and_pressure_high(tables, rng):
    run = tables["A"]
    hold(run, during(run, 5, 40), transits(3))
    run.loc[during(run, 8), PRESSURE] *= 1.03


@listed_in(FAULTS, "ultrasonic")
def second_run_mapped_to_the_first(tables, rng):
    rows = during(tables["B"], -10)
    tables["B"].loc[rows] = tables["A"].loc[rows].to_numpy()


@listed_in(FAULTS, "ultrasonic")
def sample_line_shut_while_the_gas_turns_rich(plant, rng):
    plant.blend(0.8 * rising(plant_clock(plant), -20, 4), **RICH)
    gc = (yield)["gc"]
    rows = during(gc, -50)
    gc.loc[rows] = (gc.loc[rows].to_numpy()[0] * rng.normal(1, 0.001, (rows.sum(), gc.shape[1]))).round(4)


# Faults of a duty meter and its check meter


@listed_in(FAULTS, "checked")
def duty_meter_factor_mistyped_four_days_ago(tables, rng):
    tables["A"].loc[during(tables["A"], -93), FLOW] *= 0.982


@listed_in(FAULTS, "checked")
def duty_meter_loses_pulses_at_high_flow(tables, rng):
    run = tables["A"]
    excess = (run[FLOW] - run.loc[during(run, 0, 24), FLOW].median()).clip(lower=0)
    run.loc[during(run, -1), FLOW] -= 0.2 * excess


@listed_in(FAULTS, "checked")
def check_meter_frozen(tables, rng):
    hold(tables["B"], during(tables["B"], -14, 17), [FLOW])


@listed_in(FAULTS, "checked")
def check_meters_pressure_reads_low(tables, rng):
    tables["B"].loc[during(tables["B"], 2), PRESSURE] *= 0.94


@listed_in(FAULTS, "checked")
def duty_meter_silent_while_the_check_meter_reads_high(tables, rng):
    tables["B"].loc[during(tables["B"], -4), FLOW] *= 1.06
    tables["A"].loc[during(tables["A"], 3, 17), FLOW] = np.nan


# Faults of a volume corrector


@listed_in(FAULTS, "corrector")
def standard_counter_stops_for_two_days(tables, rng):
    run = tables["A"]
    run[STANDARD] = recount(run[STANDARD], ~during(run, -15, 33))


@listed_in(FAULTS, "corrector")
def corrector_falls_back_to_its_default_pressure(tables, rng):
    run = tables["A"]
    rows = during(run, -8, 30)
    run[STANDARD] = recount(run[STANDARD], np.where(rows, (250 + 100.2) / (run[PRESSURE] + 100.2), 1))
    run.loc[rows, PRESSURE] = 250.0


@listed_in(FAULTS, "corrector")
def counters_cleared_by_a_battery_change(tables, rng):
    run = tables["A"]
    rows = during(run, 14)
    run.loc[rows, [COUNTER, STANDARD]] -= run.loc[rows, [COUNTER, STANDARD]].to_numpy()[0]


@listed_in(FAULTS, "corrector")
def counter_columns_crossed_overnight(tables, rng):
    swap(tables["A"], during(tables["A"], 17, 28), COUNTER, STANDARD)


@listed_in(FAULTS, "corrector")
def stale_counters_catch_up_on_the_next_day(tables, rng):
    hold(tables["A"], during(tables["A"], 15, 27), [COUNTER, STANDARD])


# Nothing is wrong


@listed_in(HEALTHY, "scada", "corrector")
def regulator_set_lower(plant, rng):
    lowered = 1 - 0.22 * rising(plant_clock(plant), 4.4, 4.45)
    plant.kpa["A"], plant.flow["A"] = plant.kpa["A"] * lowered, plant.flow["A"] / lowered
    yield


@listed_in(HEALTHY, "scada")
def flow_controlled_to_nominations(plant, rng):
    block = ((plant_clock(plant) + HOURS_BEFORE) // 8).astype(int)
    plant.flow["A"] = rng.choice([1500.0, 2500.0, 2500.0, 3000.0, 4000.0], block.max() + 1)[block]
    yield


@listed_in(HEALTHY, "checked")
def control_valve_caps_the_peak(plant, rng):
    cap = np.quantile(plant.flow["A"], 0.7) * (1 + plant.wander(0.001, 3))
    for run in plant.runs:
        plant.flow[run] = np.where(plant_clock(plant) > -3, np.minimum(plant.flow[run], cap), plant.flow[run])
    yield


@listed_in(HEALTHY, "checked", "corrector")
def works_holiday_with_the_pipe_at_air_temperature(plant, rng):
    hours = plant_clock(plant)
    air = 1 + 6 * np.sin(2 * np.pi * (hours - 3) / 24)
    for run in plant.runs:
        plant.flow[run] = plant.flow[run] * (1 - plateau(hours, -80, 7, 0.2))
        cooled = rising(hours, -80, -75) - rising(hours, 7, 7.3)
        plant.celsius[run] = plant.celsius[run] * (1 - cooled) + (air + 1.5 * (run == "B")) * cooled
    yield


@listed_in(HEALTHY, "ultrasonic")
def duty_changes_between_runs_every_three_days(plant, rng):
    hours, total = plant_clock(plant), plant.flow["A"] + plant.flow["B"]
    share = plateau(hours, -137, -65, 0.1) + rising(hours, 7, 7.1)
    plant.flow["A"], plant.flow["B"] = total * share, total * (1 - share)
    yield


@listed_in(HEALTHY, "ultrasonic")
def filter_clogs_and_shifts_the_split(plant, rng):
    clogged = rising(plant_clock(plant), -70, 9) - rising(plant_clock(plant), 10, 10.1)
    moved = 0.3 * plant.flow["B"] * clogged
    plant.flow["A"], plant.flow["B"] = plant.flow["A"] + moved, plant.flow["B"] - moved
    plant.kpa["B"] = plant.kpa["B"] - 8 * clogged
    yield


@listed_in(HEALTHY, "scada")
def gas_hovers_at_freezing_in_tenths_of_a_degree(plant, rng):
    plant.celsius["A"] = (plant.celsius["A"] - 11) * 0.08
    run = (yield)["A"]
    run[TEMPERATURE] = run[TEMPERATURE].round(1)


@listed_in(HEALTHY, "scada", "ultrasonic")
def preheater_trips(plant, rng):
    hours = plant_clock(plant)
    for run in plant.runs:
        plant.celsius[run] = plant.celsius[run] - 17 * (rising(hours, 9, 9.5) - rising(hours, 15, 15.3))
    yield


@listed_in(HEALTHY, "checked")
def boiler_starts_cycling(plant, rng):
    hours = plant_clock(plant)
    for run in plant.runs:
        plant.celsius[run] = plant.celsius[run] + 4 * np.sin(2 * np.pi * hours / 0.7) * rising(hours, -2, -1)
    yield


@listed_in(HEALTHY, "scada")
def turbine_test_start_for_a_quarter_of_an_hour(plant, rng):
    burst = plateau(plant_clock(plant), 15.9, 16.15, 0.04)
    plant.flow["A"], plant.kpa["A"] = plant.flow["A"] + 4500 * burst, plant.kpa["A"] * (1 - 0.025 * burst)
    yield


@listed_in(HEALTHY, "scada", "corrector")
def second_kiln_commissioned(plant, rng):
    plant.flow["A"] = plant.flow["A"] * (1 + 1.6 * rising(plant_clock(plant), 3, 3.3))
    yield


@listed_in(HEALTHY, "ultrasonic")
def demand_falls_to_a_trickle(plant, rng):
    for run in plant.runs:
        plant.flow[run] = plant.flow[run] * (1 - 0.93 * rising(plant_clock(plant), -30, -26))
    yield


@listed_in(HEALTHY, "ultrasonic")
def line_packed_for_three_days(plant, rng):
    for run in plant.runs:
        plant.kpa[run] = plant.kpa[run] * (1 + 0.3 * rising(plant_clock(plant), -55, 17))
    yield


@listed_in(HEALTHY, "scada", "ultrasonic")
def null_point_moves_biomethane_to_and_fro(plant, rng):
    hours = plant_clock(plant)
    plant.blend(0.97 * sum(plateau(hours, first, first + 4, 0.4) for first in (-9, 2, 15)), **BIOMETHANE)
    yield


@listed_in(HEALTHY, "ultrasonic")
def low_calorific_gas_arrives(plant, rng):
    plant.blend(rising(plant_clock(plant), 8, 10), **LOW_CALORIFIC)
    yield


@listed_in(HEALTHY, "checked")
def check_meter_always_a_little_high(tables, rng):
    tables["B"][FLOW] = (tables["B"][FLOW] * 1.0022).round(1)


@listed_in(HEALTHY, "corrector")
def counters_in_whole_cubic_metres(tables, rng):
    run = tables["A"]
    run[[COUNTER, STANDARD]] = np.floor(run[[COUNTER, STANDARD]])
    run[PRESSURE], run[TEMPERATURE] = run[PRESSURE].round(), run[TEMPERATURE].round(1)


@listed_in(HEALTHY, "scada")
def analyses_every_twenty_minutes_in_two_decimals(tables, rng):
    gc = tables["gc"]
    tables["gc"] = gc[gc.index % 20 == 0].round(2)
