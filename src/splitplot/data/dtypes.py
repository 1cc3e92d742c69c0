"""The types that a table's own library gives its columns."""

import pickle
from collections.abc import Iterable
from contextlib import suppress
from functools import cached_property
from typing import Any


class Dtypes:
    """Each is pickled alone, so that an unused one does no harm and a worker need not import its library."""

    def __init__(self, dtypes: Iterable[Any]) -> None:
        self._dtypes = list(dtypes)

    def __getitem__(self, j: int) -> Any:
        dtype = self._dtypes[j]
        return pickle.loads(dtype) if isinstance(dtype, bytes) else dtype

    def __reduce__(self) -> tuple[Any, ...]:
        return Dtypes, (self._packed,)

    @cached_property
    def _packed(self) -> list[bytes | None]:
        packed: list[bytes | None] = [None] * len(self._dtypes)
        for j, dtype in enumerate(self._dtypes):
            with suppress(pickle.PickleError, TypeError, AttributeError):
                packed[j] = dtype if isinstance(dtype, bytes) else pickle.dumps(dtype)
        return packed
