"""A track on the plan, with the echoes that show where the building and the map disagree."""

from pathlib import Path

import numpy as np
from matplotlib.axes import Axes

from config.site import Site
from tools.maps.drawing import plan_of
from tools.tracking.track import Track

_TRUSTED, _DOUBTED, _ECHO = "#1f6fb2", "#c1121f", "#e39a12"
_MOST_ECHOES = 60_000
_MOST_LOSSES_NAMED = 10


def draw_track(site: Site, track: Track, path: Path) -> None:
    with plan_of(site, path) as axes:
        _draw_echoes(axes, track)
        places_m = np.array([fix.pose[:2] for fix in track.fixes])
        is_trusted = np.array([fix.trusted for fix in track.fixes])
        for shown, colour, label in (
            (is_trusted, _TRUSTED, "track"),
            (~is_trusted, _DOUBTED, "not trusted"),
        ):
            line_m = np.where(shown[:, None], places_m, np.nan)
            axes.plot(*line_m.T, color=colour, linewidth=1.3, label=label)
        axes.plot(*places_m[0], "o", color=_TRUSTED, label="start")
        for number, (fix, _) in enumerate(track.losses):
            name = None if number else "lost here"
            axes.plot(fix.pose.x_m, fix.pose.y_m, "X", color=_DOUBTED, markersize=10, label=name)
            if number < _MOST_LOSSES_NAMED:
                when = f"{fix.time_s:.0f} s"
                axes.annotate(
                    when, fix.pose[:2], (8, 8), textcoords="offset points", color=_DOUBTED
                )


def _draw_echoes(axes: Axes, track: Track) -> None:
    echoes = track.echoes[:: len(track.echoes) // _MOST_ECHOES + 1]
    for trusted, colour, label in ((True, _ECHO, "echo"), (False, _DOUBTED, "echo while lost")):
        if points := [point for point, was_trusted in echoes if was_trusted == trusted]:
            x_m, y_m = np.array(points).T
            axes.plot(x_m, y_m, ".", color=colour, markersize=2, alpha=0.5, label=label, zorder=1)
