from tests.course.chapter import chapter


@chapter("large")
def test_its_sentences(loss, result, apart, run, adaptive, crowded):
    assert loss.newton_systems.form == "samples" and set(loss.samples()) == {100}

    table = result.table
    assert list(table["status"]) == ["converged"] * 3
    assert table["iterations"].idxmax() == "EXTRA"
    assert 10 * loss.dimension**3 / 3 > 1e12 > 1000 * table["flops"]["DQM"]

    assert apart[1e-10] < 1e-9 and 1e-7 < apart[1e-2] < 1e-2
    assert "products, to 0.01" in repr(run)
    eager, lazy = adaptive.table[["iterations", "flops"]].to_numpy()
    assert 0.85 < lazy[0] / eager[0] < 1.15 and lazy[1] < 2 / 3 * eager[1]
    assert crowded.status == "converged"
