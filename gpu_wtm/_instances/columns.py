"""Names of columns, which may put them in another order or add an index."""

import re

_ROLES = {
    "weight": r"[wq]|[jqw]_?ij|weights?|couplings?|values?|val|data|bias|strength|coefficient|coeff?|cost",
    "site": r"[ijuvab]|source|target|src|dst|from|to|row|col|column|head|tail|first|second|start|end"
    r"|(?:node|site|spin|vertex|var|qubit|[inv])_?[12abijuv]|[ij]_?(?:index|idx)",
    "index": r"|index|idx|unnamed(: 0)?|no|number|(bond|edge)(_id)?|id",
}


def names_in(line: str) -> list[str]:
    """An empty first cell is pandas' index."""
    return re.sub(r'[,;|"]', " ", re.sub(r'^ *(?:"")?[,;](?=.*\w)|Unnamed: 0', "unnamed ", line)).split()


def are_all_known(names: list[str]) -> bool:
    return 2 <= len(names) <= 4 and all(_roles(names))


def columns_of(names: list[str], width: int, line: int) -> list[int] | None:
    """The places of site, site and weight in rows of that width; None if the names do not tell."""
    roles = _roles(names)
    if (width, len(names)) == (4, 3) and "index" not in roles:
        roles.insert(0, "index")  # R leaves its name out
    elif width == len(names) - 1 and names[0] == "unnamed":
        del roles[0]  # the whole column is empty
    sites, weights, unknown = ([k for k, role in enumerate(roles) if role == each] for each in ("site", "weight", ""))
    data = sorted(sites + weights + unknown)
    if width != len(roles) and "weight" in roles[:2] and len(sites) == 2 and len(roles) <= 4:
        raise ValueError(f"line {line}: {len(names)} names of columns, {', '.join(names)}, but {width} cells")
    if width != len(roles) or not any(roles):
        return None
    if len(data) > 3 and len(sites) == 2 and weights:
        raise ValueError(f"line {line}: the columns {', '.join(names)} hold more than sites, a weight and an index")
    last = weights if len(weights) == 1 else unknown if len(sites) == 2 else []
    if len(data) == 3 and last:
        return [place for place in data if place not in last] + last
    return data if len(data) == len(sites) == 2 or (width, len(data)) == (4, 3) else None


def _roles(names: list[str]) -> list[str]:
    """J is the coupling beside a j, or beside two other sites. So is v beside i and j."""
    lower = [name.lower() for name in names]
    roles = [next((role for role, each in _ROLES.items() if re.fullmatch(each, name)), "") for name in lower]
    weights = {"J"} if "weight" not in roles and ("j" in names or "i" not in lower) else set()
    weights |= {"v", "V"} if {"i", "j"} <= {*lower} else set()
    return ["weight" if name in weights else role for name, role in zip(names, roles, strict=True)]
