"""A study as one self-contained page."""

from collections.abc import Sequence

from config.fleet import Fleet
from config.loading import dump_fleet
from tools.html.page import render_page
from tools.simulation import charts, measures, summary
from tools.simulation.results import RunResult


def study_page(fleet: Fleet, runs: Sequence[RunResult], ideal: Sequence[RunResult] = ()) -> str:
    """`ideal` are the same runs with ideal robots, to set beside those of the whole stack."""
    groups, ideal_groups = measures.by_clearing(runs), measures.by_clearing(ideal)
    accounts = {
        clearing: summary.accounts_s(group, ideal_groups.get(clearing, ()))
        for clearing, group in groups.items()
        if group[0].robots
    }
    first_runs = [group[0] for group in groups.values() if group[0].robots]
    return render_page(
        "tools.simulation",
        "study.html",
        title="How the market did",
        description=summary.description(runs),
        headline=[
            (measures.COMPLETED.over(group).text(), f"% completed with {clearing}")
            for clearing, group in groups.items()
        ],
        findings=summary.findings(runs),
        by_skill=charts.completion_by_skill(groups),
        by_feature=charts.completion_by_feature(groups),
        completions=summary.comparison(runs, measures.COMPLETIONS),
        cost_chart=charts.costs(groups) if len(groups) > 1 else None,
        costs=summary.comparison(runs, measures.COSTS),
        time_uses=[
            (clearing, charts.time_use(it, clearing), summary.time_grid(it))
            for clearing, it in accounts.items()
        ],
        ideal_completed={name: measures.COMPLETED.over(it) for name, it in ideal_groups.items()},
        timelines=[(run, charts.timeline(run), summary.robot_grid(run)) for run in first_runs],
        fleet_file=dump_fleet(fleet),
    )
