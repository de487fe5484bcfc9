"""Formats that are known but not read, so that a refusal can name them."""

import re

_BINARY = {
    rb"\x80[\x02-\x05]": "a pickle, which could run any code and is never opened",
    rb".{257}ustar|7z\xbc\xaf|Rar!|\x28\xb5\x2f\xfd": "a tar archive, or packed with 7-Zip, RAR or Zstandard",
    rb"MATLAB 7\.3|\x89HDF|CDF[\x01\x02\x05]": "an HDF5, NetCDF or MATLAB 7.3 file (MATLAB's -v7 is read)",
    rb"PAR1|ARROW1|SQLite format": "a Parquet, Arrow or SQLite table",
    rb"\xd0\xcf\x11\xe0": "an Excel workbook",
    rb"DIMODDQM": "a discrete quadratic model of dimod's",
}
_TEXT = {
    r"\A\s*<[?\w]": "XML, such as GraphML or GEXF",
    r"^\s*graph\s*\[": "GML",
    r"^\s*(strict\s+)?(di)?graph\s+[^\n{]*\{\s*$": "a Graphviz DOT graph",
    r"^\*vertices\s+\d": "a Pajek network",
    r"^p\s+w?cnf\s": "a DIMACS CNF formula",
    r"^rows\s*\n\s*[nelg]\s": "an MPS file",
    r"^\* #variable=|^min:.*;": "an OPB file",
    r"^(node_coord|edge_weight)_section": "a TSPLIB problem",
    r"\A>>(graph|sparse)6<<": "graph6",
    r"^[rpci][surhz][ae] +\d+ +\d+ +\d+.*\n *\(": "a Harwell-Boeing matrix",
    r"^!(begin_macro|use_macro|include)\s": "a QMASM program",
    r"\0": "not a text file",
}


def refuse_if_foreign(content: bytes | str) -> None:
    if isinstance(content, bytes):
        names = [name for mark, name in _BINARY.items() if re.match(mark, content, re.DOTALL)]
    else:
        names = [name for mark, name in _TEXT.items() if re.search(mark, content[:4000], re.MULTILINE | re.IGNORECASE)]
    if names:
        raise ValueError(f"it is {names[0]}. That is not read; save it as lines 'i j J', or in a format of the manual")
