"""A plot is shown with the table that it draws."""

import splitplot as sp
from splitplot.reports.document import paired
from splitplot.workflows.reporting import report_of


def plots_by_title(result):
    (part,) = report_of(result._record).parts
    pairs = paired([*part.page.tables, *part.plots])
    return {table.title: [plot.name for plot in plots] for table, plots in pairs if table}


def test_means_are_not_drawn_beside_a_table_whose_title_starts_alike():
    formula = "yield ~ variety*date + Error(field/variety)"
    plots = plots_by_title(sp.analyze(formula, sp.example("alfalfa"), means=["date|variety", "date"]))
    assert plots["Means of yield for date within each variety"] == ["means date|variety"]
    assert plots["Means of yield for date"] == ["means date"]


def test_a_randomization_distribution_stands_beside_its_test():
    data = {"arm": ["a", "b"] * 4, "y": [1.0, 4.0, 2.0, 6.0, 3.5, 5.0, 2.5, 7.0]}
    plots = plots_by_title(sp.effects("y ~ arm", data, fisher=True))
    assert plots["Fisher's randomization tests"] == ["randomization arm"]
