"""Station faults beyond those of ../shared/faults, first invented without sight of the checks."""

import numpy as np

from tests.metering.check.scenarios import (
    COUNTER,
    FLOW,
    LOW_CALORIFIC,
    PRESSURE,
    RICH,
    STANDARD,
    TEMPERATURE,
    clock,
    during,
    hold,
    listed_in,
    plant_clock,
    plateau,
    recount,
    rising,
    swap,
    transits,
)

FAULTS = []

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
