"""The jobs of the layers study, which run in parallel."""

from dataclasses import replace
from functools import partial
from itertools import chain

from areaflip.studies.form import Results, StudyRequest
from areaflip.studies.jobs import Job, run_all
from areaflip.studies.layers import concentration, graphs, growing


def study(request: StudyRequest) -> Results:
    """Growth uses the paper's model, as a user's network does not say which nodes are new."""
    network = graphs.of_user(request.network) if request.network else graphs.real(request.seed)
    plain = replace(request, network=None, progress=None)
    names = ("IDEAL", "HUB_o", "ATR_o", "RND")
    all_added = growing.QUICK_ADDED if request.quick else growing.ADDED
    jobs: list[Job] = [partial(concentration.measure, network, plain, name) for name in names]
    jobs += (partial(growing.measure, plain, n, added) for n in names[1:3] for added in all_added)
    done = run_all(jobs, request.progress)
    tables, plots = concentration.results(network, list(chain(*done[: len(names)])))
    more_tables, more_plots = growing.results(list(chain(*done[len(names) :])))
    return Results(tables + more_tables, plots + more_plots)
