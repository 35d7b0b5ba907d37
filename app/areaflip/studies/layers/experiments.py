"""The study's jobs, which run side by side."""

from dataclasses import replace
from functools import partial

from areaflip.studies.form import Results, StudyRequest
from areaflip.studies.jobs import run_all
from areaflip.studies.layers import concentration, graphs, growing


def study(request: StudyRequest) -> Results:
    """Growth is always on the paper's model, since a user's network has no order of joining."""
    network = graphs.of_user(request.network) if request.network else graphs.real(request.seed)
    plain = replace(request, network=None, progress=None)
    names = ("IDEAL", "HUB_o", "ATR_o", "RND")
    all_added = growing.QUICK_ADDED if request.quick else growing.ADDED
    jobs = [partial(concentration.measure, network, plain, name) for name in names]
    done = run_all(
        [
            *jobs,
            *(partial(growing.measure, plain, n, added) for n in names[1:3] for added in all_added),
        ],
        request.progress,
    )
    tables, plots = concentration.results(
        network, [each for job in done[: len(jobs)] for each in job]
    )
    more_tables, more_plots = growing.results([row for job in done[len(jobs) :] for row in job])
    return Results(tables + more_tables, plots + more_plots)
