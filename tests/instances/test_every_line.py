"""Each line is data, a header or a comment; and the formats that state their own convention."""

import json
import os
import warnings

import networkx as nx
import numpy as np
import pytest
from scipy import io, sparse
from support import saved
from test_meanings import best

from gpu_wtm._model.glass import terms_of

pytestmark = pytest.mark.filterwarnings("error")
BONDS = "3 3\n0 0 1\n0 1 2\n1 2 -1\n"  # its least energy as dwave is -4
GRID = nx.grid_2d_graph(4, 4)
nx.set_edge_attributes(GRID, 1.5, "weight")
TRIANGLE = "p edge 3 3\ne 1 2\ne 2 3\ne 1 3\n"
K4 = "1 2 1\n2 3 1\n3 4 1\n4 1 1\n1 3 1\n2 4 1\n"


@pytest.mark.parametrize(
    "comment",
    [
        "# Constant term of objective = 4.00",
        "% The constant offset of the energy is +4",
        "c objective constant: 4e0",
        "# const=4",
        "# Energy shift (constant): 4.",
        "# QUBO offset value 4",
    ],
)
def test_a_constant_in_the_usual_words_is_applied(comment, read):
    with pytest.warns(UserWarning, match=r"its terms \+ 4"):
        assert best(read(f"{comment}\n{BONDS}", "dwave")) == 0


@pytest.mark.parametrize("comment", ["offset 4 was subtracted", "add 4 to get the constant term", "offset = 3 + 1"])
def test_an_unclear_constant_is_asked_for(comment, read):
    with pytest.raises(ValueError, match=r"line 1: the comment may set an offset.*--offset"):
        read(f"# {comment}\n{BONDS}", "dwave")
    assert [best(read(f"# {comment}\n{BONDS}", "dwave", offset=each)) for each in (0, 4)] == [-4, 0]


@pytest.mark.parametrize(
    ("content", "sites", "cut"),
    [
        *((f"{a} {b}\n{b} {c}\n{c} {d}\n{d} {a}", 4, 4) for a, b, c, d in ("ABCD", "uvwx", ["v1", "v2", "v3", "v4"])),
        ('source,target,weight\nhall,yard,2\nyard,gate,3\n"#7",gate,5\n', 4, 10),
        ('source,target\nGo,Lua\nLua,C#\nGo,C # a remark\n"# 1",Go', 5, 4),
        ('source,target,weight\nOslo,New York,2\nNew York,"Paris, ""Texas""",3\n', 3, 5),
        ("A title\nweight;from;to\n0,5;offset;scale\n2;scale;c", 3, 2.5),
        ("\n".join(nx.generate_edgelist(GRID, data=["weight"])), 16, 36),
        (nx.to_pandas_edgelist(GRID).to_csv(), 16, 36),
        ("% sym weighted\n% 3 3 3\n1 2 4\n1 3 5\n2 3 6\n", 3, 11),
        ("c\nc triangle\nc\n" + TRIANGLE, 3, 2),
        ("c random graph\nc made by hand\n" + TRIANGLE, 3, 2),
    ],
)
def test_names_are_text_and_comments_are_comments(content, sites, cut, read):
    glass = read(content, "maxcut")
    assert (glass.n_spins, best(glass) if sites < 16 else terms_of(glass).weights.sum()) == (sites, cut)


@pytest.mark.parametrize(
    ("content", "notice", "bonds"),
    [
        ("4 6 4\n" + K4, "read as a header and then bonds.*--layout list", 6),
        ("4 3 1\n3 2 1\n2 1 1\n1 4 1", "line 1 is taken as a bond.*--layout header", 4),
        ("i,j,weight\n1,2,\n2,3,\n3,4,\n4,1,", "the column weight is named but empty", 4),
        ("u v\nx y\ny z", "line 1 is taken as the names.*--layout list", 2),
        ("one other\nx y\ny z", "line 1 is taken as a bond", 3),
        ("a,b,1\n#7,b,2\nb,d,1", "'#7,b,2' is a comment", 2),
        ("source,target\nx,y\n1,2\n2,3", "line 2 .* is taken as a title", 2),
        ("".join(f"run {k} of many\n" for k in range(300)) + K4, "and 297 more are taken as titles", 6),
        ("".join(f"# lattice constant {k + 1}\n" for k in range(300)) + K4, "and 297 more, which is not applied", 6),
    ],
)
def test_a_line_that_could_be_something_else_gets_one_notice(content, notice, bonds, read):
    with pytest.warns(UserWarning, match=notice) as notices:
        assert len(read(content, "maxcut").edges) == bonds
    assert len(notices) == 1


# Each is a - 2 b - 3 a b + 1.5, whose least value is -2.5 and whose greatest is 2.5.
QPLIB = "tiny\nQBN\n{}\n2 # variables\n2\n2 1 -6.0\n1 1 1D0\n-2\n1\n1 .5\n1.5 # constant\n1e308\n0.0\n0\n0.0\n0\n0\n0\n"
LP = "\\ a remark\n{}\n obj: a - 2 b + [ - 6 b * a ]/2 + 1.5\nSubject To\n{}\nBinary\n a b\nEnd\n"
BQPJSON = {
    "variable_ids": [7, 3],
    "variable_domain": "boolean",
    "scale": 0.5,
    "offset": 3,
    "linear_terms": [{"id": 7, "coeff": 2}, {"id": 3, "coeff": -4}],
    "quadratic_terms": [{"id_tail": 7, "id_head": 3, "coeff": -6}],
}


@pytest.mark.parametrize("bond", ["a,b,", "a,b,n/a", "a,b;c"])
def test_a_damaged_first_bond_is_no_title(bond, read):
    with pytest.raises(ValueError, match="line 2: "):
        read(f"source,target,weight\n{bond}\nx,y,1\ny,z,2")


def dumped(model):
    with model.to_file() as file:
        return file.read()


def test_formats_that_state_their_convention(read):
    dimod = pytest.importorskip("dimod")
    model = dimod.BQM({"a": 1, "b": -2}, {("a", "b"): -3}, 1.5, "BINARY")
    for content, convention, value, sites in (
        (QPLIB.format("minimize"), "qubo", -2.5, [1, 2]),
        (QPLIB.format("Maximize"), "qubo", 2.5, [1, 2]),
        (LP.format("Minimize", ""), "qubo", -2.5, ["a", "b"]),
        (LP.format("max", ""), "qubo", 2.5, ["a", "b"]),
        (json.dumps(BQPJSON), "qubo", -2.5, [7, 3]),
        (dumped(model), "qubo", -2.5, ["a", "b"]),
        (dumped(model.change_vartype("SPIN", inplace=False)), "dwave", -2.5, ["a", "b"]),
        (dumped(dimod.CQM.from_bqm(model)), "qubo", -2.5, ["a", "b"]),
    ):
        for given in (None, convention):
            with warnings.catch_warnings(action="ignore"):  # of the constant
                glass = read(content, given)
            assert (best(glass), list(terms_of(glass).sites)) == (value, sites)
        with pytest.raises(ValueError, match=f"its convention is {convention}, not physics"):
            read(content, "physics")
    for content, complaint in (
        (LP.format("min", " budget: a + b <= 1"), "with the constraints budget"),
        (LP.format("min", "Bounds\n a = 1"), "a must be binary and free"),
        (LP.format("min", "").replace(" a b", " a"), "b must be binary"),
        (LP.format("min", " + + ["), "its LP data"),
        (QPLIB.format("minimize").replace("QBN", "QBL"), "QBL, which has constraints"),
        (QPLIB.format("minimize").replace("QBN", "QCN"), "not binary"),
        (QPLIB.format("minimize")[:45], "line 7: .*truncated"),
        (dumped(model)[:-70], "its dimod data is truncated"),
    ):
        with pytest.raises(ValueError, match=complaint):
            read(content, None)


def test_couplings_and_fields_as_arrays(read):
    couplings, fields = np.array([[0, 1.0], [1, 0]]), np.array([2.0, 1])
    for content in (
        saved(np.savez, J=couplings, h=fields),
        saved(np.savez, h=fields[:, None], J=np.triu(couplings)),
        saved(io.savemat, {"J": sparse.csc_array(couplings), "h": fields, "name": "pair"}),
        saved(io.savemat, {"Problem": {"A": couplings + np.diag(fields), "title": "pair"}}, do_compression=True),
    ):
        assert best(read(content)) == -4
    with pytest.warns(UserWarning, match="also holds beta|its terms . 5"):
        assert best(read(saved(np.savez, J=couplings, h=fields, offset=5, beta=2))) == 1
    with pytest.raises(ValueError, match="it holds spins where a square matrix"):
        read(saved(np.savez, J=couplings, spins=fields))
    with pytest.raises(ValueError, match="its MATLAB data is truncated"):
        read(saved(io.savemat, {"J": couplings})[:-9])


@pytest.mark.parametrize(
    ("name", "content"),
    [
        ("GraphML", "\n".join(nx.generate_graphml(nx.path_graph(3)))),
        ("GML", "\n".join(nx.generate_gml(nx.path_graph(3)))),
        ("Pajek", "\n".join(nx.generate_pajek(nx.path_graph(3)))),
        ("node-link", '{"nodes": [], "links": []}'),
        ("DOT", "graph G {\n a -- b\n}"),
        ("CNF", "c\np cnf 2 1\n1 -2 0"),
        ("MPS", "NAME x\nROWS\n N obj\nCOLUMNS\n"),
        ("QMASM", "a 2\nb 1\na b 1\n"),
        ("QMASM", "a b 1\nb d 1\na 2\n"),
        ("HDF5", b"\x89HDF\r\n"),
        ("unknown code page", json.dumps(BQPJSON).replace("7", '"thé"').encode("cp1252")),
    ],
    ids=lambda each: each[:9] if isinstance(each, str) else "",
)
def test_another_format_is_named(name, content, read):
    with pytest.raises(ValueError, match=name):
        read(content, "qubo")


def test_the_commands_say_what_they_read(command):
    with open("a.txt", "w") as file:
        file.write(BONDS)
    said = "read as a header and then bonds; sites with a linear term: 1, offset 2"
    assert said in command("solve a.txt --convention dwave --offset 2 --steps 9")[1]
    assert said in command("run --instance a.txt --convention dwave --offset 2 --time 1")[2]


@pytest.mark.skipif(os.name != "posix", reason="names are always Unicode there")
def test_a_name_that_netcdf_cannot_take_is_refused_before_the_run(command):
    status, output, errors = command("run -L 3 --time 1e99 --out " + os.fsdecode(b"r\xe9s.nc"))
    assert (status, output) == (1, "")
    assert "--out" in errors
