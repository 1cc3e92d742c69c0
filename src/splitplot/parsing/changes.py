"""The changes to a formula that need no typing: a scale, the shape of an amount, a term more or less."""

from collections.abc import Callable, Iterator
from itertools import product
from typing import NamedTuple

from splitplot.design.curves import CURVES
from splitplot.design.formula.arithmetic import Calculation, Operation, columns_of
from splitplot.design.formula.curve_term import CurveTerm
from splitplot.design.formula.products import Term, Variable
from splitplot.design.formula.terms import Formula, Response
from splitplot.design.splines import FEWEST_VALUES
from splitplot.design.units import WITHIN
from splitplot.parsing.rewriting import columns_in, revised


class ResponseScale(NamedTuple):
    words: str
    function: str | None = None
    shift: float = 0.0
    divisor: float = 1.0

    def of(self, column: str) -> Response:
        return Response(column, self.function, self.shift, divisor=self.divisor)


SCALES = {
    "": ResponseScale("as measured"),
    "log": ResponseScale("logarithm", "log"),
    "log+1": ResponseScale("logarithm, after adding 1", "log", shift=1.0),
    "sqrt": ResponseScale("square root", "sqrt"),
    "angular": ResponseScale("arcsine, of a percentage", "angular", divisor=100.0),
}


class AmountShape(NamedTuple):
    """How the response follows a column of numbers."""

    words: str
    fewest_values: int
    variables: Callable[[str], list[Variable]]  # the first is the one that interacts with other numbers


def _powers(highest: int) -> Callable[[str], list[Variable]]:
    return lambda column: [Variable(column, "num", power) for power in range(1, highest + 1)]


_CURVES_IN_WORDS = {
    "linear_plateau": "a line, then level (linear plateau)",
    "quadratic_plateau": "a curve, then level (quadratic plateau)",
    "asymptotic": "nearing a limit (Mitscherlich)",
    "michaelis_menten": "saturation (Michaelis–Menten)",
    "log_logistic": "dose–response (log-logistic)",
    "logistic": "S-shaped growth (logistic)",
    "gompertz": "lopsided growth (Gompertz)",
}
# A further shape needs only its entry here: the page lists them all, and `shape_of` knows each by its variables.
# A named curve has those of a line, and goes by its keyword.
SHAPES = {
    "levels": AmountShape("a mean for each level", 2, lambda column: [Variable(column)]),
    "line": AmountShape("a straight line", 2, _powers(1)),
    "quadratic": AmountShape("a curve (quadratic)", 3, _powers(2)),
    "cubic": AmountShape("a curve with two bends (cubic)", 4, _powers(3)),
    "smooth": AmountShape(
        "a smooth curve (spline)", FEWEST_VALUES, lambda column: [Variable(column, "num", is_smooth=True)]
    ),
    "logarithm": AmountShape(
        "a line in its logarithm", 2, lambda column: [Variable(Calculation(Operation("log", (column,))), "num")]
    ),
    **{
        keyword: AmountShape(words, len(CURVES[keyword].meanings), _powers(1))
        for keyword, words in _CURVES_IN_WORDS.items()
    },
}


def scale_of(response: Response) -> str | None:
    """None for one that is not among `SCALES`."""
    return next((key for key, scale in SCALES.items() if scale.of(response.column) == response), None)


def with_scale(formula: Formula, scale: ResponseScale) -> Formula:
    """It takes the place of any scale that the responses had. Counts out of a total have none."""
    responses = (each if each.failures else scale.of(each.column) for each in formula.responses)
    return revised(formula, responses=tuple(dict.fromkeys(responses)))


def variables_of(formula: Formula, column: str) -> list[Variable]:
    """Those of the treatments that come from this column alone."""
    variables = (variable for term in formula.treatments for variable in term.variables)
    return list(dict.fromkeys(each for each in variables if columns_of(each.column) == (column,)))


def shape_of(formula: Formula, column: str) -> str | None:
    """None for one that is not among `SHAPES`."""
    if formula.curve and column in columns_of(formula.curve.number):
        return formula.curve.keyword if formula.curve.number == column else None
    variables = {each if each.kind == "num" else Variable(each.column) for each in variables_of(formula, column)}
    return next((key for key, shape in SHAPES.items() if set(shape.variables(column)) == variables), None)


def with_shape(formula: Formula, column: str, shape: str) -> Formula:
    """The column keeps its interactions. Numbers meet each other only in their first powers, as in a surface,
    and a smooth or a named curve meets none.

    Its levels still name any units, such as the whole plots that a dose went to.
    """
    if shape_of(formula, column) == shape:
        return formula
    if (curve := formula.curve) and curve.number == column and shape in CURVES:
        return revised(formula, curve=curve.as_curve(shape))
    if curve and (shape in CURVES or column in columns_of(curve.number)):  # a formula has one named curve
        formula = revised(formula, curve=None, units=tuple(dict.fromkeys([*formula.units, *curve.units])))
    if shape in CURVES:
        return revised(with_shape(formula, column, "line"), curve=CurveTerm(shape, column))
    old, new = variables_of(formula, column), SHAPES[shape].variables(column)

    def reshaped(term: Term) -> Iterator[Term]:
        others = [each for each in term.variables if each.kind == "num" and each not in old]
        powers = [each.power for each in others]
        if term.members.isdisjoint(old):
            yield term
        elif (new[0].is_smooth and powers) or (new[0].kind == "num" and any(each.is_smooth for each in others)):
            return
        elif new[0].kind != "num" or max(powers, default=1) == 1:
            for variable in new[:1] if powers else new:
                yield Term(tuple(dict.fromkeys(variable if each in old else each for each in term.variables)))

    terms = (each for term in formula.treatments for each in reshaped(term))
    return revised(formula, treatments=tuple(dict.fromkeys(terms)))


def lower_terms(term: Term) -> list[Term]:
    """The term, and all that are marginal to it: `a:num(x)^2` has `a`, `num(x)`, `num(x)^2` and `a:num(x)`."""
    ways = [[None, *(each._replace(power=power) for power in range(1, each.power + 1))] for each in term.variables]
    terms = (Term(tuple(each for each in chosen if each)) for chosen in product(*ways))
    return sorted((each for each in terms if each.variables), key=lambda each: each.degree)


def with_term(formula: Formula, term: Term) -> Formula:
    """With its lower terms too, without which its test would depend on the coding."""
    return revised(formula, treatments=tuple(dict.fromkeys([*formula.treatments, *lower_terms(term)])))


def without_term(formula: Formula, term: Term) -> Formula:
    """And without the terms that contain it. The units stay."""

    def contains(other: Term) -> bool:
        return all(any(a.column == b.column and a.power >= b.power for a in other.variables) for b in term.variables)

    return revised(formula, treatments=tuple(each for each in formula.treatments if not contains(each)))


def carried_over(earlier: Formula, start: Formula, layout: Formula) -> Formula:
    """Another layout, with the choices by which `earlier` came from `start`, as far as they apply to it."""
    result = layout
    if [each.column for each in layout.responses] == [each.columns[0] for each in earlier.responses]:
        result = revised(result, responses=earlier.responses, offset=earlier.offset)
    for column in earlier.right_columns:
        shape = shape_of(earlier, column)
        if shape and variables_of(start, column) and shape != shape_of(start, column):
            start, result = with_shape(start, column, shape), with_shape(result, column, shape)
    taken = {*result.left_columns, *result.right_columns, *start.right_columns}
    added = [term for term in earlier.treatments if taken.isdisjoint(columns_in(term))]
    for term in start.treatments:
        if term not in earlier.treatments and all(variables_of(earlier, column) for column in columns_in(term)):
            result = without_term(result, term)
    result = revised(result, treatments=(*result.treatments, *added))
    if layout.structures == start.structures and _kinds_of_unit(layout) == _kinds_of_unit(earlier):
        result = revised(result, units=earlier.units, structures=earlier.structures)
    return result


def _kinds_of_unit(formula: Formula) -> set[Term]:
    """Whether each has a plain variance or a structure."""
    subjects = (each.within for each in formula.structures if each.within and not each.is_field)
    return {*formula.units, *subjects} - {Term.of(WITHIN)}
