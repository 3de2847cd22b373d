"""`error_set(…)`, the options `errors` and `input_errors`, and whether they fit their blocks."""

from collections.abc import Sequence
from dataclasses import replace
from functools import lru_cache
from typing import Any

from ftverify.algebra.decoding import TooLarge
from ftverify.model.codes import ERROR_SETS, Code, ErrorSet
from ftverify.model.levels import LOST, LevelName, Qubit, Species
from ftverify.model.protocol import Block, Claim
from ftverify.model.source import Diagnostic, SpecError
from ftverify.source.python.errors import Mistake, counted
from ftverify.source.python.machine import Machine
from ftverify.source.python.text import describe
from ftverify.source.python.values import built_ins
from ftverify.source.vocabulary import arguments
from ftverify.source.vocabulary.arguments import wrong
from ftverify.source.vocabulary.levels import check_exists, level_list, written
from ftverify.source.vocabulary.values import Declared


class ErrorSetValue(Declared):
    noun = "an error set"

    def __init__(self, errors: ErrorSet) -> None:
        super().__init__(f"<error set {errors}>", errors)
        self.errors = errors


def _letters(value: Any, what: str, more: str = "") -> ErrorSet:
    key = "".join(value.upper().split()) if type(value) is str else None
    if key is None or key not in ERROR_SETS:
        hint = (
            f'Add an L at the end to allow a lost atom, as in "XYZL", or an E for erasures.{more}'
        )
        raise wrong(what, '"XYZ", "X", "Z", "X+Z" or ""', value, hint)
    return ERROR_SETS[key]


def read(value: Any, what: str) -> ErrorSet:
    if type(value) is ErrorSetValue:
        return value.errors
    return _letters(value, what, " For more, use `error_set(…)`.")


def _error_set(
    machine: Machine, /, letters: Any = "XYZ", also: Any = (), leaked: Any = (), weight: Any = 1
) -> ErrorSetValue:
    """The errors that a block may carry: letters, further errors that count as one, and leaks."""
    plain = _letters(letters, "`letters`")
    texts = arguments.pauli_strings(machine, also, "`also`")
    listed = [arguments.pauli_word(machine, text, "each of `also`", more="L") for text in texts]
    words = tuple(dict.fromkeys(word.letters for word in listed))
    levels = level_list(machine, leaked, "`leaked`")
    loss, leaks = plain.loss or LOST in levels, tuple(each for each in levels if each is not LOST)
    seen: set[str] = set()
    for level in [LOST] * loss + list(leaks):
        if isinstance(level, Qubit):
            raise _in_qubit(level)
        if str(level) in seen:
            message = f"two levels in `leaked` go by the name {describe(str(level))}"
            raise Mistake(message, "Rename one, so that reports can tell them apart.")
        seen.add(str(level))
    for word in words:
        if "L" in word and not seen:
            raise Mistake(
                f"the error {describe(word)} leaks an atom, but no level is allowed for that",
                'List the levels in `leaked`, or end `letters` in L for lost atoms: "XYZL".',
            )
    each = arguments.weight(machine, weight, "`weight`")
    return ErrorSetValue(replace(plain, loss=loss, also=words, leaks=leaks, weight=each))


def _in_qubit(level: LevelName) -> Mistake:
    message = f"`leaked` lists {written(level)}, which is a qubit level"
    return Mistake(message, "List only levels outside the qubit.")


def check_fit(
    machine: Machine, uses: list[tuple[ErrorSet, Block, Code, str]], species: Sequence[Species]
) -> None:
    """Refuses error sets that do not fit their blocks.

    Each use is an error set, its block, the block's code at that end, and "in" or "out".
    """
    concerned: dict[ErrorSet, dict[Species, None]] = {}
    for errors, block, code, way in uses:
        if errors.plain:
            continue
        machine.spend(code.n + len(errors.leaks) + len(errors.also) * (1 + (code.n >> 3)))
        own = [species[atom] for atom in block.atoms[: code.n]]
        concerned.setdefault(errors, {}).update(dict.fromkeys(own))
        for word in errors.also:
            if len(word) != code.n:
                raise Mistake(
                    f"the error {describe(word)} has {counted(len(word), 'letter')}, "
                    f"but `{block.name}` has {counted(code.n, 'atom')} on the way {way}",
                    "Write one letter for each atom. A dict gives each block a set of its own, "
                    "and `input_errors` one for the way in.",
                )
    for errors, among in concerned.items():
        for level in errors.leaks:
            check_exists(machine, level, among, "`leaked`")
            if all(each.level(level) in (None, each.zero, each.one) for each in among):
                raise _in_qubit(level)
    for errors, block, _, _ in uses:
        for word in errors.also:
            _check_leaks(machine, errors, word, block, species)


def _check_leaks(
    machine: Machine, errors: ErrorSet, word: str, block: Block, species: Sequence[Species]
) -> None:
    for index in [index for index, letter in enumerate(word) if letter == "L"]:
        machine.spend(1 + len(errors.leaks))
        if not errors.leak_levels(species[block.atoms[index]]):
            raise Mistake(
                f"the error {describe(word)} leaks atom {index} of `{block.name}`, "
                "whose species has none of the levels in `leaked`",
                "List a level that this atom has.",
            )


@lru_cache(maxsize=64)
def _clash_from_list(code: Code, errors: ErrorSet, t: int) -> tuple[str, str] | None:
    """Two allowed errors that the code cannot tell apart, if the list `also` is to blame.

    A search that is too large, or a code that fails without `also` too, is left to a warning.
    """
    from ftverify.algebra import errors as algebra  # `verify` loads it only if it is needed.

    try:
        pair = algebra.clash(code, errors, t)
        return pair if pair and not algebra.clash(code, replace(errors, also=()), t) else None
    except TooLarge:
        return None


def check_correctable(claim: Claim) -> None:
    for block, code in claim.outputs:
        errors = claim.errors_out(block)
        if errors.also and (pair := _clash_from_list(code, errors, claim.stated_t)):
            message = (
                f"the code of `{block.name}` cannot tell the allowed errors {pair[0]} and "
                f"{pair[1]} apart, so it does not correct its error set up to weight "
                f"{claim.stated_t}"
            )
            hint = "Take the error that does the harm out of `also`, or lower `t`."
            raise SpecError(Diagnostic(message, hint, claim.site))


NAMES = built_ins(_error_set)
