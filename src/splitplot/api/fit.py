"""The result of `analyze`."""

from dataclasses import replace
from functools import partial

from splitplot.api.result import PrintedText, Reportable
from splitplot.deferring import deferred
from splitplot.display.keywords import public
from splitplot.display.tables import AnyTable, Backing, Table, backed
from splitplot.errors import SplitplotError
from splitplot.inference.means import Means, means_table
from splitplot.inference.ranks import Ranking
from splitplot.labelled import as_named
from splitplot.postfit.decide.decisions import best_answer, shown_answer
from splitplot.postfit.decide.equation import coded_table, explained_table
from splitplot.postfit.requests import controls_of, means_request, settings_of
from splitplot.specifications.analyze import AnalyzeSpec
from splitplot.specifications.values import Settings, Texts, checked_level, texts
from splitplot.workflows.analyze.result import AnalysisResult

with deferred():
    from splitplot.postfit.decide.answer import Answer
    from splitplot.postfit.decide.curve_ranking import curves_answer
    from splitplot.postfit.decide.effective import effective_answer
    from splitplot.postfit.decide.predict import predicted_answer
    from splitplot.postfit.heritability import sampled_term
    from splitplot.postfit.method_comparison import side_by_side
    from splitplot.postfit.row_tables import predictions_table
    from splitplot.postfit.series.ranking import VarietyRanking


@public
class Fit(Reportable[AnalysisResult]):
    """An analysed experiment, from `analyze`. It prints what the command prints.

    Example:
        >>> import splitplot as sp
        >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
        >>> print(fit.tests().title)
        Tests for yield (Type III: each term after all the others)
    """

    @property
    def formula(self) -> str:
        """The formula, as it was given.

        Example:
            >>> fit.formula
            'yield ~ variety*date + Error(field/variety)'
        """
        return self._record.formula

    @property
    def response(self) -> str:
        """The response, with any transformation.

        Example:
            >>> fit.response
            'yield'
        """
        return as_named(self._record.response)

    @property
    def method(self) -> str:
        """The method that ran, as the option `method` spells it.

        Example:
            >>> fit.method
            'anova'
        """
        return self._record.method

    @property
    def n(self) -> int:
        """The number of rows used.

        Example:
            >>> fit.n
            72
        """
        return self._record.n

    @property
    def log_likelihood(self) -> float | None:
        """The maximized REML or ML log-likelihood, as lme4 reports it; None for other methods.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> round(fit.log_likelihood, 2)
            -7.89
        """
        return self._record.analysis.model.log_likelihood

    @property
    def aic(self) -> float | None:
        """Akaike's criterion, counted as lme4 does; None for a method that maximizes no likelihood.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> round(fit.aic + 2 * fit.log_likelihood)
            12
        """
        return self._record.analysis.criteria["aic"]

    @property
    def bic(self) -> float | None:
        """Schwarz's criterion, counted as lme4 does; None for a method that maximizes no likelihood.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> round(fit.bic - fit.aic, 2)
            0.48
        """
        return self._record.analysis.criteria["bic"]

    def summary(self) -> str:
        """Gives the whole result as text.

        Returns:
            What `print` shows of it.

        Example:
            >>> fit.summary().startswith("Formula")
            True
        """
        return PrintedText(repr(self))

    def anova(self) -> Table:
        """Gives the analysis of variance by strata.

        Returns:
            A `Table` of `stratum`, `source`, `df`, `ss`, `ms`, `f` and `p`. A mixed model has no sums of squares,
            and gives `tests()`.

        Example:
            >>> fit.anova()["df"].tolist()
            [5, 2, 10, 3, 6, 45]
        """
        return self._alone(self._record.anova(), "estimates")

    def tests(self) -> Table:
        """Gives the F test of each treatment term.

        Returns:
            A `Table` of `term`, `df`, `den_df`, `f` and `p`.

        Example:
            >>> fit.tests()["f"].round(2).tolist()
            [0.65, 23.41, 1.27]
        """
        return self._alone(self._record.tests, "estimates")

    def unit_tests(self) -> Table:
        """Tests, for each kind of unit, that its variance is zero.

        Returns:
            A `Table` of `stratum`, `df`, `p`, and `f` or `chi_square`.

        Example:
            >>> fit.unit_tests()["f"].round(2).tolist()
            [6.1, 4.83]
        """
        return self._alone(self._record.analysis.unit_tests, "variances")

    def variance_components(self) -> Table:
        """Gives the variance of each kind of unit.

        Returns:
            A `Table` of `stratum`, `variance`, `sd`, `se`, `lower`, `upper` and `cv`.

        Example:
            >>> fit.variance_components()["sd"].round(3).tolist()
            [0.24, 0.164, 0.168]
        """
        return self._alone(self._record.analysis.components, "variances")

    def covariance(self) -> Table:
        """Gives the parameters of the formula's covariance structures.

        Returns:
            A `Table` of `term`, `parameter`, `levels`, `estimate` and `se`; an empty one with no structure.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + ar1(week | patient)", sp.example("visits"))
            >>> fit.covariance()["parameter"].tolist()
            ['variance', 'correlation']
        """
        return self._alone(self._record.covariance(), "variances")

    def site_correlations(self) -> Table:
        """Gives the genetic correlations of us() or fa() among the sites, with those that agree together.

        Returns:
            A `Table` with a row for each site: `levels`, `variance`, `covariances` and `correlations`.

        Example:
            >>> fit = sp.analyze("yield ~ site + Error(site:rep + fa(site | variety))", sp.example("series"))
            >>> len(fit.site_correlations())
            8
        """
        if (agreement := self._record.agreement) is None:
            raise SplitplotError("That needs one covariance among the sites, as Error(fa(site | variety)) gives.")
        return self._alone(agreement.matrix(), "variances")

    def loadings(self) -> Table:
        """Gives the loadings of fa() on their principal axes, and the share of each site's variance that they explain.

        Returns:
            A `Table` of `levels`, `loadings`, `specific_variance`, `variance`, `explained` and each factor's `shares`.
            The last row is for all of the sites.

        Example:
            >>> fit = sp.analyze("yield ~ site + Error(site:rep + fa(site | variety))", sp.example("series"))
            >>> len(fit.loadings())
            9
        """
        if (agreement := self._record.agreement) is None or agreement.loadings is None:
            raise SplitplotError("That needs factors among the sites, as Error(fa(site | variety)) gives.")
        return self._alone(agreement.loadings, "variances")

    def covariances(self) -> Table:
        """Fits and ranks the covariance structures that suit the data. This fit is not changed.

        Returns:
            A `Table` of `formula`, `parameters`, `log_likelihood`, `aic`, `bic` and `tests`, the best AIC first.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("visits"))
            >>> fit.covariances()[0]["given"]
            False
        """
        return self._record.table("covariances")

    def expected_mean_squares(self) -> Table:
        """Gives what each mean square estimates. Only the analysis by strata has them.

        Returns:
            A `Table` with a row for each source.

        Example:
            >>> print(fit.expected_mean_squares().title)
            Expected mean squares
        """
        return self._alone(self._record.expected_mean_squares(), "rows")

    def coefficients(self) -> Table:
        """Gives the multiples of the num() terms, with each number centred where that leaves the model the same.

        A mixture has Scheffé's coefficients, for each component's share of the total.

        Returns:
            A `Table` of `term`, `levels`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> fit = sp.analyze("y ~ num(x)", {"x": [1, 2, 3, 4], "y": [3, 4, 8, 9]})
            >>> fit.coefficients()["estimate"].round(1).tolist()
            [6.0, 2.2]
        """
        return self._alone(self._record.coefficients(), "estimates")

    def curve(self) -> Table:
        """Gives the parameters of the formula's named curve, with profile limits.

        Returns:
            A `Table` of `term`, `levels`, `estimate`, `se`, `df`, `lower` and `upper`. What the data do not reach has
            no estimate, and a limit that they do not set is left out.

        Example:
            >>> fit = sp.analyze("yield ~ quadratic_plateau(nitrogen) + Error(block)", sp.example("nitrogen"))
            >>> fit.curve()["term"].tolist()
            ['intercept', 'plateau', 'join']
        """
        if (curve := self._record.analysis.curve) is None:
            raise SplitplotError("The formula has no named curve. Write one, such as yield ~ asymptotic(nitrogen).")
        return self._alone(curve.table, "estimates")

    def means(
        self,
        term: Texts,
        by: Texts = None,
        *,
        at: Settings = None,
        level: float | None = None,
        sort: bool | None = None,
        control: Settings = None,
    ) -> Means:
        """Gives means, averaged equally over the other factors.

        Args:
            term: A factor, "date", or several, "variety:date".
            by: Factors within each of whose levels the means are compared.
            at: Values of numbers, which are otherwise held at their means: {"heat": [150, 200]}.
            level: The confidence level; the analysis's own unless it is given.
            sort: List the highest first; as the analysis does unless it is given.
            control: What `percent_of_control` is of, if not the analysis's own: {"variety": ["A", "B"]}.

        Returns:
            A `Means`.

        Example:
            >>> round(fit.means("date")[0]["se"], 4)
            0.1125
        """
        record, formula = self._record, self._record.analysis.design.formula
        request, settings = means_request(formula, term, by), None if at is None else settings_of(formula, at)
        margin = record.analysis.margin(request, settings, None if level is None else checked_level(level))
        controls = record.questions.controls if control is None else controls_of(formula, control)
        ranking = Ranking(record.analysis.design.factors, controls, record.questions.sort if sort is None else sort)
        backing = Backing(partial(record.warnings_on_means, request, settings, margin), record.own_values)
        return backed(means_table(margin, None, ranking), backing)

    def summary_table(self, layout: str | None = None) -> Table:
        """Gives the treatments' means as a paper prints them, with letters, SEM, LSD, CV and p-values.

        A series has a column for each site, and repeated measures one for each time.

        Args:
            layout: Where the treatments go, "rows" or "columns"; as the analysis has it unless it is given.

        Returns:
            A `Table` with a row for each figure: `response`, `statistic`, `term`, `levels` and `value`.

        Example:
            >>> fit = sp.analyze("yield ~ variety*date + Error(field/variety)", sp.example("alfalfa"))
            >>> table = fit.summary_table()
            >>> table["value"][table["statistic"] == "cv"].round(1).tolist()
            [23.1, 10.5]
        """
        tabulation = self._record.tabulation
        layout = AnalyzeSpec(layout=layout).layout or tabulation.options.layout
        if tabulation.has_only_predictions:
            return self._alone(tabulation.predictions_table(layout), "rows")
        return self._alone(tabulation.summary.table(layout), "means")

    def visits(self, layout: str | None = None) -> Table:
        """Gives each arm's number, mean and difference from the control at each time of repeated measures.

        Args:
            layout: Where the arms go, "rows" or "columns"; as the analysis has it unless it is given.

        Returns:
            A `Table` of `levels`, `n`, `mean`, `se`, `mean_lower`, `mean_upper`, `difference`, `sed`, `df`, `lower`,
            `upper` and `p`. On the scale of a log or a link, `ratio` takes the place of `difference` and `sed`.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"), role="week=time")
            >>> len(fit.visits())
            4
        """
        tabulation = self._record.tabulation
        layout = AnalyzeSpec(layout=layout).layout or tabulation.options.layout
        return self._alone(tabulation.visits_table(layout), "means")

    def predictions(self, term: str | None = None, *, sort: bool | None = None) -> Table:
        """Gives the predicted effect (BLUP) and the predicted mean of each unit.

        Args:
            term: One term of Error(), such as "variety", for its units alone.
            sort: List the highest first. Unless it is given, that is done for one term, and else as the analysis does.

        Returns:
            A `Table` of `stratum`, `levels`, `n`, `prediction`, its `se` and `reliability`, `mean` and `rank`.

        Example:
            >>> len(fit.predictions())
            24
        """
        is_sorted = (term is not None or self._record.questions.sort) if sort is None else sort
        if term is None:
            return self._alone(predictions_table(self._record.analysis, is_sorted=is_sorted), "rows")
        return self._alone(self._ranking(term).table(is_sorted=is_sorted), "rows")

    def _ranking(self, term: str) -> VarietyRanking:
        analysis = self._record.analysis
        return VarietyRanking.of(analysis, sampled_term(analysis, term))

    def site_predictions(self, term: str) -> Table:
        """Gives each variety's prediction at each site of a series, grown there or not. It prints as a grid.

        Args:
            term: The term of Error() that holds the varieties.

        Returns:
            A `Table` with the columns of `predictions()`. `n` is 0 where the variety was not grown.

        Example:
            >>> fit = sp.analyze("yield ~ site + Error(variety + site:variety + site:rep)", sp.example("series"))
            >>> len(fit.site_predictions("variety"))
            288
        """
        return self._alone(self._ranking(term).at_sites, "rows")

    def heritability(self, term: str) -> Table:
        """Gives the heritability of the means, by Cullis's measure and by Piepho and Möhring's.

        Args:
            term: The term of Error() that holds the varieties.

        Returns:
            A `Table` of `term`, `measure`, `estimate`, `variance` and `sed`.

        Example:
            >>> trial = {"variety": list("ABCABC"), "block": [1, 1, 1, 2, 2, 2], "y": [4, 6, 9, 6, 6, 12]}
            >>> sp.analyze("y ~ block + Error(variety)", trial).heritability("variety")["estimate"].round(2).tolist()
            [0.93, 0.93]
        """
        return self._alone(self._ranking(term).heritability(), "variances")

    def sites(self) -> Table:
        """Analyses each site of a series alone, to check it before the sites are pooled.

        Returns:
            A `Table` of `levels`, `n`, `varieties`, `mean`, `error_variance`, `df`, `cv`, `heritability`, `agreement`,
            `outliers` (their rows) and `remarks`.

        Example:
            >>> trials = {"site": list("NNNNSSSS"), "variety": list("ABABABAB"), "y": [4, 7, 5, 8, 6, 9, 8, 9]}
            >>> sp.analyze("y ~ site*variety", trials).sites()["mean"].round(1).tolist()
            [6.0, 8.0]
        """
        return self._alone(self._record.sites.checks, "rows")

    def site_means(self) -> Table:
        """Gives the mean of each variety at each site, from that site's own analysis. It prints as a grid.

        Returns:
            A `Table` of `levels`, `n`, `estimate`, `se` and `overall`.

        Example:
            >>> trials = {"site": list("NNNNSSSS"), "variety": list("ABABABAB"), "y": [4, 7, 5, 8, 6, 9, 8, 9]}
            >>> sp.analyze("y ~ site*variety", trials).site_means()["estimate"].round(1).tolist()
            [7.5, 9.0, 4.5, 7.0]
        """
        return self._alone(self._record.sites.grid, "rows")

    def stability(self) -> Table:
        """Measures how steadily each variety performs across the sites, from the grid of their means.

        Returns:
            A `Table` of `levels`, `sites`, `estimate` (the mean), `slope` (Finlay and Wilkinson's), its `se` and `p`
            against 1, `ecovalence` and `shukla`, with the highest mean first.

        Example:
            >>> trials = {"site": list("NNNNSSSSEEEEWWWW"), "variety": list("ABCD") * 4}
            >>> trials["y"] = [4, 5, 6, 5, 6, 8, 9, 5, 8, 9, 13, 6, 5, 7, 7, 5]
            >>> sp.analyze("y ~ variety + site", trials).stability()["variety"].tolist()
            ['C', 'B', 'A', 'D']
        """
        return self._alone(dict(self._record.stability_answer.tables)["stability"], "estimates")

    def ammi(self) -> Table:
        """Splits the interaction of varieties and sites into axes, and tests each by a wild bootstrap.

        Returns:
            A `Table` of `term`, `ss`, `share`, `df` and `p`.

        Example:
            >>> trials = {"site": list("NNNNSSSSEEEEWWWW"), "variety": list("ABCD") * 4}
            >>> trials["y"] = [4, 5, 6, 5, 6, 8, 9, 5, 8, 9, 13, 6, 5, 7, 7, 5]
            >>> sp.analyze("y ~ variety + site", trials).ammi()["df"].tolist()
            [5, 3, 1]
        """
        return self._alone(dict(self._record.stability_answer.tables)["ammi"], "estimates")

    def gge(self) -> Table:
        """Splits the varieties' main effects and their interaction with the sites, taken together, into axes.

        Returns:
            A `Table` of `term`, `ss` and `share`.

        Example:
            >>> trials = {"site": list("NNNNSSSSEEEEWWWW"), "variety": list("ABCD") * 4}
            >>> trials["y"] = [4, 5, 6, 5, 6, 8, 9, 5, 8, 9, 13, 6, 5, 7, 7, 5]
            >>> sp.analyze("y ~ variety + site", trials).gge()["term"].tolist()
            ['PC1', 'PC2', 'PC3']
        """
        return self._alone(dict(self._record.stability_answer.tables)["gge"], "estimates")

    def residuals(self) -> Table:
        """Gives the fitted value and the residual of each row used.

        Returns:
            A `Table` of `row`, `levels`, `observed`, `fitted` and `residual`; with a family, also `quantile`.

        Example:
            >>> len(fit.residuals())
            72
        """
        return self._alone(self._record.table("residuals"), "rows")

    def lost_values(self) -> Table:
        """Estimates the response in each row where it is blank.

        Returns:
            A `Table` of `row`, `levels` and `estimate`.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> len(fit.lost_values())
            2
        """
        return self._alone(self._record.table("lost-values"), "rows")

    def checks(self) -> list[Table]:
        """Checks the assumptions: outliers, unequal spread, Box–Cox, sphericity and corrected tests.

        Returns:
            A list of the `Table`s that apply. Other families have outliers, zeros, proportional odds and lacking units.

        Example:
            >>> fit.checks()[0].title
            'Largest residuals'
        """
        return [self._alone(table, "rows") for table in self._record.checks()]

    def side_by_side(self, contrast: Texts) -> Table:
        """Gives a contrast by every method and estimator.

        Args:
            contrast: Such as "week: 1=1, 2=-1", or a list of them.

        Returns:
            A `Table` of `method`, `estimator`, `ddf`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> fit.side_by_side("week: 1=1, 2=-1")[0]["method"]
            'reml-unbounded'
        """
        return self._alone(side_by_side(self._record.analysis, texts(contrast, "contrast")), "estimates")

    def sufficient_statistics(self) -> Table:
        """Gives the minimal sufficient statistics u and v, for one term in Error().

        Returns:
            A `Table` of `name`, `kind`, `eigenvalue`, `df`, `value` and `expectation`.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> sorted(set(fit.sufficient_statistics()["kind"]))
            ['u', 'v']
        """
        return self._alone(self._record.table("sufficient-statistics"), "rows")

    def whole_plot_split(self) -> Table:
        """Splits the whole-plot sum of squares into independent parts, for one term in Error().

        Returns:
            A `Table` of `eigenvalue`, `df`, `ss` and `ms`.

        Example:
            >>> fit = sp.analyze("score ~ treatment*week + Error(patient)", sp.example("depression"))
            >>> round(float(fit.whole_plot_split()["ss"].sum()), 3)
            8.417
        """
        return self._alone(self._record.table("whole-plot-split"), "rows")

    def optimum(self, goal: float | Settings = "max", *, price: Settings = None, accept: Settings = None) -> Table:
        """Finds the best setting of the numbers, in the range tried, for each level of a factor that they meet.

        Args:
            goal: "max", "min", or a target value of the response. For several responses, see `Results.optimum`.
            price: The price of one unit of the response and of each input, to find what pays best.
            accept: The range over which the response's desirability runs, {"yield": (6, 9)}. The table then has that
                of `Results.optimum`, with the chance that a new run is acceptable.

        Returns:
            A `Table` of `term`, `estimate`, `lower` and `upper`: a row for each number, whose `status` is "inside"
            unless it needs caution, and one for the response there. A rate that a named curve does not reach is None.

        Example:
            >>> fit = sp.analyze("yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)", sp.example("nitrogen"))
            >>> fit.optimum()[0]["status"]
            'inside'
        """
        options = AnalyzeSpec(optimum=goal, price=price, accept=accept)
        if not options.shares_a_setting:
            return self._answer(best_answer(self._record.analysis, options.plain_goal, price)[0])
        from splitplot.workflows.analyze.goals import compromise_alone

        shared = compromise_alone(self._record, options)
        return self._answer(Answer([("optimum", shared.table)], shared.notes))

    def effective_doses(self, percents: object = 50) -> Table:
        """Finds the doses that give these shares of a curve's whole change, or a binomial these chances.

        Args:
            percents: One percentage, or several.

        Returns:
            A `Table` of `measure`, `levels`, `estimate`, `se`, `lower`, `upper` and `status`, which is "inside" unless
            the dose needs caution. An open limit is None.

        Example:
            >>> data = {"dose": [1, 2, 4, 8], "dead": [2, 7, 13, 18]}
            >>> fit = sp.analyze("cbind(dead, 20 - dead) ~ num(log(dose))", data, link="probit", dispersion="fixed")
            >>> round(fit.effective_doses(50)[0]["estimate"], 2)
            2.83
        """
        return self._answer(effective_answer(self._record.analysis, percents))

    def relative_potency(self) -> Table:
        """Compares the ED50s of each pair of levels.

        Returns:
            A `Table` of `first`, `second`, `estimate` (the first's ED50 over the second's), `lower` and `upper`.

        Example:
            >>> data = {"spray": list("AAABBB"), "dose": [1, 2, 4, 2, 4, 8], "dead": [3, 10, 17, 3, 10, 17]}
            >>> fit = sp.analyze("cbind(dead, 20 - dead) ~ spray + num(log(dose))", data, dispersion="fixed")
            >>> round(fit.relative_potency()[0]["estimate"], 2)
            0.5
        """
        answer = effective_answer(self._record.analysis, 50)
        if len(answer.tables) < 2:
            raise SplitplotError("Relative potency compares the levels of a factor. Add one by which the ED50 differs.")
        return self._answer(replace(answer, tables=answer.tables[1:]))

    def predict(self, data: object) -> Table:
        """Predicts the response at given settings.

        Args:
            data: A file, a dict of columns or a data frame, with a column for each treatment.

        Returns:
            A `Table` of `estimate`, with `lower` and `upper` for the mean, and `new_lower` and `new_upper` for one
            new run in new units. For counts, `observed_lower` and `observed_upper` are for a new observation.

        Example:
            >>> fit = sp.analyze("yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)", sp.example("nitrogen"))
            >>> row = fit.predict({"nitrogen": [100]})[0]
            >>> row["new_lower"] < row["lower"] < row["estimate"]
            True
        """
        return self._answer(predicted_answer(self._record.analysis, data))

    def equation(self) -> Table:
        """Gives the fitted equation in the data's own units, with the factors' coefficients too.

        Returns:
            A `Table` of `term`, `levels`, `estimate` and `se`; for a named curve, of `levels` and `equation`.

        Example:
            >>> fit = sp.analyze("yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)", sp.example("nitrogen"))
            >>> fit.equation()["term"].tolist()
            ['(constant)', 'nitrogen', 'nitrogen^2']
        """
        return self._answer(shown_answer(self._record.analysis, "equation"))

    def coded_coefficients(self) -> Table:
        """Gives the equation's coefficients with each number coded from −1 to 1, so that their sizes can be compared.

        The range is the plan's if the data are a field book, and otherwise the data's. A mixture's components are
        coded from 0 to 1, as pseudo-components.

        Returns:
            A `Table` of `term`, `levels`, `estimate`, `se`, `df`, `lower`, `upper` and `p`.

        Example:
            >>> fit = sp.analyze("y ~ num(x)", {"x": [1, 2, 3, 4], "y": [3, 4, 8, 9]})
            >>> fit.coded_coefficients()["estimate"].round(1).tolist()
            [6.0, 3.3]
        """
        return self._alone(coded_table(self._record.analysis), "estimates")

    def r_squared(self) -> Table:
        """Gives the share of a normal response's variation that the model explains.

        Returns:
            A `Table` of `measure` and `estimate`.

        Example:
            >>> fit = sp.analyze("yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)", sp.example("nitrogen"))
            >>> fit.r_squared()["measure"].tolist()
            ['treatments', 'treatments and units']
        """
        return self._alone(explained_table(self._record.analysis), "estimates")

    def lack_of_fit(self) -> Table:
        """Tests the model against a mean for every setting, in each stratum.

        Returns:
            A `Table` of `stratum`, `df`, `den_df`, `f` and `p`.

        Example:
            >>> fit = sp.analyze("yield ~ num(nitrogen) + num(nitrogen)^2 + Error(block)", sp.example("nitrogen"))
            >>> fit.lack_of_fit()[0]["df"]
            3
        """
        return self._answer(shown_answer(self._record.analysis, "lack-of-fit"))

    def curves(self, goal: str | float | None = None, *, price: Settings = None) -> Table:
        """Fits the curves that suit the data, and ranks them by AIC, each with its best rate. This fit is not changed.

        Args:
            goal: "max", "min", or a target value of the response. By default "max", or "min" if it starts highest.
            price: The price of one unit of the response and of the input, to find what pays best.

        Returns:
            A `Table` of `formula`, `parameters`, `log_likelihood` and `aic` by ML, and `optimum`, which is None where
            there is none, or several. `optima` has each level's, with its `status`.

        Example:
            >>> fit = sp.analyze("yield ~ num(nitrogen) + Error(block)", sp.example("nitrogen"))
            >>> fit.curves()[0]["given"]
            False
        """
        return self._answer(curves_answer(self._record.analysis, goal, price))

    def screening(self) -> Table:
        """Judges the effects of a two-level design against each other, by Lenth's method in each stratum.

        Returns:
            A `Table` of `term`, `stratum`, `estimate`, `pse`, `p` and `aliases`.

        Example:
            >>> fit = sp.analyze("strength ~ heat*time*glue*press*wood + Error(batch)", sp.example("boards"))
            >>> fit.screening()[0]["term"]
            'heat'
        """
        return self._answer(shown_answer(self._record.analysis, "screening"))

    def equivalence(self) -> Table:
        """Gives the tests that the option `equivalence` asked for.

        Returns:
            A `Table` of `comparison`, `estimate`, `lower`, `upper`, `p` and `shown`.

        Example:
            >>> formula = "yield ~ variety*date + Error(field/variety)"
            >>> fit = sp.analyze(formula, sp.example("alfalfa"), control="date=none", equivalence=(-0.2, 0.2))
            >>> fit.equivalence()["shown"].tolist()
            [False, False, True]
        """
        if (table := self._record.decided.table("equivalence")) is None:
            raise SplitplotError("That table was not asked for. Give analyze() the margins, as equivalence=(-2, 2).")
        return self._alone(table, "estimates")

    def _answer(self, answer: Answer) -> Table:
        warnings = partial(self._record.warnings_with, answer.notes)
        return backed(answer.tables[0][1], Backing(warnings, self._record.own_values))

    def _alone(self, table: AnyTable, topic: str) -> AnyTable:
        return backed(table, Backing(partial(self._record.warnings, topic), self._record.own_values))
