"""What `verify` has found, as text."""

from collections import Counter

from ftverify.report.plain import page
from ftverify.runner.verifying import Standing, Verification


def _bounds(lower: int | None, upper: int | None) -> str:
    if lower is None:
        return "no set of faults flips an observable unseen"
    return str(lower) if lower == upper else f"{lower} to {upper}" if upper else f"at least {lower}"


def verification_text(result: Verification) -> str:
    head = f"{result.status:<11} {result.file}:{result.line} {result.gadget}"
    if result.status is Standing.VERIFIED:
        lines = [f"{head} is {result.expected}"]
        lines += [f"  distance: {_bounds(**result.distance)}"] if result.distance else []
        return page(lines + [f"  protocol: {result.protocol}"] * bool(result.protocol))
    lines = [head, f"  {result.step}: {result.why}" if result.step else f"  {result.why}"]
    if result.certificate:
        lines.append(f"  certificate: {result.certificate}")
    return page(lines)


def verification_summary(results: list[Verification], allow_uncertified: bool) -> str:
    counts = Counter(result.status for result in results)
    summary = ", ".join(f"{counts[status]} {status}" for status in Standing if counts[status])
    if not counts[Standing.UNCERTIFIED]:
        return summary
    if allow_uncertified:
        return f"{summary} (nothing is established about an uncertified gadget)"
    return f"{summary} (--allow-uncertified lets an uncertified gadget pass)"
