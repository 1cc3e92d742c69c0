"""From the link's scale to what people read of a score: the probability of each class, and the mean score."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy.special import log_expit, softmax

from splitplot.arrays import Floats
from splitplot.display.columns import Column, Row, number_column
from splitplot.inference.links import Link
from splitplot.labelled import as_labelled


@dataclass(frozen=True, eq=False)
class Classes:
    """The chance of class k or lower is the link's inverse at thresholds[k] − η."""

    link: Link
    labels: tuple[str, ...]
    scores: Floats
    are_numbers: bool  # or else the scores only number the classes
    thresholds: Floats
    covariance: Floats  # of the thresholds
    with_means: Floats | None = None  # [mean, threshold]: their covariances, for one table of means

    @property
    def mean_name(self) -> str:
        return "Mean score" if self.are_numbers else "Mean class"

    @property
    def scale(self) -> str:
        """What η is."""
        return "log odds of a higher class" if self.link.is_usual else f"latent {self.link.scale} score"

    def probabilities(self, eta: Floats) -> Floats:
        """[mean, class]."""
        shares = np.diff(self.link.inverse(self.thresholds - eta[:, None]), prepend=0.0, append=1.0)
        return np.asarray(shares)

    def mean(self, eta: Floats) -> Floats:
        return np.asarray(self.scores[-1] - self.link.inverse(self.thresholds - eta[..., None]) @ np.diff(self.scores))

    def fill(self, rows: list[dict[str, Any]]) -> None:
        """Adds probabilities to a table of means, and limits of the mean score that allow for the thresholds' errors.

        To first order, moving the thresholds changes the mean score as moving η by a weighted mean of them does.
        The interval is made for η less that mean, so its ends stay within the scale.
        """
        assert self.with_means is not None
        eta, se, upper = (np.array([row[key] for row in rows]) for key in ("estimate", "se", "upper"))
        upper = np.where(np.isnan(se), np.nan, upper)  # an infinite mean keeps its one-sided limits
        theta, slope, _, _ = self.link.to_usual((self.thresholds - eta[:, None]).clip(-300, 300))
        weights = softmax(log_expit(theta) + log_expit(-theta), axis=1) * slope * np.diff(self.scores)
        weights /= weights.sum(axis=1, keepdims=True)
        variance = se**2 + (weights * (weights @ self.covariance - 2 * self.with_means)).sum(axis=1)
        reach = (upper - eta) / se * np.sqrt(np.where(variance > 0, variance, np.nan))
        ends = np.sort([self.mean(eta - reach), self.mean(eta + reach)], axis=0).T.tolist()
        for row, shares, (low, high) in zip(rows, self.probabilities(eta).tolist(), ends, strict=True):
            if np.isfinite(row["se"]):
                row.update(back_lower=low, back_upper=high)
            elif self.scores[0] > self.scores[-1]:
                row.update(back_lower=row["back_upper"], back_upper=row["back_lower"])
            row["probabilities"] = dict(zip(self.labels, shares, strict=True))

    def columns(self, rows: Sequence[Row]) -> list[Column]:
        shares = [row["probabilities"] for row in rows]
        return [number_column(f"P({as_labelled(label)})", shares, label, "{:.2f}".format) for label in self.labels]

    @property
    def footnote(self) -> str:
        first, last = (f"{self.labels[at]} as {self.scores[at]:g}" for at in (0, -1))
        numbered = "" if self.are_numbers else f" The mean class counts {first} and {last}, in equal steps."
        return (
            f"P is the probability of each class.{numbered} Each row is for a typical unit. Averages, standard errors "
            f"and comparisons are on the scale of the {self.scale}."
        )
