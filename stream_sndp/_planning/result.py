"""What designs, shares and plans all say about their own meaning."""

from dataclasses import dataclass


@dataclass(frozen=True, kw_only=True)
class Result:
    """`warning` names a published bound that does not hold on this network."""

    warning: str | None = None
