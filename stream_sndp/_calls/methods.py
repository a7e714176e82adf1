"""The calls as methods, with their signatures: blocking, and for asyncio."""

import inspect
from abc import ABC, abstractmethod
from collections.abc import Callable, Coroutine
from typing import Any, Concatenate, ParamSpec, TypeVar, get_args

from stream_sndp._calls import catalog
from stream_sndp._calls.catalog import Call, Service

_Arguments = ParamSpec("_Arguments")
_Result = TypeVar("_Result")


def _blocking(
    define: Callable[_Arguments, Call[_Result]],
) -> Callable[Concatenate[Any, _Arguments], _Result]:
    def method(self: Any, /, *args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        call = define(*args, **keywords)
        reply: _Result = self._ask(call.ask)
        return reply if call.read is None else call.read(reply)

    _describe(method, define)
    return method


def _awaited(
    define: Callable[_Arguments, Call[_Result]],
) -> Callable[Concatenate[Any, _Arguments], Coroutine[Any, Any, _Result]]:
    async def method(self: Any, /, *args: _Arguments.args, **keywords: _Arguments.kwargs) -> _Result:
        call = define(*args, **keywords)
        reply: _Result = await call.ask(self._service)
        return reply if call.read is None else call.read(reply)

    _describe(method, define)
    return method


def _describe(method: Any, define: Callable[..., Any]) -> None:
    """For `help`, `inspect` and mocks."""
    signature = inspect.signature(define)
    [result] = get_args(signature.return_annotation)
    owner = inspect.Parameter("self", inspect.Parameter.POSITIONAL_OR_KEYWORD)
    method.__signature__ = inspect.Signature(
        [owner, *signature.parameters.values()], return_annotation=result
    )
    method.__annotations__ = define.__annotations__ | {"return": result}
    method.__name__ = method.__qualname__ = define.__name__
    method.__doc__ = define.__doc__


class BlockingCalls(ABC):
    @abstractmethod
    def _ask(self, ask: Callable[[Service], Any]) -> Any:
        """The service's reply."""

    open = _blocking(catalog.open)
    connect = _blocking(catalog.connect)
    quote = _blocking(catalog.quote)
    modify = _blocking(catalog.modify)
    quote_modify = _blocking(catalog.quote_modify)
    demand = _blocking(catalog.demand)
    update = _blocking(catalog.update)
    preview = _blocking(catalog.preview)
    cancel = _blocking(catalog.cancel)
    settle = _blocking(catalog.settle)
    close_network = _blocking(catalog.close_network)
    upgrade = _blocking(catalog.upgrade)
    send = _blocking(catalog.send)


class AwaitedCalls:
    _service: Service

    open = _awaited(catalog.open)
    connect = _awaited(catalog.connect)
    quote = _awaited(catalog.quote)
    modify = _awaited(catalog.modify)
    quote_modify = _awaited(catalog.quote_modify)
    demand = _awaited(catalog.demand)
    update = _awaited(catalog.update)
    preview = _awaited(catalog.preview)
    cancel = _awaited(catalog.cancel)
    settle = _awaited(catalog.settle)
    close_network = _awaited(catalog.close_network)
    upgrade = _awaited(catalog.upgrade)
    send = _awaited(catalog.send)
