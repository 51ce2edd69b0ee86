import bz2
import gzip
import io
import lzma

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import workbench as wb
from tests.instances import public

CSV = "größe,b,label\n1.5,-2,1\n0.25,1234.5,0\n3,0.125,1\n"
X, Y = [[1.5, -2], [0.25, 1234.5], [3, 0.125]], [1, 0, 1]
SVM = "1 1:1.5 2:-2\n0 1:0.25 2:1234.5\n1 1:3 2:0.125\n"
GERMAN = CSV.replace(",", ";").replace(".", ",")
SAVED = {
    "plain": CSV,
    "bom": CSV.encode("utf-8-sig"),
    **{code: CSV.encode(code) for code in ("utf-16", "utf-16-be", "utf-32", "cp1252")},
    "crlf": CSV.replace("\n", "\r\n"),
    "cr": CSV.replace("\n", "\r"),
    "tabs": CSV.replace(",", "\t"),
    "aligned": CSV.replace(",", "   "),
    "spaced": CSV.replace(",", " , "),
    "decimal commas": GERMAN,
    "thousands": GERMAN.replace("1234,5", "1.234,5"),
    "quoted thousands": CSV.replace("1234.5", '"1,234.5"'),
    "sep line": "sep=;\n" + GERMAN,
    "minus sign": CSV.replace("-", "−"),
    "blank rows": "\n" + CSV.replace("\n", "\n\n,,\n"),
    "title": "Measurements, 2024\n\n" + CSV,
    "title as wide as the table": "Our new results\n" + CSV.replace(",", " "),
    "numbered rows": "#,y,a,b\n1,1,1.5,-2\n2,0,0.25,1234.5\n3,1,3,0.125\n",
    "padded title": "Measurements;;\n;;\n" + GERMAN,
    "trailing delimiter": CSV.replace("\n", ",\n"),
    "no header": CSV.split("\n", 1)[1],
    "commented header": "# y a b\n1 1.5 -2\n0 0.25 1234.5\n1 3 0.125\n",
    "pandas index": pd.read_csv(io.StringIO(CSV)).to_csv(),
    "r row names": '"a" "b" "y"\n"1" 1.5 -2 1\n"2" 0.25 1234.5 0\n"3" 3 0.125 1\n',
    "libsvm": "# note\n" + SVM.replace("\n", " # x\r\n"),
    "libsvm from 0": SVM.replace(" 1:", " 0:").replace(" 2:", " 1:"),
    **{packer.__name__: packer.compress(SVM.encode()) for packer in (gzip, bz2, lzma)},
}


@pytest.fixture
def load(tmp_path):
    def load(content, **options):
        path = tmp_path / "my data"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return wb.load_dataset(path, **options)

    return load


@pytest.mark.parametrize("kind", SAVED)
def test_a_file_as_people_save_it_gives_the_same_numbers(load, kind):
    data = load(SAVED[kind])
    assert data.features.tolist() == X and data.targets.tolist() == Y


def test_workbooks_archives_frames_and_arrays(tmp_path):
    frame = pd.read_csv(io.StringIO(CSV))
    frame.to_excel(tmp_path / "a.xlsx", startrow=2, startcol=1, index=False)
    np.savez(tmp_path / "a.npz", X=X, y=Y)
    for source in [tmp_path / "a.xlsx", tmp_path / "a.npz", frame, frame.to_numpy(), (X, Y)]:
        data = wb.load_dataset(source)
        assert data.features.tolist() == X and data.targets.tolist() == Y
    assert (
        wb.load_dataset(frame, "B").targets.tolist() == wb.load_dataset(frame, 1).targets.tolist()
    )


@pytest.mark.parametrize(
    ("content", "message"),
    [
        (CSV.replace("-2", ""), "line 2.*'b' is missing.*missing="),
        (CSV.replace("0.25", "0.2S"), "line 3: '0.2S' in column 'größe'"),
        (CSV.replace("-2", "inf"), "line 2.*infinite"),
        (CSV.replace("0.25", "#DIV/0!"), "line 3: '#DIV/0!'"),
        (CSV.replace("0.25", "#25"), "line 3 starts like a comment"),
        (CSV + "4,5\n", r"line 5: 2 cell.*skip=\[5\]"),
        (CSV + "Total,1232.625,2\n", "line 5"),
        (CSV.replace("\n", "\ncm,kg,none\n", 1), "line 2"),
        (CSV.replace("0.25", '"0.25'), "line 3.*quote"),
        ("a,b,y\nx,1,1\nz,2,0\n", "column 'a' holds text.*one-hot"),
        ("a;y\n1,234;1\n2,500;0\n", "line 2.*decimal="),
        ("1,x,3\n4,5,6\n7,8,9\n", "header=True"),
        ("0,1,2\n4,5,6\n7,8,9\n", "header=True"),
        (SVM + "1 2:1 1:1\n", "line 4.*rise"),
        (SVM + "1,2 1:1\n", "line 4.*multi-label"),
        (SVM + "1 1:nan\n", "line 4"),
        (SVM + "1 1000000000:1\n", "line 4.*8.0 GB"),
        (SVM + "1 99999999999:1\n", "line 4.*GB"),
        (gzip.compress(SVM.encode(), mtime=0)[:-9], "cut off"),
        (b"PK\x03\x04 and no more", "damaged"),
        (b"\xd0\xcf\x11\xe0" + bytes(range(256)), "not a text file"),
        ("", "empty"),
    ],
    ids=lambda value: ascii(value)[-30:],
)
def test_a_fault_is_named_with_its_place(load, content, message):
    with pytest.raises(wb.WorkbenchError, match=message):
        load(content)


def test_a_file_that_expands_without_end_is_refused(load):
    with pytest.raises(wb.TooLarge, match="expands"):
        load(gzip.compress(b"0" * 2**24) * 1000)


def test_missing_values_text_and_the_agent_column(load):
    table = "site,kind,a,y\n2,p,1,no\n1,q,,yes\n2,p,5,yes\n"
    data = load(table, agent="site", text="one-hot", missing="fill")
    assert data.columns == ("a", "kind=p", "kind=q")
    assert data.features.tolist() == [[1, 1, 0], [3, 0, 1], [5, 1, 0]]
    assert [each.tolist() for each in data.split([1, 2, 3])[1]] == [["yes"], ["no", "yes"], []]
    assert load(table, text="drop", missing="drop", drop=[0]).features.tolist() == [[1], [5]]
    with pytest.raises(ValueError, match="agent '2'"):
        data.split([1, 3])


def test_a_skewed_split_keeps_every_sample_and_unbalances_the_classes():
    data = wb.load_dataset("breast_cancer")
    spread = {}
    for skew in (0.1, 1000):
        features, labels = data.split(10, skew=skew)
        assert sorted(np.concatenate(features)[:, 0]) == sorted(data.features[:, 0])
        spread[skew] = np.std([each.mean() for each in labels])
    assert spread[0.1] > 3 * spread[1000]


def test_wide_data_stays_sparse_and_dense_hessians_are_refused(load):
    data = load("".join(f"{k % 2} {k + 1}:1 {200_000 + k}:2\n" for k in range(8)))
    assert sparse.issparse(data.standardized().with_intercept().features)
    problem, pair = wb.Problem(wb.Logistic(*data.split(2), l2=1.0)), wb.topologies.ring(2)
    with pytest.raises(wb.TooLarge, match=r"GB.*DQM.*memory=10"):
        wb.run(wb.BFGSADMM(), problem, pair)
    assert wb.run(wb.DQM(), problem, pair, tolerance=1e-6).status == "converged"
    assert wb.run(wb.BFGSADMM(memory=3), problem, pair, tolerance=1e-6).status == "converged"


@pytest.mark.parametrize(
    ("name", "shape"),
    [
        ("ijcnn1", (49990, 22)),
        ("Skin_NonSkin.txt", (245057, 3)),
        ("space_ga.csv", (3107, 6)),
        ("heart_scale", (270, 13)),
        ("winequality-red.csv", (1599, 11)),
        ("iris.csv", (150, 4)),
        ("svmlight_classification.txt", (6, 21)),
    ],
)
def test_public_files(name, shape):
    assert wb.load_dataset(public(name)).features.shape == shape


@pytest.mark.parametrize(
    ("kind", "line"), [("invalid", 1), ("invalid_order", 1), ("multilabel", 2)]
)
def test_public_faulty_files(kind, line):
    with pytest.raises(wb.FileError, match=f"line {line} "):
        wb.load_dataset(public(f"svmlight_{kind}.txt"))
