from odebias._files import write_text
from odebias._workflow.cases import find_cases
from odebias._workflow.display import Display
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
