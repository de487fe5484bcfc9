"""Estimates as texts, for reading and for papers."""

import math

import numpy as np
import pandas as pd
import xarray as xr

_PLAIN = range(-7, 5)  # powers of ten at which the last digit needs no exponent


def table(estimate: xr.Dataset) -> pd.DataFrame:
    """Writes each mean with its error in brackets, such as -1.637(4) for -1.637 ± 0.004.

    The error counts in the last digits of the mean. It has one digit, or two if the first is 1. A mean without an error
    has no brackets, and one that is NaN is a dash.

    Args:
        estimate: a Dataset with `mean` and `error`, as the statistics return.

    Returns:
        A DataFrame of texts. With two dimensions or more, the last makes its columns; `estimate.transpose` chooses
        another. Its methods `to_latex`, `to_markdown` and `to_csv` write it out.

    Examples:
        >>> import gpu_wtm as gw
        >>> import xarray as xr
        >>> values = {"mean": ("size", [-1.6372, 0.25]), "error": ("size", [0.0041, 0.012])}
        >>> gw.table(xr.Dataset(values, {"size": [4, 6]}))["mean"].tolist()
        ['-1.637(4)', '0.250(12)']
    """
    if not isinstance(estimate, xr.Dataset) or not {"mean", "error"} <= set(estimate.data_vars):
        raise TypeError("table takes a Dataset with 'mean' and 'error', such as one from average")
    mean, error = xr.broadcast(estimate["mean"], estimate["error"])
    texts = list(map(in_brackets, np.ravel(mean).tolist(), np.ravel(error).tolist()))
    if not mean.dims:
        return pd.DataFrame({"mean": texts})
    labels = [mean.get_index(name) for name in mean.dims]
    columns = labels.pop() if len(labels) > 1 else pd.Index(["mean"])
    rows = labels[0] if len(labels) == 1 else pd.MultiIndex.from_product(labels)
    return pd.DataFrame(np.reshape(np.array(texts, object), (len(rows), len(columns))), rows, columns)


def in_brackets(mean: float, error: float) -> str:
    if math.isnan(mean):
        return "-"
    if not math.isfinite(mean) or not 1e-13 * abs(mean) < error < math.inf:
        return f"{mean:.6g}"
    last = math.floor(math.log10(error))  # the power of ten of the last digit
    if round(error / 10.0 ** (last - 1)) < 20:
        last -= 1
    digits, value = round(error / 10.0**last), round(mean / 10.0**last)
    if last not in _PLAIN:
        places = len(str(max(abs(value), digits))) - 1
        return f"{value / 10**places:.{places}f}({digits})e{last + places}"
    if last > 0:
        return f"{value * 10**last}({digits * 10**last})"
    return f"{value / 10**-last:.{-last}f}({digits})"
