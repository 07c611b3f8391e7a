import multiprocessing
import sys

import made_up
import pytest

from elliptic_sfs.results import painter

pytestmark = [
    pytest.mark.skipif(sys.platform != "linux", reason="forks"),
    pytest.mark.filterwarnings("ignore:.*fork:DeprecationWarning"),
]


@pytest.fixture(scope="module")
def drawn():
    result = made_up.result()
    return result, painter.paint(result)


def test_a_fork_makes_the_same_files(drawn, monkeypatch):
    result, expected = drawn
    with painter.forked_painter(2) as start:
        monkeypatch.setattr(painter, "paint", None)  # so that this process cannot have drawn them
        assert start(result)() == expected
    assert not multiprocessing.active_children()


def test_a_fork_that_has_left_is_not_missed(drawn, monkeypatch):
    result, expected = drawn
    monkeypatch.setattr(painter, "PATIENCE_SECONDS", 0)
    with painter.forked_painter(2) as start:
        for child in multiprocessing.active_children():
            child.join()
        assert start(result)() == expected
