"""`gas_properties` against pyaga8 (Rust) in a tight loop, and against pandas with pvtlib.

Every contender gives Z, density and speed of sound on one core. Times are the process's CPU time, the best of a
few rounds. The peers' time is linear in the states, so they get only the first of them.
"""

import time

import numpy as np
import pandas as pd
import pvtlib
import pyaga8
from threadpoolctl import threadpool_limits

from gasledger.core.gas.properties import gas_properties

STATES = 300_000
PYAGA8_STATES = 30_000
PVTLIB_STATES = 3_000
ROUNDS = 5
# Our name: pyaga8's name, pvtlib's name, mol %.
GAS = {
    "methane": ("methane", "C1", 90.3),
    "nitrogen": ("nitrogen", "N2", 1.72),
    "carbon_dioxide": ("carbon_dioxide", "CO2", 1.26),
    "ethane": ("ethane", "C2", 4.82),
    "propane": ("propane", "C3", 1.29),
    "isobutane": ("isobutane", "iC4", 0.19),
    "n_butane": ("n_butane", "nC4", 0.24),
    "isopentane": ("isopentane", "iC5", 0.05),
    "n_pentane": ("n_pentane", "nC5", 0.04),
    "n_hexane": ("hexane", "nC6", 0.06),
}


def random_states(per_analysis):
    """Scattered over 1 to 10 MPa and 270 to 320 K, so that nothing is gained from one state's likeness to the last."""
    chance = np.random.default_rng(7)
    fractions = np.array([percent * chance.uniform(0.9, 1.1, STATES // per_analysis) for *_, percent in GAS.values()])
    fractions = (fractions / fractions.sum(axis=0)).repeat(per_analysis, axis=1)
    return dict(zip(GAS, fractions, strict=True)), chance.uniform(1e6, 10e6, STATES), chance.uniform(270, 320, STATES)


def gasledger_call(method, composition, pressure, temperature):
    def run():
        state = gas_properties(composition, pressure, temperature, method)
        return state.z, state.density, state.speed_of_sound

    return run


def pyaga8_loop(method, composition, pressure, temperature, per_analysis):
    # Its inputs are made ready outside the timing, and it is told when the analysis changes.
    stretches = []
    for start in range(0, PYAGA8_STATES, per_analysis):
        analysis = pyaga8.Composition()
        for name, (own_name, _, _) in GAS.items():
            setattr(analysis, own_name, composition[name][start])
        stretch = slice(start, start + per_analysis)
        stretches.append((analysis, np.column_stack([pressure[stretch] / 1e3, temperature[stretch]]).tolist()))
    peer, flags = (pyaga8.Detail(), ()) if method == "aga8-detail" else (pyaga8.Gerg2008(), (0,))

    def run():
        results = []
        for analysis, states in stretches:
            peer.set_composition(analysis)
            for peer.pressure, peer.temperature in states:
                peer.calc_density(*flags)
                peer.calc_properties()
                results.append((peer.z, peer.d * peer.mm, peer.w))
        return results

    return run


def pvtlib_apply(method, composition, pressure, temperature):
    frame = pd.DataFrame(composition | {"bar": pressure / 1e5, "celsius": temperature - 273.15}).head(PVTLIB_STATES)
    peer = pvtlib.AGA8("DETAIL" if method == "aga8-detail" else "GERG-2008")

    def one(row):
        found = peer.calculate_from_PT({GAS[name][1]: row[name] for name in GAS}, row["bar"], row["celsius"])
        return found["z"], found["rho"], found["w"]

    return lambda: frame.apply(one, axis=1).tolist()


def race(*contenders):
    """Each one's least time and its result. They take turns, so that a busy spell slows them all."""
    seconds, results = np.full(len(contenders), np.inf), []
    for _ in range(ROUNDS):
        results.clear()
        for index, run in enumerate(contenders):
            start = time.process_time()
            results.append(run())
            seconds[index] = min(seconds[index], time.process_time() - start)
    return seconds, results


def main():
    print(f"{'method':12} {'states/analysis':>15} {'states/s':>10} {'× pyaga8':>9} {'× pvtlib':>9} {'deviation':>10}")
    with threadpool_limits(1):
        for per_analysis in (300, 1):
            states = random_states(per_analysis)
            for method in ("aga8-detail", "gerg-2008"):
                seconds, (ours, peer, _) = race(
                    gasledger_call(method, *states),
                    pyaga8_loop(method, *states, per_analysis),
                    pvtlib_apply(method, *states),
                )
                rate, pyaga8_rate, pvtlib_rate = np.array([STATES, PYAGA8_STATES, PVTLIB_STATES]) / seconds
                deviation = np.abs(np.array(ours).T[:PYAGA8_STATES] / peer - 1).max()
                print(
                    f"{method:12} {per_analysis:15} {rate:10,.0f} {rate / pyaga8_rate:9.1f} "
                    f"{rate / pvtlib_rate:9.0f} {deviation:10.0e}"
                )


if __name__ == "__main__":
    main()
