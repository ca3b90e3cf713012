import pytest

from core.tasks import reporter as module
from core.tasks.reporter import Reporter
from tests.servers import wait_until


def test_remarks_come_in_order_at_the_end_even_of_a_task_that_fails():
    told = []
    with pytest.raises(ZeroDivisionError), Reporter(told.append, told.extend, shows_bar=False) as reporter:
        reporter.warn(["poor"])
        reporter.note(["precise"])
        assert not told
        raise ZeroDivisionError
    assert told == [["poor"], "precise"]


@pytest.mark.slow
def test_the_bar_shows_the_time_and_then_the_count_and_is_erased(monkeypatch, capsys):
    monkeypatch.setattr(module, "_QUIET_SECONDS", 0)
    drawn = []

    def has_drawn(text):
        drawn.append(capsys.readouterr().err)
        return text in "".join(drawn)

    with Reporter(print, print, shows_bar=True) as reporter:
        wait_until(lambda: has_drawn("Working, "))
        reporter.progress(2000, "runs")(500)
        wait_until(lambda: has_drawn("500 of 2,000 runs"))
    *_, last_line, after = capsys.readouterr().err.split("\r")
    assert last_line.isspace() and not after


def test_short_work_draws_nothing(monkeypatch, capsys):
    monkeypatch.setattr(module, "_QUIET_SECONDS", 600)
    with Reporter(print, print, shows_bar=True) as reporter:
        reporter.progress(10, "runs")(5)
    assert capsys.readouterr() == ("", "")
