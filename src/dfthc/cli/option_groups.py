"""Options that several commands share, and that reach each as one dict."""

import functools
import inspect
from collections.abc import Callable
from typing import Any

Command = Callable[..., None]


def with_options(keyword: str, collect: Callable[..., dict[str, Any]]) -> Callable[[Command], Command]:
    """Give a command the parameters of `collect` as options. It receives what that returns, as its `keyword`."""
    options = inspect.signature(collect).parameters

    def extend(command: Command) -> Command:
        own = [one for one in inspect.signature(command).parameters.values() if one.name != keyword]
        parameters = [one.replace(kind=one.KEYWORD_ONLY) for one in (*own, *options.values())]

        @functools.wraps(command)
        def extended(**arguments: Any) -> None:
            collected = collect(**{name: arguments.pop(name) for name in options})
            command(**arguments, **{keyword: collected})

        # Typer reads a command's options from these two.
        extended.__signature__ = inspect.Signature(parameters)  # type: ignore[attr-defined]
        extended.__annotations__ = {one.name: one.annotation for one in parameters}
        return extended

    return extend
