"""Tasks that are shared among forks."""

import os
import signal
import sys

import psutil
import pytest
from odebias._report.side_by_side import side_by_side
from workflow.support import is_alive, start, wait_for

pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="only Linux forks")


def test_forks_do_the_tasks_while_this_process_is_busy(tmp_path):
    def task(number):
        return lambda: ((tmp_path / str(number)).touch(), number, os.getpid())[1:]

    before = set(psutil.Process().children())
    results = side_by_side([task(number) for number in range(300)], 3, lambda: wait_for((tmp_path / "9").exists))
    assert [results[number][0] for number in range(300)] == list(range(300))
    assert results[0][1] != os.getpid() and set(psutil.Process().children()) == before


def test_the_task_of_a_killed_fork_is_done_again_and_its_error_is_raised(tmp_path):
    parent = os.getpid()

    def task():
        if os.getpid() != parent:
            (tmp_path / "taken").touch()
            os.kill(os.getpid(), signal.SIGKILL)
        raise KeyError

    with pytest.raises(KeyError):
        side_by_side([task, int], 2, lambda: wait_for((tmp_path / "taken").exists))


def test_forks_end_with_a_parent_that_is_killed(tmp_path):
    program = (
        "import signal\nfrom odebias._report.side_by_side import side_by_side\n"
        "side_by_side([signal.pause] * 3, 3, lambda: print(flush=True))"
    )
    with start(tmp_path, sys.executable, "-c", program) as parent:
        parent.stdout.readline()
        forks = psutil.Process(parent.pid).children()
        parent.kill()
    assert len(forks) == 2
    wait_for(lambda: not any(map(is_alive, forks)))
