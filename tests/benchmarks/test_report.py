import json

import numpy as np

from benchmarks import report
from multicircle.bench.measure import Result


def test_targets_are_judged_by_the_median(capsys):
    report.show(
        [Result("slow", "ratio", [1, 2, 9], at_most=1.5), Result("quick", "ratio", [1, 6, 7], at_least=5)], judged=True
    )
    assert [line.split()[-1] for line in capsys.readouterr().out.splitlines()[1:]] == ["MISSED", "met"]


def test_two_result_files_are_compared(tmp_path, capsys):
    before = [Result("faster", "s", [4, 5, 6]), Result("alike", "s", [1, 2, 3]), Result("dropped", "s", [7])]
    after = [Result("faster", "s", [np.float32(2.5)]), Result("alike", "s", [2.2]), Result("added", "MB", [8])]
    report.save(before, "standard", tmp_path / "a.json")
    report.save(after, "large", tmp_path / "b.json")
    assert json.loads((tmp_path / "a.json").read_text())["results"][0]["spread"] == [4, 6]
    report.compare(tmp_path / "a.json", tmp_path / "b.json")
    caveat, _, *rows = capsys.readouterr().out.splitlines()
    assert "size differs" in caveat
    assert [" ".join(row.split()) for row in rows] == [
        "faster 5 2.5 s -50%",
        "alike 2 2.2 s +10% within the spread",
        "dropped 7 s",
        "added 8 MB",
    ]
