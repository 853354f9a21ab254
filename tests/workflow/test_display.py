from odebias._files import write_text
from odebias._native import machine_code
from odebias._workflow.cases import find_cases
from odebias._workflow.compiling import announcing_compilation
from odebias._workflow.display import Display, ensure_with_progress
from odebias._workflow.jobs import Job
from odebias._workflow.stages import progress_file
from workflow.support import write_study


def test_a_terminal_shows_the_running_job_and_its_time_left_and_a_log_stays_quiet(tmp_path, capsys):
    (case,) = find_cases([write_study(tmp_path)], tmp_path / "results")
    done, failed, running = Job(case, "ingest"), Job(case, "estimate", "reference"), Job(case, "sample", "euler")
    for path in (done.stamp, failed.log, progress_file(running)):
        write_text(path, "600")
    write_text(running.log, "")
    Display([done, failed, running], 2, 1.0, is_terminal=False).update()
    assert capsys.readouterr().err == ""
    Display([done, failed, running], 2, 1.0, is_terminal=True).update()
    assert capsys.readouterr().err == "\r1 of 3 jobs done, about 10 min left: flu sample-euler\x1b[K"


def test_the_line_says_when_code_is_compiled(tmp_path, capsys, monkeypatch):
    (case,) = find_cases([write_study(tmp_path)], tmp_path)
    display, compile_quietly = Display([Job(case, "ingest")], 2, 1.0, is_terminal=True), machine_code.object_code

    def compile_and_look(*arguments):
        display.update()
        return compile_quietly(*arguments)

    monkeypatch.setattr(machine_code, "object_code", compile_and_look)
    monkeypatch.setattr(machine_code, "cache_folder", lambda: tmp_path)
    with announcing_compilation(tmp_path):
        machine_code.address_of("define void @function() { ret void }", is_optimised=True)
    assert "compiling" in capsys.readouterr().err
    display.update()
    assert "compiling" not in capsys.readouterr().err


def test_a_stage_called_by_hand_shows_the_line_and_clears_it(tmp_path, capsys, monkeypatch):
    (case,) = find_cases([write_study(tmp_path)], tmp_path / "results")
    monkeypatch.setattr("sys.stderr.isatty", lambda: True)
    ensure_with_progress(Job(case, "estimate", "euler"))
    shown = capsys.readouterr().err
    assert shown.startswith("\r0 of 2 jobs done, about 5 s left: flu ingest") and shown.endswith("\r\x1b[K")
    assert Job(case, "estimate", "euler").is_current()
