import pytest

from pipeline.report.summary import Figure


@pytest.mark.parametrize(
    ("unit", "before", "after", "shown"),
    [
        ("share", 0.3515, 0.3746, ("35.2%", "37.5%", "+2.3 points")),
        ("count", 28781.4, 28605.6, ("28,781", "28,606", "\N{MINUS SIGN}175 (\N{MINUS SIGN}0.6%)")),
        ("minutes", 5.621, 5.618, ("5.62 min", "5.62 min", "no change")),
        ("count", None, 24, ("unknown", "24", "")),
    ],
)
def test_figures_round_as_a_spreadsheet_does_and_their_change_adds_up(unit, before, after, shown):
    figure = Figure("cost", "Cost", unit, "", before, after)
    assert (figure.show(before), figure.show(after), figure.change) == shown
