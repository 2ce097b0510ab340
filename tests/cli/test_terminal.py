"""Progress, and tables in a narrow terminal."""

import io
import json
import re
import sys
from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st
from rich.cells import cell_len
from slow_search import SLOW
from support import QUICK, wait_for

from ofs import progress
from ofs.cli import progress_display
from ofs.cli.table_layout import lay_out
from ofs.cli.terminal import deliver, say
from ofs.jobs.job import Outcome
from ofs.views.sheet import Column, Sheet


class Terminal(io.StringIO):
    def isatty(self):
        return True


@pytest.fixture
def impatient(monkeypatch):
    for name in ("REFRESH_SECONDS", "BAR_AFTER_SECONDS", "LONGEST_SILENCE_SECONDS"):
        monkeypatch.setattr(progress_display, name, 0.01)


def test_a_terminal_gets_bars_and_messages_between_them(impatient, monkeypatch):
    monkeypatch.setattr(sys, "stderr", screen := Terminal())
    monkeypatch.setenv("TERM", "xterm")

    def work():
        with progress.task("reading [bold]\x07", 10, "files") as step, progress.task("proving") as inner:
            step(5)
            inner(1200, note="gap 2%")
            wait_for(lambda: "gap 2%" in screen.getvalue())
            say("a message")
        return Outcome({})

    deliver(work, as_json=True)
    for words in ("reading [bold]\\x07", "5 of 10 files", "left", "1,200", "a message", "\x1b[?25h"):
        assert words in screen.getvalue()


def test_short_work_shows_nothing(capsys, monkeypatch):
    monkeypatch.setattr(progress_display, "LINE_AFTER_SECONDS", 0)
    progress_display._Lines()([progress.Report("quick", 1, 2, "", "", 0.5)])
    with progress.task("unwatched") as step:
        step(1)
    assert capsys.readouterr() == ("", "")


@pytest.mark.parametrize("jobs", [1, 2])
def test_a_log_names_the_job_the_run_and_the_best_value(cli, impatient, jobs):
    Path("slow.py").write_text(SLOW.replace("ofs.experiment.run.CHECKPOINT_SECONDS = 0.05", ""))
    job = {"job": "optimize", "name": "first", "algo": "random", "budget": 150, "runs": 2, "simulator": "slow:Slow"}
    Path("s.yaml").write_text(json.dumps({**QUICK, "jobs": [job]}))
    said = cli(f"run s.yaml --jobs {jobs}").err
    sys.modules.pop("slow")
    assert re.search(r"searching: \d of 2 runs.*; first, run 1: \d+ of 150 evaluations, best \d\.\d+e-0", said)
    assert "\x1b" not in said


def test_a_long_simulate_counts_its_draws(cli, impatient):
    said = cli("simulate baseline --samples 300000").err
    assert re.search(r"now baseline; .*: [\d,]+ of 300,000 draws", said)


words = st.lists(st.text("abc-:é漢", min_size=1, max_size=16), min_size=1, max_size=5).map(" ".join)


@given(st.lists(st.tuples(words, words | st.floats(0, 1e9)), min_size=1, max_size=12))
def test_words_and_numbers_stay_whole_in_80_columns(pairs):
    columns = [Column(title, "" if isinstance(cell, str) else ",.2f") for title, cell in pairs]
    sheet = Sheet("", columns, [[cell for _, cell in pairs]])
    lines = [line for table in lay_out(sheet, 80) for part in table for line in part]
    assert max(map(cell_len, lines)) <= 80
    assert set(" ".join([*sheet.header, *sheet.shown_rows()[0]]).split()) <= set(" ".join(lines).split())


def test_a_list_of_ids_stays_in_one_piece():
    ids = ",".join(["1234"] * 16)
    ((_, body),) = lay_out(Sheet.of_facts("", [("Lower bound", "1e-4"), ("Filter ids", ids)]), 80)
    assert body == ["Lower bound  1e-4", "Filter ids", ids]
