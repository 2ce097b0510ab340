"""A cache for the methods of builds, which hold many megabytes of curves."""

import functools
from collections.abc import Callable, Hashable
from typing import Any, TypeVar, cast

Method = TypeVar("Method", bound=Callable[..., Any])


def kept(method: Method) -> Method:
    """Keep a method's results in its object, by their positional arguments, so that they are freed along with it.

    `functools.cache` of a bound method makes a cycle of references, which waits for the garbage collector's next run.
    """

    @functools.wraps(method)
    def with_results_kept(self: object, *arguments: Hashable) -> Any:
        results, key = vars(self).setdefault("_kept", {}), (method, arguments)
        if key not in results:
            results[key] = method(self, *arguments)
        return results[key]

    return cast(Method, with_results_kept)
