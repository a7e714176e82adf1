"""The threads that reads work on."""

import asyncio
from collections.abc import Callable
from concurrent.futures import ThreadPoolExecutor
from typing import Any, TypeVar

_Result = TypeVar("_Result")
# More than all slow reads together may take, so a quick one always finds a thread. The event loop's own
# pool has only five on one core, and also resolves the servers' names.
_POOL = ThreadPoolExecutor(10, "sndp-http")


async def on_thread(work: Callable[..., _Result], *arguments: Any) -> _Result:
    return await asyncio.get_running_loop().run_in_executor(_POOL, work, *arguments)
