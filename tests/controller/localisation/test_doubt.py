from controller.localisation.doubt import Doubt
from controller.localisation.sensing import Fit


def test_fits_alone_show_a_move_when_two_in_a_row_are_worse():
    doubt, seen = Doubt(), []
    good, bad = Fit(10, 0, 0, 0), Fit(3, 5, 1, 1)
    for fit in (good, bad, good, bad, bad):
        doubt.weigh_standing(fit)
        seen.append(doubt.was_moved)
    assert seen == [False, False, False, False, True]
