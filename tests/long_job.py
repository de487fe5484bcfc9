"""A job that takes a few seconds, for tests that kill it: python long_job.py RULE CHECKPOINT [SCHEDULER]"""

import sys

from support import every_measurement, method_of, random_glass

import gpu_wtm as gw


def run(rule, end=None, **options):
    end = end or (12_000 if rule == "eo" else 30_000)
    glass, method = random_glass(40, 100, seed=1, samples=6), method_of(rule, gw.Steps({0: 1.5, end / 2: 1.2}))
    options = {"runs": 2, "measure": every_measurement(end), "seed": 2, "backend": "cpu", "threads": 1} | options
    return gw.simulate(glass, method, flips_per_spin=end, **options)


if __name__ == "__main__":
    from distributed import Client

    run(sys.argv[1], checkpoint=sys.argv[2], checkpoint_every=0, client=Client(sys.argv[3]))
