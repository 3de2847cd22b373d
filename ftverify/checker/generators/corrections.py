"""Takes a family of runs through `correct`, whichever of the lightest Paulis that chooses.

If each part of a run has a correction within its own cost, their product weighs at most t. Every
lightest correction then differs from that product by a Pauli of weight at most 2t that has no
syndrome. So if no such Pauli has an effect, the parts can be corrected one by one. All other runs
are multiplied out, and decoded exactly.
"""

from dataclasses import replace
from functools import cache

from ftverify.checker.generators.envelopes import needs_envelope
from ftverify.checker.generators.families import Family, Vectors, identity, items, union
from ftverify.checker.generators.search import Search
from ftverify.checker.generators.stretches import BranchRuns
from ftverify.checker.generators.sweep import NotShown
from ftverify.checker.runs.forgetting import reads
from ftverify.checker.states.paulis import Subspace, syndrome
from ftverify.checker.states.register import Register, single_errors, word_on
from ftverify.model.operations import Correction


class Corrections:
    """A Pauli is one integer here, with its flips above its signs."""

    def __init__(self, register: Register, t: int) -> None:
        self.register, self.t = register, t
        self._search = cache(self._new_search)
        self._silent = cache(Search.silent)
        self._ties = cache(self._lightest)

    def _new_search(
        self, atoms: tuple[int, ...], checks: tuple[str, ...], letters: str, also: tuple[str, ...]
    ) -> Search:
        register, shift = self.register, self.register.first_field
        tests = [register.pauli(word_on(atoms, check)) for check in checks]
        paulis = map(register.pauli, single_errors(atoms, letters, also))
        return Search(((syndrome(p, tests), p[0] << shift | p[1]) for p in paulis), register.meter)

    def _lightest(self, search: Search, seen: int, erased: int) -> set[int]:
        """Every tie. Letters within the mask `erased` weigh nothing."""
        if search.solvable.reduced(seen):
            return {0}
        free, most = {(0, 0)}, 0
        for own, pauli in (factor for factor in search.factors if not factor[1] & ~erased):
            free |= {(rest ^ own, other ^ pauli) for rest, other in free}
            self.register.meter.state(len(free))
        while not (ties := {p ^ v for own, p in free for v in search.values(seen ^ own, most)}):
            most += 1
        return ties

    def apply(self, runs: BranchRuns, operation: Correction, blindly: bool = False) -> BranchRuns:
        """With `blindly`, or a random syndrome, any Pauli that has the syndrome may come."""
        if len(set(operation.letters)) not in (1, 3) or (operation.erased and operation.also):
            raise NotShown("`correct` has both `erased` and `also`, or an unusual set of letters")
        if needs_envelope(operation):
            raise NotShown("a fault can strike at `correct`")
        search = self._search(operation.atoms, operation.checks, operation.letters, operation.also)
        runs = runs.resolved().reading(operation.syndrome)
        family, width = runs.family, runs.width - len(operation.syndrome)
        low, shift = (1 << width) - 1, self.register.first_field
        flags = runs.mask(reads(operation.erased))

        @cache
        def effect(pauli: int) -> int:
            return runs.family.coins.reduced(runs.effect(*divmod(pauli, 1 << shift)))

        @cache
        def erased(raised: int) -> int:
            """The mask of the Paulis on the atoms that a run with these bits takes for erased."""
            pairs = zip(operation.atoms, operation.erased)
            bits = self.register.bits(atom for atom, bit in pairs if bit.value(runs.record(raised)))
            return bits << shift | bits

        @cache
        def light(seen: int, most: int) -> int | None:
            """The effect of some correction that has at most this weight."""
            return min(map(effect, search.values(seen, most)), default=None)

        if blindly or any(row >> width or row & flags for row in family.coins.rows.values()):
            factors = [seen << width | effect(pauli) for seen, pauli in search.factors]
            family = _with_any_correction(family, factors, width)
            return replace(runs, family=family, width=width, exact=False)

        def parted(vectors: Vectors) -> tuple[Vectors, Vectors]:
            """The corrected vectors of those that have a light correction, and the others."""
            mended, others = Vectors(), Vectors()
            for vector, cost in items(vectors):
                if erased(vector & flags) or (fix := light(vector >> width, cost[0])) is None:
                    others.setdefault(cost, set()).add(vector)
                else:
                    mended.setdefault(cost, set()).add(vector & low ^ fix)
            return mended, others

        family = family.multiplied_out(lambda generator: generator & flags)
        (anchors, rest), (generators, heavy) = parted(family.anchors), parted(family.generators)
        linear = not heavy and not any(map(effect, self._silent(search, 2 * self.t).rows.values()))
        # The anchors that are not corrected yet take in every generator that has a syndrome.
        others = family.with_vectors(rest if linear else family.anchors, family.generators)
        others = others.multiplied_out(lambda generator: generator >> width)
        decoded = {
            cost: {
                anchor & low ^ effect(tie)
                for anchor in each
                for tie in self._ties(search, anchor >> width, erased(anchor & flags))
            }
            for cost, each in others.anchors.items()
        }
        if not linear:
            anchors, generators = {}, others.generators
        family = family.with_vectors(union(anchors, decoded), generators).pruned()
        return replace(runs, family=family, width=width)


def _with_any_correction(family: Family, factors: list[int], width: int) -> Family:
    """Allows every product of the factors that has the syndrome, which is above `width`.

    If some syndrome may have no such product, it allows every product at all.
    """
    solvable, coins = Subspace(each >> width for each in factors), family.coins.rows.values()
    vectors = [*coins, *(v for v, _ in (*items(family.anchors), *items(family.generators)))]
    kept = width
    if not any(solvable.reduced(each >> width) for each in vectors):
        kept = max([width, *map(int.bit_length, factors)])
    factors = [each & (1 << kept) - 1 for each in factors]
    return family.mapped(identity(kept), 0, factors).without_coins_above(width)
