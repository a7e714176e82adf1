"""A price as arithmetic over columns, such as `NRC + 36*MRC`. It is parsed here, and never run as code."""

import re
from collections.abc import Callable, Collection, Mapping
from decimal import Decimal

from stream_sndp._errors import InputError
from stream_sndp._importers.draft import quoted
from stream_sndp._importers.numbers import EXACT
from stream_sndp._importers.options import named
from stream_sndp._wording import some

_MAX_CHARS = 1_000
_Operation = Callable[[Decimal, Decimal], Decimal]
# Each sign's precedence and meaning.
_SIGNS: Mapping[str, tuple[int, _Operation]] = {
    "+": (1, EXACT.add),
    "-": (1, EXACT.subtract),
    "*": (2, EXACT.multiply),
    "\u00d7": (2, EXACT.multiply),
    "/": (2, EXACT.divide),
}
_NEGATION = (3, EXACT.subtract)
_OPERAND_ENDS = r"(?=\s*(?:[-+*\u00d7/)]|$))"
_NUMBER = re.compile(rf"(?:\d+\.?\d*|\.\d+){_OPERAND_ENDS}", re.ASCII)
_QUOTED = re.compile(r"\[([^\]]+)\]|\"([^\"]+)\"|'([^']+)'|`([^`]+)`")


class Formula:
    def __init__(self, text: str, names: Collection[str]) -> None:
        """A column may be named in any letter case, without its unit, or in [brackets]."""
        if len(text) > _MAX_CHARS:
            raise InputError(f"--cost has over {_MAX_CHARS:,} characters")
        self._text, self._names = text, names
        #: In postfix order.
        self._steps: list[Decimal | str | _Operation] = []
        self._parse(text.strip().removeprefix("="))
        self.columns = list(dict.fromkeys(step for step in self._steps if isinstance(step, str)))

    def value(self, amounts: Mapping[str, Decimal], where: str) -> Decimal:
        stack: list[Decimal] = []
        try:
            for step in self._steps:
                if callable(step):
                    stack[-2:] = [step(*stack[-2:])]
                else:
                    stack.append(amounts[step] if isinstance(step, str) else step)
        except ArithmeticError:
            raise InputError(f"{where}: --cost {quoted(self._text)} divides by zero, or overflows") from None
        return stack[0]

    def _parse(self, rest: str) -> None:
        # None stands for an open bracket.
        waiting: list[tuple[int, _Operation] | None] = []
        wants_operand = True

        def unwind(precedence: int) -> None:
            while waiting and (top := waiting[-1]) and top[0] >= precedence:
                self._steps.append(top[1])
                waiting.pop()

        while rest := rest.lstrip():
            sign, size = rest[0], 1
            if wants_operand and sign == "(":
                waiting.append(None)
            elif wants_operand and sign == "-":
                self._steps.append(Decimal(0))
                waiting.append(_NEGATION)
            elif wants_operand:
                operand, size = self._operand(rest)
                self._steps.append(operand)
                wants_operand = False
            elif sign in _SIGNS:
                unwind(_SIGNS[sign][0])
                waiting.append(_SIGNS[sign])
                wants_operand = True
            elif sign == ")" and None in waiting:
                unwind(0)
                waiting.pop()
            else:
                raise self._fault(f"{quoted(rest)} is unexpected")
            rest = rest[size:]
        unwind(0)
        if wants_operand or waiting:
            raise self._fault("the formula is incomplete")

    def _operand(self, rest: str) -> tuple[Decimal | str, int]:
        if number := _NUMBER.match(rest):
            return Decimal(number[0]), number.end()
        for name in sorted(filter(None, self._names), key=len, reverse=True):  # it may hold signs itself
            if whole := re.match(re.escape(name) + _OPERAND_ENDS, rest, re.I):
                return named(self._names, whole[0]) or name, whole.end()
        match = _QUOTED.match(rest) or re.match(r"([^-+*\u00d7/()]+)", rest)
        if match is None:
            raise self._fault(f"{quoted(rest)} is unexpected")
        wanted = match[match.lastindex or 0].strip()
        bare = [name for name in self._names if named([re.sub(r"\s*[(\[].*", "", name)], wanted)]
        if found := named(self._names, wanted) or (bare[0] if len(bare) == 1 else None):
            return found, match.end()
        raise self._fault(f"there is no field {quoted(wanted)}")

    def _fault(self, problem: str) -> InputError:
        choices = some([*map(repr, list(self._names)[:12]), "unit (1 for every edge)"], 14)
        return InputError(f"{problem}. --cost can be {choices}, or arithmetic with + - * / and brackets")
