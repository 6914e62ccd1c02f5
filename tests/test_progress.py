import io
import pickle
import sys
from types import ModuleType, SimpleNamespace

import numpy as np
import pytest

from sparseglm import cv_sparse_glm, progress, sparse_glm
from sparseglm.progress import CancelledError, Progress

rng = np.random.default_rng(0)
X = rng.normal(size=(40, 4))
Y = X[:, 0] + rng.normal(size=40)


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def clock(monkeypatch):
    """A clock that moves by `tick` at each reading, and otherwise when it is set."""
    state = SimpleNamespace(now=100.0, tick=0.0)

    def monotonic():
        state.now += state.tick
        return state.now

    monkeypatch.setattr(progress, "time", SimpleNamespace(monotonic=monotonic))
    monkeypatch.delitem(sys.modules, "ipykernel", raising=False)
    return state


def screen(monkeypatch, kind=Terminal):
    monkeypatch.setattr(sys, "stderr", kind())
    return sys.stderr


def test_a_terminal_gets_a_bar_after_two_seconds_and_is_left_clean(clock, monkeypatch):
    terminal = screen(monkeypatch)
    with Progress(10, None) as bar:
        clock.now += 1.99
        bar.advance(3)
        assert terminal.getvalue() == ""
        clock.now += 0.02
        bar.advance(1)
        assert "4/10" in terminal.getvalue()
    assert "\n" not in terminal.getvalue()
    assert not terminal.getvalue().rstrip("\r").split("\r")[-1].strip()


@pytest.mark.parametrize(
    ("kind", "notebook", "show", "shown"),
    [
        (io.StringIO, False, None, False),
        (io.StringIO, True, None, True),
        (io.StringIO, False, True, True),
        (Terminal, False, None, True),
        (Terminal, True, False, False),
    ],
)
@pytest.mark.parametrize("entry", [sparse_glm, cv_sparse_glm])
def test_a_slow_fit_shows_a_bar_only_where_it_is_watched(
    clock, monkeypatch, entry, kind, notebook, show, shown
):
    stream, clock.tick = screen(monkeypatch, kind), 5.0
    if notebook:
        monkeypatch.setitem(sys.modules, "ipykernel", ModuleType("ipykernel"))
    entry(X, Y, nlambda=4, progress=show)
    assert ("Fitting" in stream.getvalue()) == shown


def test_a_quick_fit_prints_nothing_on_a_terminal(clock, monkeypatch):
    terminal = screen(monkeypatch)
    cv_sparse_glm(X, Y, nlambda=4)
    assert terminal.getvalue() == ""


def closed():
    stream = io.StringIO()
    stream.close()
    return stream


@pytest.mark.parametrize("stream", [None, SimpleNamespace(write=len), closed()])
def test_a_missing_closed_or_bare_stderr_does_not_end_a_slow_fit(clock, monkeypatch, stream):
    clock.tick = 5.0
    monkeypatch.setattr(sys, "stderr", stream)
    assert len(sparse_glm(X, Y, nlambda=4).lambdas) == 4


def test_the_total_follows_a_path_that_stops_early(clock, monkeypatch):
    terminal = screen(monkeypatch)
    with Progress(100, None) as bar:
        bar.extend(-40)
        clock.now += 2
        bar.advance(6)
    assert "6/60" in terminal.getvalue()


def test_a_finished_call_stops_its_threads_but_not_a_copy_in_another_process():
    with Progress(3, False) as bar:
        copy = pickle.loads(pickle.dumps(bar))
    copy.advance(1)
    with pytest.raises(CancelledError):
        bar.advance(1)
