"""Healthy stations that may look faulty, first invented without sight of the checks."""

import numpy as np

from tests.metering.check.scenarios import (
    BIOMETHANE,
    COUNTER,
    FLOW,
    HOURS_BEFORE,
    LOW_CALORIFIC,
    PRESSURE,
    STANDARD,
    TEMPERATURE,
    listed_in,
    plant_clock,
    plateau,
    rising,
)

HEALTHY = []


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
