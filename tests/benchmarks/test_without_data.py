"""The benchmarks on a machine that lacks the public data."""

import pytest

from benchmarks import __main__ as bench
from benchmarks import chaos, measure


@pytest.fixture(autouse=True)
def no_data(monkeypatch, tmp_path):
    monkeypatch.setattr(measure, "DATA", tmp_path)


def test_a_benchmark_that_is_asked_for_says_what_to_get():
    with pytest.raises(SystemExit, match=r"needs ts2/liverpool-st\.json .* docs/development\.md"):
        bench.main(["peak"])


def test_a_run_of_all_skips_those_that_need_data(monkeypatch, capsys):
    ran = []
    for name in bench.BENCHMARKS:
        monkeypatch.setitem(bench.BENCHMARKS, name, lambda name=name: ran.append(name))
    bench.main([])
    assert set(ran) == bench.BENCHMARKS.keys() - bench.NEEDS.keys()
    assert capsys.readouterr().out.count("Skipped. It needs") == len(bench.NEEDS)


def test_the_full_chaos_run_takes_a_bundled_example(capsys):
    assert chaos.full_size().source.startswith("example:")
    assert "needs ts2/liverpool-st.json" in capsys.readouterr().out
