"""The share of a design's region at each variance of prediction."""

from splitplot.display.tables import Table
from splitplot.reports.plots.canvas import COLOURS, Drawing, Plot, finished, new_figure


def prediction_plot(table: Table) -> Plot:
    caption = (
        "The share of the allowed settings in which the variance of the predicted mean is no more than each value. "
        "Low and flat is best. The variance of the smallest unit is taken as 1."
    )
    return Plot("prediction", caption, lambda: _curve(table), "prediction variance")


def _curve(table: Table) -> Drawing:
    figure, (axes,) = new_figure(6.5, 3.6)
    axes.plot(100 * table["share"], table["variance"], color=COLOURS[0], clip_on=False)
    axes.set(xlabel="Share of the region (%)", ylabel="Variance of a prediction", xlim=(0, 100))
    axes.set_ylim(0, 1.05 * table["variance"].max())
    axes.grid(color="0.9")
    return finished(figure)
