"""Runs the branches and loops of OpenQASM while the results of measurements are still unknown.

Where a condition depends on a measurement, both branches are run, and each variable that they
assign becomes a function of the results. A `break`, `continue` or `return` sets a variable too, and
what follows it runs on the condition that the variable is not set. Loops are unrolled, except
for a `while` on a measurement.
"""

from abc import abstractmethod
from collections.abc import Callable, Iterator
from functools import partial
from itertools import count

from ftverify.model.bits import FALSE, TRUE, Bit, Tally, any_of, outcome
from ftverify.model.circuit import Conditional, Loop, Step
from ftverify.model.limits import Limits
from ftverify.model.source import refusal
from ftverify.source.circuits.refusal import past_limit, stray_character
from ftverify.source.qasm import values
from ftverify.source.qasm.expressions import Evaluator, converted
from ftverify.source.qasm.scopes import Scope, Variable
from ftverify.source.qasm.syntax import Body, Statement, Syntax
from ftverify.source.qasm.values import Real, UnreadableError, Value, of_digits, truth
from ftverify.source.spelling import lookalike

NO, _YES = Value("bool", None, 0), Value("bool", None, 1)

Deferred = Callable[[], object]


class ControlFlow(Evaluator):
    def __init__(self, file: str, limits: Limits) -> None:
        super().__init__(file, limits)
        self.order = count(1)
        self.overwritten: dict[Variable, Value] | None = None
        """Within a branch on a measurement, the values that its variables had before it."""
        self.depths: dict[Tally, int] = {}
        self.merges = self.retried = 0

    @abstractmethod
    def _statement(self, node: Syntax, scope: Scope) -> None: ...

    def run(self, statement: Statement, scope: Scope) -> None:
        outer, site = self.site, statement.site
        if scope.turns or scope.function:
            site = site._replace(
                function=scope.function, variables=scope.turns, caller=scope.caller
            )
        self.site = site
        self.spend(statement.cost)
        try:
            self._statement(statement.node, scope)
        except UnreadableError as error:
            stray = any(map(lookalike, error.message)) and stray_character(site, "//")
            raise stray or refusal(site, error.message, error.hint) from None
        self.site = outer

    def _block(self, block: Body, scope: Scope, start: int = 0) -> None:
        for index in range(start, len(block)):
            self.run(block[index], scope)
            if block[index].jumps and (left := has_left(scope)) != FALSE:
                first_record = self.records
                if index + 1 < len(block):
                    self._unless(left, partial(self._block, block, scope, index + 1), scope)
                if "break" in scope.jumps:
                    self._note_retry(left, first_record)
                return

    def store(self, variable: Variable, value: Value) -> None:
        if type(value.data) is tuple:
            self._shallow(FALSE, *(bit for bit in value.data if bit.tallies))
        if self.overwritten is not None:
            self.overwritten.setdefault(variable, variable.value)
        variable.value = value

    def _if(self, condition: Value, then: Body, otherwise: Body, scope: Scope) -> None:
        arms = [partial(self._block, block, scope.inner()) for block in (then, otherwise)]
        if type(condition.data) is tuple:
            self._branch(truth(condition), *arms)
        else:
            arms[not truth(condition).constant]()

    def _switch(self, subject: Value, cases: Syntax, default: Body, scope: Scope) -> None:
        if not cases:
            return self._block(default, scope.inner())
        labels, body = cases[0]
        self.spend(len(labels))
        matches = [truth(values.binary("==", subject, self.value(each, scope))) for each in labels]
        then = partial(self._block, body, scope.inner())
        otherwise = partial(self._switch, subject, cases[1:], default, scope)
        if (matched := any_of(matches)).is_constant:
            return then() if matched.constant else otherwise()
        return self._branch(matched, then, otherwise)

    def short_circuit(self, symbol: str, left: Value, right: Syntax, scope: Scope) -> Value:
        result, needed = Variable(NO), truth(left) ^ Bit(symbol == "||")

        def evaluate() -> None:
            result.value = self.value(right, scope)

        if steps := self._arm(evaluate)[0]:
            self.steps.append(Conditional(self.site, condition=self._shallow(needed), then=steps))
        return values.binary(symbol, left, result.value)

    def _arm(self, action: Deferred) -> tuple[tuple[Step, ...], dict[Variable, Value]]:
        """Its steps, and the values that it gives to older variables. Both are then undone."""
        outer, first_new = (self.steps, self.overwritten), next(self.order)
        before: dict[Variable, Value] = {}
        self.steps, self.overwritten = [], before
        action()
        steps, after = tuple(self.steps), {each: each.value for each in before}
        self.steps, self.overwritten = outer
        for variable, value in before.items():
            if variable.order < first_new:
                variable.value = value
            else:
                del after[variable]
        return steps, after

    def _branch(self, condition: Bit, then: Deferred, otherwise: Deferred = tuple) -> None:
        self.spend(self.records >> 13)
        first_record = self.records
        (then_steps, taken), (other_steps, skipped) = self._arm(then), self._arm(otherwise)
        self.merges += self.records > first_record and bool(taken or skipped)
        if self.merges > self.limits.nesting:
            raise past_limit(self.site, "too many conditionals measure", "nesting", self.limits)
        self._shallow(condition)
        for variable in taken | skipped:
            old = variable.value
            new = values.chosen(condition, taken.get(variable, old), skipped.get(variable, old))
            if type(new.data) is tuple:
                self.spend((len(new.data) >> 4) + sum(bool(bit.tallies) for bit in new.data))
            self.store(variable, old if new is old else values.settled(new))
        self.steps.append(
            Conditional(self.site, condition=condition, then=then_steps, otherwise=other_steps)
        )

    def _shallow(self, *bits: Bit) -> Bit:
        """Refuses functions of the results that are too deep to evaluate. Returns the first."""

        def depth(bit: Bit) -> int:
            for tally in bit.tallies:
                if tally not in self.depths:
                    self.depths[tally] = 1 + max(depth(term) for term, _ in tally.terms)
            return max((self.depths[tally] for tally in bit.tallies), default=0)

        if any(max(depth(bit), len(bit.tallies)) > 3 * self.limits.nesting // 2 for bit in bits):
            what = "a value depends on the measurements through too many steps"
            raise past_limit(self.site, what, "nesting", self.limits)
        return bits[0]

    def _jump(self, keyword: str, result: Syntax | None, scope: Scope) -> None:
        if keyword not in scope.jumps:
            place = "a subroutine" if keyword == "return" else "a loop"
            raise UnreadableError(f"`{keyword}` stands outside {place}", "Remove it.")
        if keyword == "return" and bool(result) != bool(scope.result):
            message = f"this `return` does not match the type that `{scope.function}` declares"
            raise UnreadableError(message, "Return a value just if the `def` has `-> type`.")
        if result and scope.result:
            kind, width = scope.result.value[:2]
            value = converted(self.value(result, scope), kind, width, result[0] == "measure")
            self.store(scope.result, value)
        self.store(scope.jumps[keyword], _YES)

    def _unless(self, left: Bit, action: Deferred, scope: Scope) -> None:
        """Runs the action in those runs that have not jumped out."""

        def knowing_so() -> None:
            for jump in scope.jumps.values():
                self.store(jump, NO)
            action()

        if left == FALSE:
            action()
        elif left != TRUE:
            self._branch(~left, knowing_so)

    def _for(
        self, kind: str, width: int | None, name: str, members: Syntax, body: Body, outer: Scope
    ) -> None:
        turns, given = self._turns(members, outer)
        jumps = any(statement.jumps for statement in body)
        self.spend(0, to_come=0 if jumps else turns * (1 + sum(each.cost for each in body)))
        loop = loop_scope(outer, self.order)

        def turn() -> None:
            for value in given:
                self.spend(1)
                value = converted(value, kind, width)
                scope = loop.inner()
                others = tuple(each for each in loop.turns if each[0] != name)
                scope.turns = (*others, (name, _as_text(value)))
                scope.declare(name, Variable(value, order=next(self.order)))
                self._pass(body, scope)
                if jumps and (left := has_left(loop)) != FALSE:
                    first_record = self.records
                    self._unless(left, turn, loop)
                    self._note_retry(left, first_record)
                    return

        turn()

    def _turns(self, members: Syntax, scope: Scope) -> tuple[int, Iterator[Value]]:
        if members[0] == "range":
            if members[1] is None or members[3] is None:
                raise UnreadableError("the range of this loop lacks an end", "Give both ends.")
            numbers = self.members(members, scope)[: self.limits.operations + 1]
            return len(numbers), (Value("int", None, number) for number in numbers)
        if members[0] == "set":
            return len(members[1]), iter([self.value(each, scope) for each in members[1]])
        register = self.value(members, scope)
        if register.kind != "bit" or register.width is None:
            hint = "Give a range, a set or a register of bits."
            raise UnreadableError(f"a loop cannot run over this `{register.kind}`", hint)
        bits = values.digits(register, register.width)
        return len(bits), (values.settled(of_digits("bit", None, [bit])) for bit in bits)

    def _pass(self, body: Body, scope: Scope) -> None:
        self._block(body, scope)
        self.store(scope.jumps["continue"], NO)

    def _while(self, condition: Syntax, body: Body, loop: Scope) -> None:
        """Passes are written out for as long as no measurement decides on the next."""
        goes_on = Variable(NO, order=next(self.order))

        def test() -> None:
            self.store(goes_on, values.cast(self.value(condition, loop), "bool", None))

        def one_pass() -> None:
            self.spend(1)
            for variable in (goes_on, *loop.jumps.values()):
                self.store(variable, NO)
            self._pass(body, loop.inner())
            self._unless(has_left(loop), test, loop)

        test()
        while truth(goes_on.value) == TRUE:
            one_pass()
        if truth(goes_on.value) != FALSE:
            self._repeat(one_pass, goes_on)

    def _repeat(self, one_pass: Deferred, goes_on: Variable) -> None:
        """Runs the pass with unknowns for the bits that it changes, until it changes no others."""
        changing: dict[Variable, set[int]] = {goes_on: {0}}
        before = {goes_on: goes_on.value}
        first_record, merges, retried = self.records, self.merges, self.retried
        while True:
            self.records, self.merges, self.retried = first_record, merges, retried
            carried = [(each, place) for each in changing for place in sorted(changing[each])]
            self.spend(len(carried))
            digits = {each: list(values.stored_digits(before[each])) for each in changing}
            for variable, place in carried:
                digits[variable][place] = outcome(self.records)
                self.records += 1
            for variable, bits in digits.items():
                self.store(variable, of_digits(*before[variable][:2], bits))
            steps, after = self._arm(one_pass)
            known = len(carried)
            for variable, value in after.items():
                if variable.value.data is None or value == variable.value:
                    continue
                if value.data is None or value.kind not in values.WHOLE_KINDS:
                    # Its value would differ from pass to pass, so nothing may read it.
                    self.store(variable, value._replace(data=None))
                    changing.pop(variable, None)
                    known = -1
                    continue
                before.setdefault(variable, variable.value)
                pairs = enumerate(zip(*map(values.stored_digits, (variable.value, value))))
                places = {at for at, (old, new) in pairs if old != new or value.kind != "bit"}
                changing.setdefault(variable, set()).update(places)
            if known == sum(map(len, changing.values())):
                break
        first = {each: values.stored_digits(before[each]) for each in changing}
        last = {each: values.stored_digits(after.get(each, each.value)) for each in changing}
        loop = Loop(
            self.site,
            carried=tuple(range(first_record, first_record + len(carried))),
            first=tuple(first[variable][place] for variable, place in carried),
            body=steps,
            again=tuple(last[variable][place] for variable, place in carried),
        )
        self._shallow(*loop.first, *loop.again)
        self.steps.append(loop)
        for record in (first_record, *loop.inputs):
            self._note_retry(loop.first[record - first_record], first_record)

    def _note_retry(self, condition: Bit, first_record: int) -> None:
        self.retried |= condition.support | (1 << self.records) - (1 << first_record)


def loop_scope(outer: Scope, order: Iterator[int]) -> Scope:
    scope = outer.inner()
    scope.jumps = outer.jumps | {
        each: Variable(NO, order=next(order)) for each in ("break", "continue")
    }
    return scope


def has_left(scope: Scope) -> Bit:
    return any_of(truth(jump.value) for jump in scope.jumps.values())


def _as_text(value: Value) -> str:
    if isinstance(value.data, Real):
        return f"{value.data.double:g}" if value.data.pis else str(value.data.plain)
    return str(value.data) if isinstance(value.data, int) else "?"
