"""A study's plan and results, in words, as a table and as JSON."""

import math
from collections.abc import Sequence

from controller.study.protocol import Protocol
from controller.study.study import Outcome
from energy.analysis.study_fit import IDLE, Estimate
from energy.log.layout import csv_line
from tools.reporting.wording import NOTHING, Grid, listed
from tools.study.terms import Results, Term, observation

TRIALS_FORMAT_VERSION = 1


def plan(name: str, protocol: Protocol) -> str:
    switched = listed(["its sonar", *(switch.name for switch in protocol.switches)])
    return (
        f"For about {protocol.duration_s / 60:.0f} minutes {name} stands, turns, and drives at up "
        f"to {protocol.top_speed_m_s:g} m/s. It switches {switched}.\n"
        f"It must be in the middle of a clear, level circle {2 * protocol.radius_m:g} m across, "
        "with no cable attached. Its sonar cannot see a stair or a low object."
    )


def term_grid(title: str, terms: Sequence[Term]) -> Grid:
    rows = [
        [
            f"{term.symbol}: {term.meaning}",
            *(_figures(term.estimate) if term.estimate else ("not determined", "")),
            NOTHING if term.paper is None else f"{term.paper:.4g}",
            term.unit,
        ]
        for term in terms
    ]
    return Grid(title, ("Term", "Measured", "95 %", "Paper", "Unit"), rows)


def remarks(findings: Results) -> list[str]:
    terms = findings.terms()
    found = [
        "Equation 5 is Pl + m (a + g mu) v, and equation 6 is c0 + c1 f. The paper holds a all "
        "the way; a robot pays for it only while it speeds up."
    ]
    if vague := [term.symbol for term in terms if not term.is_determined]:
        found.append(
            f"{listed(vague)} cannot be told from 0. More --rounds narrow every interval, and a "
            "higher --top-speed those of motion."
        )
    if always_on := findings.unswitched:
        found.append(f"Nothing switches {listed(always_on)}, so idle includes that.")
    if any(len(switch.devices) > 1 for switch in findings.switches):
        found.append(
            "Devices on one relay show only as a sum; the calibration splits it by rating."
        )
    return found


def term_json(term: Term) -> dict[str, object]:
    value, margin = term.estimate or (None, None)
    fields = {key: item for key, item in term._asdict().items() if key != "estimate"}
    return {**fields, "value": value, "margin": margin, "determined": term.is_determined}


def trials_csv(outcomes: Sequence[Outcome]) -> str:
    """All that the fit is made from."""
    observations = list(map(observation, outcomes))
    terms = list(dict.fromkeys(term for each in observations for term in each.usage))
    columns = ["duration_s" if term == IDLE else term for term in terms]
    rows = [
        (
            str(outcome.trial),
            each.energy_j,
            each.sampling_j2,
            *(each.usage.get(term, 0.0) for term in terms),
            TRIALS_FORMAT_VERSION,
        )
        for outcome, each in zip(outcomes, observations, strict=True)
    ]
    header = ("trial", "measured_j", "sampling_j2", *columns, "format_version")
    return b"".join(map(csv_line, [header, *rows])).decode()


def _figures(estimate: Estimate) -> tuple[str, str]:
    """To two figures of the margin."""
    value, margin = estimate
    if not margin:
        return f"{value:g}", ""
    decimals = max(0, 1 - math.floor(math.log10(margin)))
    return f"{value:z.{decimals}f}", f"± {margin:.{decimals}f}"
