"""The findings of one analysis, in the order of the reader's question. A large p is never said to show no effect."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property

from splitplot.design.formula.products import Term
from splitplot.design.mixture import LINEAR, Mixture
from splitplot.design.splines import bend_test_name
from splitplot.design.ties import tied_numbers
from splitplot.display import digits
from splitplot.display.words import listing
from splitplot.inference.margins import mean_as_printed
from splitplot.postfit import slopes
from splitplot.reports.estimate_sentences import contrast_findings, slope_clause, trend_sentences
from splitplot.reports.sentences import Compared, Sentences
from splitplot.reports.story import Story
from splitplot.reports.tested_terms import Interest, TestedTerms, columns_in
from splitplot.reports.wording import Measure, at_values, is_known, name_of, names_in_words, sentence, term_in_words

CAUTION = "An effect that is not established may still exist."
_MOST_LISTED = 3  # interactions that are not established


def story_findings(story: Story, measure: Measure) -> list[str]:
    return _Teller(story, story.reading, measure).findings()


def verdict(
    reading: TestedTerms,
    term: Term,
    subject: str,
    p_phrase: digits.Format,
    compared: Sequence[str] = (),
) -> str:
    """What a term's test shows, as a clause. Of an interaction, `compared` are the factors whose effect is meant."""
    names, is_clear, design = columns_in(term), term in reading.clear, reading.design
    if design.mixture and _is_of_blend(design.mixture, term):
        claim = _blending_claim(design.mixture, term, subject, is_clear=is_clear)
    elif reading.is_interaction(term):
        numbers = [name for name, _ in term.powers]
        first = min(numbers or (compared if len(compared) == 1 else names), key=reading.interests.__getitem__)
        others = names_in_words([name for name in names if name != first])
        claim = f"the effect of {name_of(first)} on {subject} {'depended' if is_clear else 'depends'} on {others}"
    elif tied := slopes.tied_to(design, term):
        claim = f"{term_in_words(term)} {'added' if is_clear else 'adds'} to {listing(tied)} in describing {subject}"
    elif term.powers:
        claim = f"{subject} {'changed' if is_clear else 'changes'} with {term_in_words(term)}"
    else:
        free = reading.free(term) or names
        within = names_in_words([name for name in names if name not in free])
        claim = f"{subject} {'differed' if is_clear else 'differs'} by {names_in_words(free)}"
        claim += f" within {within}" * bool(within)
    start = "" if is_clear else "the data do not establish that "
    return f"{_basis(reading, term)}{start}{claim} ({p_phrase(reading.tests[term]['p'])})"


def _is_of_blend(mixture: Mixture, term: Term) -> bool:
    """Whether it is linear blending or a product of components, alone or crossed."""
    return LINEAR in term.members or len(mixture.blend(term)) > 1


def _blending_claim(mixture: Mixture, term: Term, subject: str, *, is_clear: bool) -> str:
    process, depends = term_in_words(mixture.process(term)), "depended" if is_clear else "depends"
    if LINEAR in term.members and process:
        return f"the effect of {process} on {subject} {depends} on the blend"
    if LINEAR in term.members:
        return f"{subject} {'changed with the blend' if is_clear else 'has a slope across the blends'}"
    together = names_in_words(list(mixture.blend(term)))
    if process:
        return f"the nonlinear blending of {together} {depends} on {process}"
    return f"{together} {'blended' if is_clear else 'blend'} nonlinearly in {subject}"


def _qualifiers(reading: TestedTerms, term: Term) -> tuple[list[str], list[str], list[str]]:
    """The other factors, smooth numbers and plain numbers of the interactions that qualify a term."""
    over = [other for other in reading.followed if term.members < other.members] + reading.over(term)
    over = list(map(reading.design.mixture.process, over)) if reading.design.mixture else over
    rest = {v.column: v for other in over for v in other.variables if v.column not in columns_in(term)}
    return (
        [name for name, v in rest.items() if v.kind != "num"],
        [name for name, v in rest.items() if v.is_smooth],
        [name for name, v in rest.items() if v.kind == "num" and not v.is_smooth],
    )


def tested_at_means(reading: TestedTerms, term: Term) -> list[str]:
    """The numbers of which `verdict` says that they are at their means."""
    return [name for name in _qualifiers(reading, term)[2] if reading.design.treatments.numbers[name].is_centred]


def _basis(reading: TestedTerms, term: Term) -> str:
    """What the test of a term that an interaction qualifies is averaged over, or held at."""
    factors, smooths, numbers = _qualifiers(reading, term)
    held = {name: mean_as_printed(reading.design, name) for name in tested_at_means(reading, term)}
    mixture = reading.design.mixture
    is_blended = mixture and any(other != term and mixture.process(other) == term for other in mixture.terms)
    parts = [
        is_blended and "at the average blend",
        factors and f"averaged over {names_in_words(factors)}",
        smooths and f"taking all values of {names_in_words(smooths)} together",
        at_values(held, {name: "0" for name in numbers if name not in held}).removesuffix(", "),
    ]
    basis = listing(str(part) for part in parts if part)
    return f"{basis}, " * bool(basis)


@dataclass(frozen=True, eq=False)
class _Teller:
    story: Story
    reading: TestedTerms
    measure: Measure

    def findings(self) -> list[str]:
        reading, story = self.reading, self.story
        terms = [term for term in reading.ranked if not story.is_screened(term)]
        untested = [term for term in terms if reading.tests[term]["p"] is None]
        curved = [term for term in terms if term not in untested and self._is_in_curve(term)]
        rest = [term for term in terms if term not in untested + curved]
        background = [term for term in rest if reading.interest(term) is Interest.BACKGROUND]
        told = [term for term in rest if term not in background and self._is_told(term)]
        unclear = [
            t for t in rest if t not in background + told and t not in reading.clear and reading.is_interaction(t)
        ]
        findings = contrast_findings(story.questions, story.answers, story.design, self.measure, story.margin_of)
        findings += [text for tables in self._without_a_test(told) for text in self._of_tables(tables)]
        findings += [] if reading.are_numbers_covariates else self._on_curves(curved)
        doubted = [] if unclear else [term for term in told if term not in reading.clear]
        for term in told:
            findings += self._of_term(term)
            findings[-1] += f" {CAUTION}" * (term in doubted[-1:])
        if untested:
            findings.append(f"These data give no test of {listing(map(term_in_words, untested), 'or')}; see the notes.")
        findings += [f"{self._on_unclear(unclear)} {CAUTION}"] if unclear else []
        if allowed := [term for term in background if not reading.is_interaction(term)]:
            findings.append(f"The analysis allowed for {listing(map(self._with_p, allowed), most=6)}.")
        return findings + (self._on_curves(curved) if reading.are_numbers_covariates else [])

    def _with_p(self, term: Term) -> str:
        return f"{term_in_words(term)} ({self.measure.p_phrase(self.reading.tests[term]['p'])})"

    def _is_told(self, term: Term) -> bool:
        """Without means of its own, a term that an interaction qualifies is worth a sentence only if it is clear."""
        if self._tables_of(term):
            return True
        if self.reading.over(term):
            return term in self.reading.clear and not term.powers
        return term in self.reading.clear or not self.reading.is_interaction(term)

    def _tables_of(self, term: Term) -> list[Compared]:
        def factors_in(tables: Compared) -> set[str]:
            margin = tables.margin
            return {axis.name for axis in margin.axes if axis in margin.compared or not axis.is_set}

        return [tables for tables in self.story.compared if factors_in(tables) == set(columns_in(term))]

    def _without_a_test(self, told: Sequence[Term]) -> list[Compared]:
        """Means that belong to no term that is told, such as those of combinations in an additive model."""
        taken, interests = {id(each) for term in told for each in self._tables_of(term)}, self.reading.interests
        return [
            tables
            for tables in self.story.compared
            if id(tables) not in taken
            if any(interests.get(axis.name) is not Interest.BACKGROUND for axis in tables.margin.compared)
        ]

    def _of_tables(self, tables: Compared) -> list[str]:
        words, margin = Sentences(tables, self.measure, self.reading.times), tables.margin
        clause = words.clause(self.measure.name, is_clear=False)
        start = f"among the {'combinations' if len(margin.compared) > 1 else 'levels'} of "
        start += names_in_words([axis.name for axis in margin.compared])
        texts = [sentence(f"{start}, {clause}")] if clause else words.by_slice()
        return texts + trend_sentences(tables, self.measure)

    def _of_term(self, term: Term) -> list[str]:
        reading, measure = self.reading, self.measure
        is_clear, every = term in reading.clear, self._tables_of(term)
        tables = next((each for each in every if each.margin.slicing), every[0] if every else None)
        compared = [axis.name for axis in tables.margin.compared] if tables else []
        lead = verdict(reading, term, measure.name, measure.p_phrase, compared)
        if term.powers:
            clause = slope_clause(self.story.design, term, self.story.coefficients, measure)
            bends = listing(term_in_words(other) for other in reading.clear if slopes.bends(other, term))
            curve = f" That must be read with {bends}, since the response is curved." * bool(bends)
            return [sentence(lead + f": {clause}" * bool(clause)) + curve]
        if tables is None:
            return [sentence(lead)]
        words, trends = Sentences(tables, measure, reading.times), trend_sentences(tables, measure)
        who = measure.name if reading.is_interaction(term) else "it"
        if clause := words.clause(who, is_clear=is_clear, said=tested_at_means(reading, term)):
            return [sentence(f"{lead}: {clause}"), *trends]
        return (
            [sentence(lead), *words.by_slice(), *trends] if is_clear else [*words.by_slice(), *trends, sentence(lead)]
        )

    def _on_unclear(self, terms: Sequence[Term]) -> str:
        if len(terms) > _MOST_LISTED:
            least = digits.p_value(min(self.reading.tests[term]["p"] for term in terms))
            other = " other" * any(map(self.reading.is_interaction, self.reading.clear))
            return f"The data do not establish any of {len(terms):,}{other} interactions (the least p is {least})."
        return f"The data do not establish the interaction {listing(map(self._with_p, terms), 'or')}."

    @cached_property
    def _tied(self) -> tuple[list[str], str]:
        return tied_numbers(self.story.design)

    def _is_in_shape(self, term: Term) -> bool:
        curved = slopes.curved_numbers(self.story.design)
        return self.story.extras.has_shape and any(name in curved for name, _ in term.powers)

    def _is_in_curve(self, term: Term) -> bool:
        is_tied = LINEAR in term.members or any(name in self._tied[0] for name, _ in term.powers)
        return term.is_smooth or self._is_in_shape(term) or is_tied

    def _on_blending(self, mixture: Mixture, terms: Sequence[Term]) -> list[str]:
        """Of terms that are established. Pairs are told by the way in which they bend the surface."""
        measure, texts = self.measure, []
        sizes = {row["term"]: row["estimate"] for row in self.story.coefficients if is_known(row["estimate"])}
        pairs = [t for t in terms if t.name in sizes and t.degree == len(mixture.blend(t)) == 2]
        for term in (term for term in terms if term not in pairs):
            clause = self._on_pure_components(mixture, sizes) if term.members == {LINEAR} else ""
            texts.append(sentence(verdict(self.reading, term, measure.name, measure.p_phrase) + clause))
        for word, is_above in (("higher", True), ("lower", False)):
            if chosen := [self._with_p(term) for term in pairs if (sizes[term.name] > 0) == is_above]:
                claim = f"{measure.name} was {word} than linear blending would give where two components met in"
                texts.append(sentence(f"{claim} {listing(chosen, most=10)}"))
        return texts

    def _on_pure_components(self, mixture: Mixture, sizes: Mapping[str, float]) -> str:
        has_powers = any(power > 1 for term in self.reading.tests for power in mixture.blend(term).values())
        if has_powers or not mixture.has_pure_blends:
            return ""
        pure = zip(mixture.components, mixture.linear_terms(Term(())), strict=True)
        values = [f"{digits.plain(sizes[term.name])} for {name_of(name)}" for name, term in pure if term.name in sizes]
        return f": of the pure components, the model gives {listing(values)}{self.measure.on_scale}" * bool(values)

    def _on_smooth(self, term: Term) -> str:
        """Its test, and for the lowest term of a number the test that the trend is not straight."""
        reading, measure, number = self.reading, self.measure, name_of(term.powers[0][0])
        is_clear, p = term in reading.clear, measure.p_phrase(reading.tests[term]["p"])
        start, groups = "the data do not establish that " * (not is_clear), names_in_words(term.factors)
        if reading.is_interaction(term):
            verb = "differed" if is_clear else "differ"
            return sentence(f"{start}the curves of {measure.name} along {number} {verb} in shape by {groups} ({p})")
        within = f" within {groups}" * bool(groups)
        text = f"{_basis(reading, term)}{start}{measure.name} {'changed' if is_clear else 'changes'} with {number}"
        text += f"{within} ({p})"
        bend = next((row["p"] for row in reading.rows if row["term"] == bend_test_name(term)), None)
        if bend is not None and bend < 1 - reading.level:
            text += f", {'and' if is_clear else 'though'} the trend was not straight ({measure.p_phrase(bend)})"
        elif bend is not None:
            text += f", {'but the data do not establish' if is_clear else 'or'} that the trend bends"
            text += f" ({measure.p_phrase(bend)})"
        return sentence(text)

    def _on_curves(self, terms: Sequence[Term]) -> list[str]:
        """Their coefficients mean little one by one, so only their tests are given."""
        reading, texts = self.reading, []
        smooths = [self._on_smooth(term) for term in reading.tests if term in terms and term.is_smooth]
        terms = [term for term in terms if not term.is_smooth]
        if mixture := self.story.design.mixture:
            told = [t for t in reading.tests if t in terms and t in reading.clear and _is_of_blend(mixture, t)]
            smooths += self._on_blending(mixture, told)
            terms = [term for term in terms if term not in told]
        clear = [term for term in reading.tests if term in terms and term in reading.clear]
        unclear = [term for term in reading.tests if term in terms and term not in clear]
        for chosen, start, word in (
            (clear, "There is evidence for", "and"),
            (unclear, "The data do not establish", "or"),
        ):
            if chosen:
                tests = listing(map(self._with_p, chosen), word, most=10)
                texts.append(f"{start} the term{'s' * (len(chosen) > 1)} in {tests}.")
        if bent := [name for term in clear if reading.is_interaction(term) for name in term.factors]:
            texts.append(f"So the curve's course depends on {names_in_words(list(dict.fromkeys(bent)))}.")
        lower = [term for term in unclear if not (mixture and _is_of_blend(mixture, term))]
        if any(term.members < t.members or slopes.bends(t, term) for term in lower for t in reading.clear):
            texts.append("A lower term is tested at the numbers' means, and stays in the model with the higher one.")
        shared = [] if any(map(self._is_in_shape, terms)) else slopes.shared_columns(self.story.design)
        return [text for text in (*smooths, " ".join(texts), self._tied[1], *shared) if text]
