"""Imports that wait until they are used, since loading every feature takes longer than most analyses do.

    with deferred():
        from splitplot.models.mixed.model import Mixed

A name so imported is a stand-in. That of a function may be called or passed on. That of a class may be called, asked
for an attribute or given to `isinstance`. Any may be in an annotation. `tests/test_start_up.py` refuses other uses.
"""

import builtins
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from importlib import import_module
from threading import RLock
from types import SimpleNamespace
from typing import Any, Union

_replacing_import = RLock()


class StandIn:
    """The module, or its member `name`, which is looked up at each use."""

    def __init__(self, module: str, name: str | None = None) -> None:
        self.__module, self.__name = module, name

    def __target(self) -> Any:
        module = import_module(self.__module)
        return getattr(module, self.__name) if self.__name else module

    def __call__(self, /, *args: Any, **options: Any) -> Any:
        return self.__target()(*args, **options)

    def __getattr__(self, attribute: str) -> Any:
        if attribute.startswith("_"):  # `typing` probes whatever is in an annotation
            raise AttributeError(attribute)
        return getattr(self.__target(), attribute)

    def __subclasscheck__(self, kind: type) -> bool:
        """A class has no subclasses, and no instances, until its module is loaded."""
        return self.__module in sys.modules and issubclass(kind, self.__target())

    def __instancecheck__(self, value: object) -> bool:
        return self.__subclasscheck__(type(value))

    def __or__(self, other: Any) -> Any:
        return Union[self, other]  # noqa: UP007

    def __ror__(self, other: Any) -> Any:
        return Union[other, self]  # noqa: UP007

    def __repr__(self) -> str:
        return ".".join(filter(None, [self.__module, self.__name]))


@contextmanager
def deferred() -> Iterator[None]:
    """Each `from module import name` in the block binds a stand-in. Imports in other modules and threads go on."""
    importer = sys._getframe(2).f_globals  # noqa: SLF001  # above this frame is that of `contextmanager`

    def stand_ins(name: str, globals: Any = None, locals: Any = None, fromlist: Any = (), level: int = 0) -> Any:
        if globals is not importer or not fromlist:
            return usual(name, globals, locals, fromlist, level)
        return SimpleNamespace(**{member: StandIn(name, member) for member in fromlist})

    with _replacing_import:
        usual, builtins.__import__ = builtins.__import__, stand_ins
        try:
            yield
        finally:
            builtins.__import__ = usual
