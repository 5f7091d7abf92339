"""Reports: a study's `[[figures]]`, drawn from its cube into one HTML file."""

from analysis.reporting.collecting import starting_up
from analysis.reporting.figure_format import check_figures

__all__ = ["check_figures", "starting_up"]
