"""What a file's numbers mean: symmetric QUBOs, comments, labels, and files that can be read in two ways."""

import json

import exact
import networkx as nx
import numpy as np
import pandas as pd
import pytest
from scipy import io, sparse
from support import saved, zipped

import gpu_wtm as gw
from gpu_wtm._model.glass import terms_of

pytestmark = pytest.mark.filterwarnings("error")
Q = np.array([[-3.0, 2], [2, -4]])  # its least xᵀQx is -4, and -5 if the 2 counts once
TRIANGLE = "2 3\n1 1 -3\n2 2 -4\n1 2 2\n"


def best(glass):
    """By enumeration. The lowest energy must belong to the best value."""
    terms, states = terms_of(glass), exact.all_states(glass.n_spins)
    values = np.array([terms.value(spins) for spins in states])
    np.testing.assert_allclose(terms.values_of_energies(exact.energies(glass)), values, atol=1e-12)
    return terms.sign * (terms.sign * values).min()


@pytest.mark.parametrize(
    ("content", "name"),
    [
        (TRIANGLE, "a.sparse"),
        (zipped({"a.QS": TRIANGLE}), "b.zip"),
        (saved(io.mmwrite, sparse.coo_array(Q)), "a.mtx"),
        (saved(io.mmwrite, Q), "a.mtx"),
        ("1 1 -3\n2 2 -4\n1 2 2\n2 1 2", "both.sparse"),
    ],
)
@pytest.mark.parametrize("sum_repeats", [False, True])
def test_a_file_that_shows_it_is_symmetric_is_read_so(content, name, sum_repeats, read):
    with pytest.warns(UserWarning, match="read as qubo-symmetric"):
        assert best(read(content, "qubo", name, sum_repeats=sum_repeats)) == -4
    assert best(read(content, "qubo-symmetric", name, sum_repeats=sum_repeats)) == -4


def test_a_plain_list_counts_each_line_once_and_says_so(read):
    with pytest.warns(UserWarning, match="each line counts once.*qubo-symmetric"):
        assert best(read(TRIANGLE, "qubo")) == -5
    assert best(read(TRIANGLE, "qubo-symmetric")) == -4


@pytest.mark.parametrize("convention", ["qubo", "qubo-symmetric"])
def test_a_whole_matrix_is_x_q_x_however_it_comes(convention, read):
    for content in (saved(io.mmwrite, sparse.coo_array(Q), symmetry="general"), saved(np.save, Q), "-3 2\n2 -4"):
        options = {"layout": "matrix"} if isinstance(content, str) else {}
        assert best(read(content, convention, **options)) == -4
    assert best(gw.SpinGlass.from_matrix(np.triu(Q), convention=convention)) == (-5 if convention == "qubo" else -4)


@pytest.mark.parametrize(
    ("comment", "convention", "value"),
    [
        ("# ObjectiveOffset 10", "qubo-symmetric", 6),
        ("c scale : 2\nc offset : 10", "qubo-symmetric", 12),
        ("% energy offset = -1.5", "physics", -10.5),
        ("# vartype=BINARY, offset=1e1", None, 5),
        ("# vartype=SPIN\n# constant term: 1", None, -4),
        ("# sense: maximize\n# offset 0,5", "qubo-symmetric", 0.5),
    ],
)
@pytest.mark.parametrize("name", ["a.txt", "a.mtx", "a.dimacs.gz"])
def test_a_comment_that_changes_the_problem_is_honoured_and_written_again(
    comment, convention, value, name, read, tmp_path
):
    with pytest.warns(UserWarning, match="as the file says"):
        glass = read(f"{comment}\n{TRIANGLE}", convention)
    assert best(glass) == value == gw.solve(glass, steps=50, seed=1).value
    gw.write_instance(glass, tmp_path / name)
    assert best(gw.read_instance(tmp_path / name)) == value


def test_a_scale_among_other_words_is_reported_and_not_applied(read):
    with pytest.warns(UserWarning, match="mentions a scale"):
        assert best(read("# normal, loc=0, scale=2\n1 2 3")) == -3


def test_a_written_qubo_is_right_for_other_readers_too(tmp_path):
    gw.write_instance(gw.SpinGlass.from_matrix(Q, convention="qubo"), tmp_path / "a.mtx")
    assert io.mmread(tmp_path / "a.mtx", spmatrix=False).toarray().sum() == Q.sum()


@pytest.mark.parametrize("vartype", ["SPIN", "BINARY"])
def test_dimods_files(vartype, read):
    dimod = pytest.importorskip("dimod")
    from dimod.serialization import coo

    bqm = dimod.generators.randint(nx.complete_graph(6), vartype, low=-5, high=5, seed=1)
    bqm.offset = 0
    lowest, text = dimod.ExactSolver().sample(bqm).first.energy, coo.dumps(bqm, vartype_header=True)
    assert best(read(text, None)) == lowest
    with pytest.raises(ValueError, match=f"its vartype is {vartype}"):
        read(text, "dwave" if vartype == "BINARY" else "qubo")
    bqm.offset = 2.5
    bqm.relabel_variables({0: "a", 3: ("b", 1)})
    with pytest.warns(UserWarning, match="as the file says"):
        solution = gw.solve(read(json.dumps(bqm.to_serializable()), None), steps=100, seed=1)
    state = solution.spins if vartype == "SPIN" else (solution.spins + 1) // 2
    assert solution.value == lowest + 2.5 == bqm.energy(dict(zip(solution.sites, state, strict=True)))


def test_one_of_several_instances_is_chosen(read):
    several = "2\n3 3\n1 1 2\n1 2 -3\n2 3 4\n" + TRIANGLE
    assert best(read(several, "qubo-symmetric", maximize=True, index=1)) == 8
    assert best(read(several, "qubo-symmetric", index=2)) == -4
    assert best(read(saved(np.savez, a=Q, b=2 * Q), "qubo", index=2)) == -8
    for content, index, complaint in (
        (several, None, "holds 2 instances; choose one"),
        (several, 3, "no instance 3"),
        (TRIANGLE, 2, "no instance 2"),
        (several.replace("2 2 -4", "2 2 x"), 2, "line 8: 'x'"),
        (zipped({"a": TRIANGLE, "b": TRIANGLE}), None, "the zip holds 2 files"),
        (saved(np.savez, J=Q, h=Q[0]), None, "whose diagonal must then be 0"),
    ):
        with pytest.raises(ValueError, match=complaint):
            read(content, index=index)


def test_arrays_are_never_unpickled_and_cannot_claim_memory(read):
    with pytest.raises(ValueError, match="pickled"):
        read(saved(np.savez, np.array([[{}]], object)))
    with pytest.raises(ValueError, match="truncated"):
        read(saved(np.save, Q).replace(b"(2, 2), }            ", b"(9999999, 9999999), }"))
    with pytest.raises(ValueError, match="at most 16,777,216"):
        read(saved(sparse.save_npz, sparse.coo_array((10**12, 10**12))))


@pytest.mark.parametrize(
    ("content", "cut"),
    [
        ("0 1\n1 2\n2 3\n3 0", 4),
        ("source,target\n9,7\n1,2\n2,3", 3),
        ("3\n0 1 1\n1 2 -1\n0 2 1", 2),
        ("4 5\n1 2\n2 3\n3 4\n4 1\n1 3", 4),
        ("(0, 0) (0, 1) {}\n(0, 1) (1, 1) {}", 2),
        ("c a {'weight': 2}\nc b {'weight': 3}", 5),
    ],
)
def test_ordinary_graphs(content, cut, read):
    assert best(read(content, "maxcut")) == cut


def test_two_readings_get_a_question_or_a_notice(read):
    dense = "1,2,-4\n0,3,-5\n0,0,2"
    with pytest.raises(ValueError, match=r"--layout list.*--layout matrix"):
        read(dense, "qubo")
    assert best(read(dense, "qubo", layout="matrix")) == -1
    with pytest.warns(UserWarning, match="each line counts once"):
        assert best(read(dense, "qubo", layout="list")) == -7
    with pytest.warns(UserWarning, match="read as a dense matrix"):
        assert best(read("0 1 1\n1 0 1\n1 1 0", "maxcut")) == 2
    square = "4 3\n1 2\n2 3\n1 4"
    with pytest.warns(UserWarning, match="read as a header and then bonds.*--layout list"):
        assert best(read(square, "maxcut")) == 3
    assert best(read(square, "maxcut", layout="list")) == 4


def test_a_frames_labels_are_honoured():
    frame = pd.DataFrame([[-1, 2, 0], [0, -2, -1], [0, 0, 0.5]], list("abc"), list("abc"))
    for each in (frame, frame[["c", "a", "b"]], frame.astype("Float64"), frame.reset_index(drop=True)):
        glass = gw.SpinGlass.from_matrix(each, convention="qubo")
        assert (best(glass), terms_of(glass).sites) == (-2.5, list("abc"))
    from_csv = frame.set_axis([1, 2, 3]).set_axis(list("123"), axis=1)[list("312")]
    assert best(gw.SpinGlass.from_matrix(from_csv, convention="qubo")) == -2.5
    with pytest.raises(ValueError, match="the row 'c', but no such column"):
        gw.SpinGlass.from_matrix(frame.rename(columns={"c": "d"}))
    with pytest.raises(ValueError, match=r"matrix\[0, 1\] is NaN"):
        gw.SpinGlass.from_matrix(frame.astype("Float64").mask(frame == 2))


def test_ordinary_matrices_are_accepted():
    ring = nx.to_numpy_array(nx.cycle_graph(4)) > 0
    for matrix in (ring, sparse.csr_array(ring), pd.DataFrame(ring), pd.DataFrame(ring).astype("boolean")):
        assert best(gw.SpinGlass.from_matrix(matrix, convention="maxcut")) == 4
    for kind in (np.float64, np.float32):
        rounded = np.array([[0, 1], [np.nextafter(kind(1), kind(2)), 0]], kind)
        assert gw.SpinGlass.from_matrix(rounded).couplings.item() == pytest.approx(1)
    with pytest.raises(ValueError, match="symmetric or triangular"):
        gw.SpinGlass.from_matrix([[0, 1e9, 1], [1e9, 0, 0], [1.001, 0, 0]])
