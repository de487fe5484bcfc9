"""Reading and writing instance files, matrices and graphs."""

import bz2
import gzip
import lzma
import pickle
import tracemalloc
from functools import partial

import exact
import networkx as nx
import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import io, sparse
from support import saved, zipped

import gpu_wtm as gw
from gpu_wtm._instances import packing

CLEAN = "4 4\n1 2 0.5\n2 3 -1.25\n1 4 0.001\n3 3 2\n"
BODY = CLEAN.partition("\n")[2]
MATRIX = np.array([[0, 0.5, 0, 0.001], [0.5, 0, -1.25, 0], [0, -1.25, 2, 0], [0.001, 0, 0, 0]])


def terms(glass):
    bonds = {tuple(sorted(edge)): value for edge, value in zip(glass.edges.tolist(), glass.couplings[0], strict=True)}
    return bonds, glass.fields[0].tolist()


SPELLINGS = {
    "clean": CLEAN,
    "no header": BODY,
    "0-based": "0 1 0.5\n1 2 -1.25\n0 3 0.001\n2 2 2",
    "header that counts bonds alone": "4 3\n" + BODY,
    "Gset header": "4 4 J\n" + BODY,
    "byte-order mark": CLEAN.encode("utf-8-sig"),
    "UTF-16": CLEAN.encode("utf-16"),
    "UTF-16 without a mark": CLEAN.encode("utf-16-be"),
    "CRLF": CLEAN.replace("\n", "\r\n"),
    "CR": CLEAN.replace("\n", "\r"),
    "tabs": CLEAN.replace(" ", "\t"),
    "commas": "4,4,\n" + BODY.replace(" ", ","),
    "commas and spaces": CLEAN.replace(" ", ", "),
    "quotes": '"' + CLEAN.replace(" ", '","').replace("\n", '"\n"') + '"',
    "semicolons and decimal commas": "sep=;\n" + CLEAN.replace(" ", ";").replace(".", ","),
    "tabs and decimal commas": CLEAN.replace(" ", "\t").replace(".", ","),
    "title": ("Échantillon, 3D\n\n" + CLEAN).encode("cp1252"),
    "column names": "i,j,J\n" + BODY.replace(" ", ","),
    "two titles over names": "my graph\nmade today\nu v\n4 4\n" + BODY + "# the end\n",
    "column names under the header": "4 4\ni j J\n" + BODY,
    "comments": "# 9 9\n" + CLEAN.replace("0.5\n", "0.5  # first; or, last\n\n% 1 3 7\nc note\n"),
    "exponents": CLEAN.replace("0.001", "1.0D-3").replace("0.5", "+5E-1").replace("-1.25", "\u22121.25e0"),
    "numpy.savetxt": "".join(" ".join(f"{float(x):.18e}" for x in line.split()) + "\n" for line in CLEAN.splitlines()),
    "gzip": gzip.compress(CLEAN.encode("utf-16")),
    "xz": lzma.compress(CLEAN.encode()),
    "bz2": bz2.compress(CLEAN.encode()),
    "zip": zipped({"folder/a.txt": CLEAN, "__MACOSX/._a.txt": "junk"}),
    "zip of a gzipped file": zipped({"a.txt.gz": gzip.compress(CLEAN.encode())}),
    "size alone": "4\n" + BODY,
    "OR-Library": " 1 \n" + CLEAN,
    "weight first": "weight,source,target\n.5,1,2\n-1.25,2,3\n.001,1,4\n2,3,3",
    "a row of units": "weight,u,v\n(K),(-),(-)\n.5,1,2\n-1.25,2,3\n.001,1,4\n2,3,3",
    "weight between": "4 4\ni J j\n1 .5 2\n2 -1.25 3\n1 .001 4\n3 2 3",
    "names in a comment": "# J i j\n.5 1 2\n-1.25 2 3\n.001 1 4\n2 3 3",
    "pandas' index": ",u,v,w\n0,1,2,.5\n1,2,3,-1.25\n2,1,4,.001\n3,3,3,2",
    "pandas' index and numbers": ",0,1,2\n0,1,2,.5\n1,2,3,-1.25\n2,1,4,.001\n3,3,3,2",
    "a named index last": "i j J id\n1 2 .5 7\n2 3 -1.25 8\n1 4 .001 9\n3 3 2 6",
    "networkx": "0 1 {'weight': 0.5}\n1 2 {'weight': np.float64(-1.25)}\n0 3 {'weight': 1e-3}\n2 2 {'weight': 2}",
    "named sites": "a b .5\nb c -1.25\na d .001\nc c 2",
    "dense": "0 .5 0 .001\n.5 0 -1.25 0\n0 -1.25 2 0\n.001 0 0 0",
    "dense triangle under its size": "4\n0 .5 0 .001\n0 0 -1.25 0\n0 0 2 0\n0 0 0 0",
    "dense with labels": ",d,a,b,c\na,.001,0,.5,0\nb,0,.5,0,-1.25\nc,0,0,-1.25,2\nd,0,.001,0,0",
    "npy": saved(np.save, MATRIX),
    "npy in Fortran's order": saved(np.save, np.asfortranarray(np.triu(MATRIX), ">f8")),
    "npz": saved(np.savez_compressed, MATRIX),
    "SciPy's npz": saved(sparse.save_npz, sparse.csr_array(MATRIX)),
    "SciPy's npz of coordinates": saved(sparse.save_npz, sparse.coo_array(MATRIX)),
    "prose": "# Scaled by 1e8, in a constant field; in this sense it is hard\n" + CLEAN,
    "DIMACS": "c graph\np edge 4 4\n" + "".join(f"e {line}\n" for line in BODY.splitlines()),
    "Matrix Market": "%%MatrixMarket matrix coordinate real symmetric\n%\n4 4 4\n2 1 .5\n3 2 -1.25\n4 1 1e-3\n3 3 2\n",
    "dense Matrix Market": "%%MatrixMarket matrix array real symmetric\n4 4\n0\n.5\n0\n.001\n0\n-1.25\n0\n2\n0\n0\n",
}


@pytest.mark.filterwarnings("error")
@pytest.mark.parametrize("spelling", SPELLINGS)
def test_every_spelling_gives_the_same_glass(spelling, read):
    assert terms(read(SPELLINGS[spelling])) == ({(0, 1): 0.5, (1, 2): -1.25, (0, 3): 0.001}, [0, 0, 2, 0])


FAULTS = {
    "line 1: the header promises 4 entries, but there are 3, ending at line 4": CLEAN[:-6],
    "line 5: expected 3 numbers but found 2; is the file truncated": CLEAN[:-3],
    "line 4: the header on line 1 promises 2 entries": "4 2\n" + BODY,
    "line 3: 'nan' is not a finite": CLEAN.replace("-1.25", "nan"),
    "line 1: 'NaN' is not a finite": BODY.replace("0.5", "NaN"),
    "line 5: 'oops' is not a number": CLEAN.replace("1 4 0.001", "\n1 4 oops"),
    "line 1: 'l' is not a number": "l" + BODY[1:],
    "line 3: 'end' is not a number": "1 2 3\n\nend",
    "line 2: expected 3 numbers but found 4": "1 2 3\n2 3 4 5",
    "line 2: a cell is empty": "1,2,3\n2,,3,4",
    "line 2: site 1000000000000 is outside": "1 2 1\n1 1000000000000 1",
    "line 1 reads as a header, whose number of sites must be at most": "1000000000000 1\n1 2 1",
    "line 2: site 1.5 is not a whole": "1 2 1\n1.5 2 1",
    "line 3: site 3 is outside 0 to 2, which the header on line 1": "3 2\n0 1 1\n1 3 1",
    "line 1: a number has a comma that may be": "1\t2\t1,500\n2\t3\t12,250",
    "line 2: a number has a point": "1;2;0,5\n2;3;1.500",
    "lines 1 and 3 each give the bond 1-2": "1 2 1\n2 3 1\n1 2 1",
    "lines 1 and 2 each give the bond 2-1": "1 2 1\n2 1 -1",
    "lines 1 and 2 and 3 each give": "1 2 1\n2 1 1\n2 1 1",
    "lines 1 and 2 each give the field on site 1": "1 1 1\n1 1 1",
    "columns must be site, site, weight": "p edge 2 1\nweight source target\ne 3 1 2",
    "line 1: the columns i, j, J, h hold more": "i,j,J,h\n1,2,3,4\n2,3,1,4",
    "2 rows of 4 numbers, which is neither": "1 1 2 3\n2 2 3 1",
    "Or is line 1 a bond that lacks its weight": "0 1\n1 2 3",
    "line 1 may be a bond, or the header": "9 7\n1 2\n2 3",
    "promises 9 entries, but there are 2": "4 9\n1 2\n2 3",
    "line 1 promises 2 instances": "2\n3 1\n1 2 1",
    "line 2: the edge has no 'weight', though": "0 1 {'weight': 2}\n1 2 {}",
    "line 1: the edge has 'J' but no 'weight'": "0 1 {'J': 2}",
    "line 1: the comment sets the offset to 'ten'": "# offset: ten\n" + BODY,
    "line 1: the comment may set an offset of 3": "# n = 4, offset = 3\n" + BODY,
    "line 2: the offset is given as both": "# offset 1\n# offset 2\n" + BODY,
    "the scale must be positive": "c scale : -1\n" + BODY,
    "asks for a maximum": "# sense: max\n" + BODY,
    "line 2: #DIV/0! is a spreadsheet's error": "weight,u,v\n#DIV/0!,1,2\n1,2,3",
    "3 names of columns, weight, u, v, but 2": "weight,u,v\n1,2\n2,3",
    "line 3: expected 3 cells, with the names": "source,target,weight\na,b,1\nb,2",
    "line 1: a site's name is in an unknown code page": "é è 1\nè à 2".encode("cp1252"),
    "those down its side are not those along its top": ",x,y\nx,0,1\nz,1,0",
    "it is a pickle": pickle.dumps([(1, 2, 3.0)]),
    "the xz data is truncated": lzma.compress(BODY.encode())[:-12],
    "the only JSON that is read": '{"edges": []}',
    "line 2: '5%' is not a number": "1 2 3\n2 3 5%",
    "size line of a Matrix Market": "4 4 4\n" + BODY,
    "only real matrices": "%%MatrixMarket matrix coordinate real skew-symmetric\n2 2 1\n2 1 1",
    "no lines of numbers": "",
    r"line \d+: the gzip data is truncated": gzip.compress(BODY.encode() * 50)[:-12],
}


@pytest.mark.parametrize("message", FAULTS)
def test_a_fault_is_named_with_its_line(message, read):
    with pytest.raises(ValueError, match=message):
        read(FAULTS[message])


@pytest.mark.parametrize("pack", [gzip.compress, bz2.compress, partial(lzma.compress, preset=0), None])
def test_a_file_that_unpacks_past_the_limit_never_takes_the_memory(pack, read, monkeypatch):
    monkeypatch.setattr(packing, "LARGEST_FILE", 2**25)
    packed = pack(b"\n" * 2**20) * 100 if pack else zipped({"a.npy": b"\n" * 2**24, "b.npy": b"\n" * (2**24 + 1)})
    tracemalloc.start()
    try:
        with pytest.raises(ValueError, match="which is the limit"):
            read(packed)
        assert tracemalloc.get_traced_memory()[1] < 2**23
    finally:
        tracemalloc.stop()


def test_repeats(read):
    with pytest.warns(UserWarning, match="1 bonds are listed in both directions"):
        assert terms(read("1 2 3\n2 1 3\n2 3 1"))[0] == {(0, 1): 3, (1, 2): 1}
    assert terms(read("1 2 3\n2 1 3\n1 1 1\n1 2 -1\n1 1 2", sum_repeats=True)) == ({(0, 1): 5}, [3, 0])


def test_the_convention_is_never_guessed(read):
    with pytest.raises(ValueError, match="give a convention"):
        read(CLEAN, None)
    with pytest.raises(ValueError, match="its convention is qubo, not dwave"):
        read("p qubo 0 2 0 1\n0 1 1", "dwave")
    with pytest.raises(ValueError, match="line 5: this is a field"):
        read(CLEAN, "maxcut")
    with pytest.raises(ValueError, match="maximize is for"):
        read(CLEAN, maximize=True)


@pytest.mark.parametrize(
    ("convention", "maximize"),
    [("physics", False), ("dwave", False), ("maxcut", False), ("qubo", False), ("qubo", True)],
)
def test_each_convention_has_the_optimum_of_its_definition(convention, maximize, read):
    matrix = np.triu(np.random.default_rng(1).integers(-9, 10, (9, 9)), k=int(convention == "maxcut"))
    matrix[:, 4] = matrix[4] = 0
    matrix[4, 4] = 0 if convention == "maxcut" else 5
    spins, bonds = exact.all_states(9), np.triu(matrix, 1)
    pair_sum = ((spins @ bonds) * spins).sum(axis=1)
    values = {
        "physics": -pair_sum - spins @ matrix.diagonal(),
        "dwave": pair_sum + spins @ matrix.diagonal(),
        "maxcut": (bonds.sum() - pair_sum) / 2,
        "qubo": (((spins > 0) @ matrix) * (spins > 0)).sum(axis=1),
    }[convention]
    best = values.max() if maximize or convention == "maxcut" else values.min()
    lines = "".join(f"{i + 1} {j + 1} {matrix[i, j]}\n" for i, j in np.argwhere(matrix))
    graph = nx.relabel_nodes(nx.from_numpy_array(bonds), dict(enumerate("abcdefghi")))
    nx.set_node_attributes(graph, dict(zip("abcdefghi", matrix.diagonal(), strict=True)), "field")
    options = {"convention": convention, "maximize": maximize}
    for glass, first_site in (
        (read(lines, **options), 1),
        (gw.SpinGlass.from_matrix(matrix, **options), 0),
        (gw.SpinGlass.from_matrix(sparse.csr_array(matrix.T), **options), 0),
        (gw.SpinGlass.from_networkx(graph, **options), "a"),
    ):
        solution = gw.solve(glass, steps=200, seed=2)
        assert solution.value == best == values[exact.state_numbers(solution.spins)]
        assert solution.hits == (solution.values == best).sum() > 0
        assert solution.sites[0] == first_site


def test_a_symmetric_matrix_counts_each_bond_once(tmp_path):
    matrix = np.array([[1.0, 2, 0], [2, 0, -3], [0, -3, 0]])
    io.mmwrite(tmp_path / "a.mtx", sparse.coo_array(matrix))
    for glass in (gw.SpinGlass.from_matrix(matrix), gw.read_instance(tmp_path / "a.mtx", "physics")):
        assert terms(glass) == ({(0, 1): 2, (1, 2): -3}, [1, 0, 0])
    with pytest.raises(ValueError, match="symmetric or triangular"):
        gw.SpinGlass.from_matrix([[0, 1], [2, 0]])


numbers = st.floats(-1e99, 1e99) | st.integers(-5, 5).map(float)


@given(
    bonds=st.dictionaries(st.sampled_from([(i, j) for i in range(7) for j in range(i)]), numbers),
    fields=st.lists(numbers, min_size=7, max_size=9),
    name=st.sampled_from(["a.txt", "a", "a.mtx", "a.dimacs.gz", "a.gz", "a.qubo"]),
    convention=st.sampled_from([None, "dwave", "maxcut"]),
)
def test_writing_and_reading_back_is_exact(bonds, fields, name, convention, tmp_path):
    glass = gw.SpinGlass(list(bonds), list(bonds.values()), np.multiply(fields, convention != "maxcut"))
    if name == "a.qubo":
        matrix = np.diag(fields)
        matrix[tuple(glass.edges.T)] = glass.couplings[0]
        glass, convention = gw.SpinGlass.from_matrix(matrix, convention="qubo", maximize=bool(convention)), None
    gw.write_instance(glass, tmp_path / name, convention)
    assert terms(gw.read_instance(tmp_path / name)) == terms(glass)


def test_spins_written_as_a_qubo_keep_their_energy_differences(tmp_path):
    glass = gw.SpinGlass([(0, 1), (1, 2)], [1, -2], [0.5, 0, 3])
    gw.write_instance(glass, tmp_path / "a.qubo")
    assert terms(gw.read_instance(tmp_path / "a.qubo")) == terms(glass)
