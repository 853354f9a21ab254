"""The loop for `bdf` and `radau`."""

from odebias._native.kernels import kernel
from odebias._solvers.bdf import bdf_step, sample_bdf, start_bdf
from odebias._solvers.driver import begin, finish_step, needs_dense_output
from odebias._solvers.failures import RUNNING
from odebias._solvers.newton import Implicit, forget_nudges, slope_at
from odebias._solvers.radau import radau_step, sample_radau, start_radau
from odebias._solvers.sampled_output import fit_dense_output, give_up
from odebias._solvers.state import Run, copy
from odebias._solvers.step_control import choose_first_step


@kernel
def solve_implicit(run: Run, memory: Implicit) -> None:
    begin(run)
    while run.status == RUNNING:
        if run.known_stages == 0:
            slope_at(run, memory, run.t, run.y)
            copy(run.stages[0], memory.slope, memory.count)
            choose_first_step(run)
            forget_nudges(memory)
            if memory.is_radau:
                start_radau(run, memory)
            else:
                start_bdf(run, memory)
        has_stepped = radau_step(run, memory) if memory.is_radau else bdf_step(run, memory)
        if not (has_stepped and run.t_new > run.t):
            give_up(run, memory.last_was_finite, run.trial, run.stages[0])
            return
        run.known_stages = 1
        if run.size > run.state_count or needs_dense_output(run):
            if memory.is_radau:
                sample_radau(run, memory)
            else:
                sample_bdf(run, memory)
            fit_dense_output(run)
        finish_step(run)
