"""Tells the package's refusals from its bugs, which may be a ValueError or a TypeError too."""

import dis
from pathlib import Path

KEPT_IN_MEMORY = "Finished work is kept: gpu_wtm.partial_result() returns it"

_PACKAGE = Path(__file__).parent.parent


def is_refusal(error: BaseException) -> bool:
    """Whether a `raise` of ours made it. What Python or a library raises was not foreseen."""
    if not isinstance(error, ValueError | TypeError) or not (last := error.__traceback__):
        return False
    while last.tb_next:
        last = last.tb_next
    code = last.tb_frame.f_code
    return _PACKAGE in Path(code.co_filename).parents and dis.opname[code.co_code[last.tb_lasti]] == "RAISE_VARARGS"


def refusal(error: Exception) -> Exception:
    """For a handler that is meant for refusals. It raises anything else again."""
    if not is_refusal(error):
        raise error
    return error
