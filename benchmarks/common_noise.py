"""How many times fewer runs a response takes with common noise, for the same error.

python -m benchmarks.common_noise
"""

import gpu_wtm as gw

WAIT, FIELD, LAGS = 100, 0.05, [1, 10, 100, 1000]


def main() -> None:
    glass = gw.edwards_anderson((8, 8, 8), 1000, seed=1)
    fields = [gw.Steps({0: 0, WAIT: sign * FIELD}) for sign in (1, -1)]
    print(f"| t - t_w | {' | '.join(map(str, LAGS))} |\n|{'---|' * (1 + len(LAGS))}")
    for kind in (gw.WTM, gw.Metropolis):
        options = {"time": [WAIT + lag for lag in LAGS], "seed": 1}
        results = (gw.simulate(glass, kind(0.6, field=fields), common_noise=flag, **options) for flag in (False, True))
        apart, common = (gw.linear_response(each)["error"].values[0] for each in results)
        print(f"| {kind.__name__} | {' | '.join(f'{gain:.3g}' for gain in (apart / common) ** 2)} |", flush=True)


if __name__ == "__main__":
    main()
