import bisect

import numpy as np
import pytest

from gasledger.metering.timeline import latest_at


@pytest.mark.parametrize("seed", range(8))
@pytest.mark.parametrize("kind", ["rare", "same", "same but late", "dense", "repeated", "shuffled"])
def test_each_moment_takes_the_latest_time_that_is_young_enough(kind, seed):
    chance = np.random.default_rng(seed)
    moments = 100 + np.cumsum(chance.integers(1, 5, 3000))
    time = {
        "same": np.concatenate(([3, 50], moments, [10**6])),
        "same but late": moments[1:],
        "dense": np.unique(chance.integers(0, 9000, 6000)),
    }.get(kind, np.unique(chance.integers(0, 9000, 60)))
    if kind == "repeated":
        moments = np.repeat(moments, 2)
    if kind == "shuffled":
        chance.shuffle(moments)
    times = time.tolist()
    latest = [bisect.bisect_right(times, moment) - 1 for moment in moments.tolist()]
    expected = [n if n >= 0 and moment - times[n] <= 120 else -1 for n, moment in zip(latest, moments, strict=True)]
    assert latest_at(time, moments, 120).tolist() == expected
