"""Answers the page's requests in one process, and keeps from each what the next may need."""

from collections import OrderedDict
from collections.abc import Callable, Generator
from typing import Any

from splitplot.display.caller import called_from
from splitplot.errors import SplitplotError
from splitplot.keeping import Store, digest_of, kept, kept_in
from splitplot.reports.plots.canvas import Drawing, Plot
from splitplot.web.showing import Event, svg_of
from splitplot.web.tasks import Asked, perform

_MOST_REPORTS = 3
_MOST_PICTURES = 40


class Answerer:
    def __init__(self) -> None:
        self._store = Store()
        self._plots: OrderedDict[bytes, list[Plot]] = OrderedDict()  # not yet drawn, by the digest of their request

    def events(self, fields: dict[str, Any]) -> Generator[Event, None, None]:
        """The task's events, without its plots. A task such as `analyze/2` gives only the plot at that place."""
        task, _, place = fields["task"].partition("/")
        fields = fields | {"task": task}
        key = digest_of(fields, self._store)
        with kept_in(self._store):
            if not place or key not in self._plots:
                for event in perform(Asked(**fields)):
                    if "plots" in event:
                        self._remember(key, event["plots"])
                    elif not place:
                        yield event
            if place:
                yield self._picture(self._plots.get(key, []), place)

    def _picture(self, plots: list[Plot], place: str) -> Event:
        if not place.isdecimal() or int(place) >= len(plots):
            raise SplitplotError("This result has no such plot. Reload the page.")
        plot = plots[int(place)]
        with called_from("page"):
            return {"svg": kept(_drawn, plot.drawing, plot.is_sized, most=_MOST_PICTURES)}

    def _remember(self, key: bytes, plots: list[Plot]) -> None:
        self._plots[key] = plots
        self._plots.move_to_end(key)
        if len(self._plots) > _MOST_REPORTS:
            self._plots.popitem(last=False)


def _drawn(drawing: Callable[[], Drawing], is_sized: bool) -> str:
    """A picture depends on these alone, so one whose caption or table has changed is not drawn again."""
    return svg_of(Plot("", "", drawing, is_sized=is_sized))
