"""The one way of a warning: any layer logs it, and the terminal, the JSON and the page all take it from the log.

The terminal shows each warning as it is logged. The JSON and the page get the list that `collected_warnings` keeps.
"""

import contextlib
import functools
import logging
from collections.abc import Callable, Hashable, Iterable, Iterator
from contextvars import ContextVar
from typing import ParamSpec, TypeVar

_Arguments = ParamSpec("_Arguments")
_Value = TypeVar("_Value")

_log = logging.getLogger("ofs")
_open_lists: ContextVar[tuple[list[str], ...]] = ContextVar("open lists of warnings", default=())


class _Collector(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        for messages in _open_lists.get():
            if (message := record.getMessage()) not in messages:
                messages.append(message)
        # Python prints a warning that finds no handler. This handler must not take that away from a script.
        if logging.lastResort and _handlers_of(logging.getLogger(record.name)) == [self]:
            logging.lastResort.handle(record)


def _handlers_of(logger: logging.Logger) -> list[logging.Handler]:
    return logger.handlers + (_handlers_of(logger.parent) if logger.parent and logger.propagate else [])


_COLLECTOR = _Collector(logging.WARNING)


@contextlib.contextmanager
def collected_warnings(earlier: Iterable[str] = ()) -> Iterator[list[str]]:
    """A list that gains each warning that this thread logs within the block, once. They are shown as usual too.

    It starts with the `earlier` ones, such as those that a job logged while it checked its input.
    """
    messages = list(earlier)
    _log.addHandler(_COLLECTOR)
    token = _open_lists.set((*_open_lists.get(), messages))
    try:
        yield messages
    finally:
        _open_lists.reset(token)


def warn_of(texts: Iterable[str]) -> None:
    """Log these warnings, except for any that have been logged and collected already."""
    for text in texts:
        if not any(text in messages for messages in _open_lists.get()):
            _log.warning("%s", text)


def cache_with_warnings(function: Callable[_Arguments, _Value]) -> Callable[_Arguments, _Value]:
    """Like `functools.cache`, but whoever collects warnings also gets those of the call that filled the cache."""
    cache: dict[Hashable, tuple[_Value, list[str]]] = {}

    @functools.wraps(function)
    def cached(*arguments: _Arguments.args, **keywords: _Arguments.kwargs) -> _Value:
        # Settings hold dictionaries, which have no hash.
        if (key := repr((arguments, keywords))) not in cache:
            with collected_warnings() as logged:
                cache[key] = function(*arguments, **keywords), logged
        value, logged = cache[key]
        for messages in _open_lists.get():
            messages += [message for message in logged if message not in messages]
        return value

    return cached
