"""Names of columns, which may put them in another order or add an index."""

import re
from collections.abc import Sequence

_SITES = re.compile(
    r"[ijuvab]|source|target|src|dst|from|to|row|col|column|head|tail|first|second|start|end"
    r"|(?:node|site|spin|vertex|var|qubit|[inv])_?[12abijuv]|[ij]_?(?:index|idx)"
)
_WEIGHTS = re.compile(r"[wq]|[jqw]_?ij|weights?|couplings?|values?|val|data|bias|strength|coefficient|coeff?|cost")
_INDICES = ("index", "idx", "id", "unnamed", "no", "number", "bond", "edge", "bond_id", "edge_id")


def names_in(line: str) -> list[str]:
    """An empty first cell is pandas' index."""
    return re.sub(r'[,;|"]', " ", re.sub(r'^ *(?:"")?[,;](?=.*\w)|Unnamed: 0', "unnamed ", line)).split()


def are_all_known(names: Sequence[str]) -> bool:
    return 2 <= len(names) <= 4 and all(_role(name, names) for name in names)


def columns_of(names: Sequence[str], width: int) -> list[int] | None:
    """The places of site, site and weight in rows of that width; None if the names do not tell."""
    roles = [_role(name, names) for name in names]
    if (width, len(names)) == (4, 3) and "index" not in roles:
        roles.insert(0, "index")  # R leaves its name out
    elif width == len(names) - 1 and names[0] == "unnamed":
        del roles[0]  # the whole column is empty
    if width != len(roles) and "weight" in roles[:2] and roles.count("site") == 2 and len(roles) <= 4:
        raise ValueError(f"there are {len(names)} names of columns, {', '.join(names)}, but {width} numbers in a row")
    if width != len(roles) or not any(roles):
        return None
    sites, weights, unknown = (
        [place for place, role in enumerate(roles) if role == each] for each in ("site", "weight", "")
    )
    if len(sites + weights + unknown) > 3 and len(sites) == 2 and weights:
        raise ValueError(
            f"the columns {', '.join(names)} hold more than two sites, a weight and an index; remove the rest"
        )
    if len(sites + weights + unknown) == 3 and len(weights) == 1:
        return sorted(sites + unknown) + weights
    if len(sites + weights + unknown) == 3 and len(sites) == 2:
        return sites + unknown
    if len(sites) == 2 and not weights + unknown:
        return sites
    return sorted(sites + weights + unknown) if roles.count("index") == 1 and width == 4 else None


def _role(name: str, names: Sequence[str]) -> str:
    """J is the coupling beside a j, or beside two other sites."""
    others = [each.lower() for each in names if each != name]
    if name == "J" and not any(map(_WEIGHTS.fullmatch, others)) and ("j" in others or "i" not in others):
        return "weight"
    name = name.lower()
    if name == "v" and {"i", "j"} <= set(others):
        return "weight"
    return "weight" if _WEIGHTS.fullmatch(name) else "site" if _SITES.fullmatch(name) else "index" * (name in _INDICES)
