from collections import Counter

from workbench.common.bundled import bundled


def test_no_folder_has_more_than_16_source_files():
    folder, count = Counter(p.parent for p in bundled("workbench").rglob("*.py")).most_common(1)[0]
    assert count <= 16, folder
