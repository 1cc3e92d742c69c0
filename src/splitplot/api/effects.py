"""`effects`, and its result."""

from collections.abc import Sequence
from functools import partial

from splitplot.api.result import PrintedText, Reportable
from splitplot.api.results import Results
from splitplot.display.keywords import public
from splitplot.display.progress import Watcher, watched_by
from splitplot.display.tables import AnyTable, Backing, Table, backed
from splitplot.inference.means import Means, means_table
from splitplot.inference.regions import Region
from splitplot.labelled import as_named
from splitplot.postfit.requests import means_request
from splitplot.specifications.docstrings import with_options
from splitplot.specifications.effects import EffectsSpec
from splitplot.specifications.values import Marks, Settings, Texts, checked_level
from splitplot.workflows.effects.estimated import Estimated
from splitplot.workflows.effects.run import run_effects
from splitplot.workflows.many.gathered import Gathered


@public
class Effects(Reportable[Estimated]):
    """Effects from the randomization alone, from `effects`. It prints what the command prints.

    Example:
        >>> import splitplot as sp
        >>> found = sp.effects("response ~ drug_a*drug_b + num(age) + Error(stage)", sp.example("clinical"))
        >>> len(found.effects())
        3
    """

    @property
    def formula(self) -> str:
        """The formula, as it was given.

        Example:
            >>> found.formula
            'response ~ drug_a*drug_b + num(age) + Error(stage)'
        """
        return self._record.trial.formula.text

    @property
    def response(self) -> str:
        """The response, with any transformation.

        Example:
            >>> found.response
            'response'
        """
        return as_named(self._record.trial.formula.response.name)

    @property
    def n(self) -> int:
        """The number of rows used.

        Example:
            >>> found.n
            436
        """
        return self._record.n

    @property
    def design(self) -> str:
        """How the treatments were assigned: complete, blocks, clusters, split-plot or blocked-split-plot.

        Example:
            >>> found.design
            'blocks'
        """
        return self._record.trial.assignment.name

    @property
    def adjustment(self) -> str:
        """The covariate adjustment that was used.

        Example:
            >>> found.adjustment
            'by-block'
        """
        return self._record.trial.method.adjustment

    def summary(self) -> str:
        """Gives the whole result as text.

        Returns:
            What `print` shows of it.

        Example:
            >>> found.summary().startswith("Formula")
            True
        """
        return PrintedText(repr(self))

    def effects(self) -> Table:
        """Gives the factorial effect of each term whose factors have two levels.

        Returns:
            A `Table` of `term`, `label`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> found.effects()["term"].tolist()
            ['drug_a', 'drug_b', 'drug_a:drug_b']
        """
        return self._alone(self._record.effects, "estimates")

    def tests(self) -> Table:
        """Gives the joint Wald test of each term.

        Returns:
            A `Table` of `term`, `df`, `den_df`, `f` and `p`.

        Example:
            >>> found.tests()["df"].tolist()
            [1, 1, 1]
        """
        return self._alone(self._record.tests, "estimates")

    def means(self, term: Texts, by: Texts = None, *, level: float | None = None) -> Means:
        """Gives means, averaged equally over the other factors.

        Args:
            term: A factor, "a", or several, "a:b".
            by: Factors within each of whose levels the means are compared.
            level: The confidence level; the analysis's own unless it is given.

        Returns:
            A `Means`.

        Example:
            >>> len(found.means("drug_a", by="drug_b"))
            4
        """
        self._record.complete("tables of means")
        request = means_request(self._record.trial.formula, term, by)
        margin = self._record.margin(request, None if level is None else checked_level(level))
        return self._alone(means_table(margin), "estimates")

    def joint(self, terms: Texts) -> Region:
        """Gives the joint test and confidence region of several effects.

        Args:
            terms: "a + b", or ["a", "b"]; or "contrasts", for all that the analysis was given.

        Returns:
            A `Region`.

        Example:
            >>> found.joint("drug_a + drug_b").df
            2
        """
        return self._alone(self._record.joint(terms), "estimates")

    def subgroups(self) -> Table:
        """Gives the effects in each subgroup, for a formula with a*cat(x).

        Returns:
            A `Table` of `term`, `levels`, `n` and the fields of `effects`.

        Example:
            >>> found = sp.effects("response ~ drug_a*cat(smoker) + Error(stage)", sp.example("clinical"))
            >>> found.subgroups()[0]["levels"]
            {'smoker': 'no'}
        """
        return self._alone(self._record.subgroups, "estimates")

    def subgroup_tests(self) -> Table:
        """Tests that each effect is the same in all subgroups.

        Returns:
            A `Table` of `term`, `df`, `den_df`, `f` and `p`; for one df, also the difference and its limits.

        Example:
            >>> found = sp.effects("response ~ drug_a*cat(smoker) + Error(stage)", sp.example("clinical"))
            >>> found.subgroup_tests()[0]["term"]
            'drug_a:cat(smoker)'
        """
        return self._alone(self._record.subgroup_tests, "estimates")

    def losses(self) -> Table:
        """Counts the blank outcomes under each treatment.

        Returns:
            A `Table` of `levels`, `n`, `lost`, `share` and `used`.

        Example:
            >>> data = {"arm": ["a", "b"] * 5, "y": [3, 6, 2, 7, 4, 9, 3, None, 1, 8]}
            >>> found = sp.effects("y ~ arm", data, missing="drop")
            >>> found.losses()["lost"].tolist()
            [0, 1]
        """
        return self._alone(self._record.losses().counts, "rows")

    def loss_tests(self) -> Table:
        """Tests that the treatments do not affect which outcomes are blank.

        Returns:
            A `Table` of `term`, `test`, `p`, `draws` and `exact`.

        Example:
            >>> data = {"arm": ["a", "b"] * 5, "y": [3, 6, 2, 7, 4, 9, 3, None, 1, 8]}
            >>> found = sp.effects("y ~ arm", data, missing="drop")
            >>> found.loss_tests()[0]["p"]
            1.0
        """
        return self._alone(self._record.losses().tests, "rows")

    def bounds(self) -> Table:
        """Gives the worst-case bounds of an analysis with missing="bounds".

        Returns:
            A `Table` of the bounds, `least` and `most`, and of the confidence limits, `lower` and `upper`.

        Example:
            >>> data = {"arm": ["a", "b"] * 5, "y": [3, 6, 2, 7, 4, 9, 3, None, 1, 8]}
            >>> found = sp.effects("y ~ arm", data, missing="bounds", outcome_range=(0, 10))
            >>> [round(found.bounds()[0][end], 1) for end in ("least", "most")]
            [3.4, 5.4]
        """
        return self._alone(self._record.bounds, "estimates")

    def balance(self) -> Table:
        """Shows how far the treatments' means of each covariate lie apart.

        Returns:
            A `Table` with a row for each covariate.

        Example:
            >>> len(found.balance())
            1
        """
        return self._alone(self._record.balance(), "rows")

    def side_by_side(self) -> Table:
        """Gives each effect with no adjustment and with each of the four.

        Returns:
            A `Table` with a row for each effect and adjustment.

        Example:
            >>> found.side_by_side()[0]["adjustment"]
            'none'
        """
        return self._alone(self._record.side_by_side(), "estimates")

    def fisher(self, *, draws: int | None = None, seed: int = 0) -> Table:
        """Gives randomization tests, which are exact if all assignments can be listed.

        Args:
            draws: The number of assignments to draw, if they cannot.
            seed: The seed of the draws.

        Returns:
            A `Table` with each term's `p`, its `smallest_p`, and whether it is `exact`.

        Example:
            >>> found.fisher(draws=99)[0]["smallest_p"]
            0.01
        """
        return self._alone(self._record.fisher(draws, seed), "estimates")

    def _alone(self, table: AnyTable, topic: str) -> AnyTable:
        return backed(table, Backing(partial(self._record.warnings, topic), self._record.own_values))


@public
@with_options(EffectsSpec)
def effects(
    formula: object = None,
    data: object = None,
    *,
    adjustment: str = "auto",
    estimator: str = "hajek",
    large_sample: bool = False,
    means: Texts = None,
    compare: Texts = None,
    control: Settings = None,
    contrast: Texts = None,
    joint: Texts = None,
    missing: str | None = None,
    outcome_range: str | Sequence[float] | None = None,
    fisher: bool = False,
    draws: int | None = None,
    seed: int | None = None,
    in_order: Texts = None,
    success: object = None,
    show: Texts = None,
    figure: str | None = None,
    error_bars: str | None = None,
    figure_size: object = None,
    detail: str = "brief",
    title: str | None = None,
    level: float = 0.95,
    known_design: bool = False,
    by: Texts = None,
    where: Settings = None,
    summarize: Settings = None,
    fdr: bool = False,
    sheet: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    encoding: str | None = None,
    header_row: int | None = None,
    fill_down: bool = False,
    frequency: str | None = None,
    na: Marks = None,
    edit: Texts = None,
    wide: Settings = None,
    order: Settings | Sequence[object] = None,
    label: Settings = None,
    decimals: Settings = None,
    role: Settings = None,
    progress: Watcher | None = None,
) -> Effects | Results[Effects]:
    """Estimates effects from the randomization alone, with no model.

    Args:
        formula: As for `analyze`. num(x) and cat(x) are covariates, and all else is a treatment.
            a*cat(x) adds the effects of a in the subgroups of x.
        data: A path, a file's bytes, an open file, a dict of columns, or a pandas, polars or Arrow table.
        progress: Called with (stage, done, total) as the work goes on, in place of the bar at a terminal.

    Returns:
        An `Effects`; with several responses, `by` or `fdr`, a `Results` of them.

    Example:
        >>> import splitplot as sp
        >>> found = sp.effects("response ~ drug_a*drug_b + num(age) + Error(stage)", sp.example("clinical"))
        >>> found.design
        'blocks'
    """
    options = EffectsSpec.among(locals())
    with watched_by(progress):
        record = run_effects(formula, data, options)
    return Results(record, Effects) if isinstance(record, Gathered) else Effects(record)
