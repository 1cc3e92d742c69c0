"""Generated data with correlated errors: subjects at several times, and fields with a trend."""

import numpy as np
import polars as pl


def labels(name: str, codes: np.ndarray) -> pl.Series:
    return name + pl.Series(codes + 1).cast(pl.String)


def repeated(subjects: int, visits: int, *, lost: float = 0.0, rho: float = 0.7) -> pl.DataFrame:
    """Two arms of subjects who differ in level and slope."""
    random = np.random.default_rng(1)
    subject, visit = np.indices((subjects, visits))
    day = visit - (visits - 1) / 2
    y = random.normal(size=visit.shape) @ np.linalg.cholesky(rho ** np.abs(visit[0] - visit[0, :, None])).T
    y += 20 + random.normal(size=(subjects, 1)) + day * random.normal(0.5, 0.4, (subjects, 1))
    names = {"subject": subject, "arm": subject % 2, "visit": visit}
    frame = pl.DataFrame({name: labels(name, codes.ravel()) for name, codes in names.items()})
    return frame.with_columns(day=day.ravel(), y=y.ravel().round(4)).filter(random.random(y.size) >= lost)


def field(rows: int = 40, columns: int = 50, varieties: int = 500) -> pl.DataFrame:
    """Complete blocks of whole rows, on a trend."""
    random = np.random.default_rng(1)
    row, col = np.indices((rows, columns)).reshape(2, -1)
    variety = np.concatenate([random.permutation(varieties) for _ in range(len(row) // varieties)])
    down, across = (np.linalg.cholesky(0.6 ** np.abs(np.arange(n) - np.arange(n)[:, None])) for n in (rows, columns))
    y = 20 + (down @ random.normal(size=(rows, columns)) @ across.T).ravel() + random.normal(size=varieties)[variety]
    names = {"variety": labels("v", variety), "block": labels("b", np.arange(len(row)) // varieties)}
    return pl.DataFrame({**names, "row": row + 1, "col": col + 1, "y": y.round(4)})


def fields(rows: int, columns: int) -> pl.DataFrame:
    """10 fields. Each has one plot of every variety, blocks of 20 plots, and a trend of its own."""
    random, frames, plots = np.random.default_rng(1), [], rows * columns
    (row, col), effects = np.indices((rows, columns)).reshape(2, -1), random.normal(size=plots)
    for site in range(10):
        variety = random.permutation(plots)
        down, across = (
            np.linalg.cholesky(random.uniform(0.3, 0.8) ** np.abs(np.arange(n) - np.arange(n)[:, None]))
            for n in (rows, columns)
        )
        y = random.uniform(0.7, 1.6) * (down @ random.normal(size=(rows, columns)) @ across.T).ravel()
        y += random.normal(10, 2) + random.normal(effects, 0.5)[variety] + random.normal(0, 0.4, plots // 20).repeat(20)
        names = {
            "site": labels("s", np.full(plots, site)),
            "variety": labels("v", variety),
            "block": labels("b", np.arange(plots) // 20),
        }
        frames.append(pl.DataFrame({**names, "row": row + 1, "col": col + 1, "y": random.normal(y, 0.4).round(4)}))
    return pl.concat(frames)


def long_series(times: int) -> pl.DataFrame:
    """Two subjects, each at irregular times of its own, with a correlation that fades over the days between them."""
    random = np.random.default_rng(1)
    gaps, y = random.uniform(0.2, 1.8, (2, times)).round(3), random.normal(size=(2, times))
    for at in range(1, times):
        rho = 0.7 ** gaps[:, at]
        y[:, at] = rho * y[:, at - 1] + np.sqrt(1 - rho**2) * y[:, at]
    names = {"subject": labels("s", np.repeat([0, 1], times)), "diet": labels("d", random.integers(3, size=y.size))}
    return pl.DataFrame({**names, "day": gaps.cumsum(axis=1).ravel().round(3), "y": (20 + y.ravel()).round(4)})
