"""Verdicts as a piece of HTML for a notebook. An untrusted one shows all of it but the frame."""

from html import escape

from ftverify.model.finding import Status
from ftverify.model.verdict import Verdict
from ftverify.report.analyses.program import set_text
from ftverify.report.diagnostics import diagnostic_text, tool_fault_text
from ftverify.report.verdicts.text import headline, summary_text, verdict_text
from ftverify.runner.results import Results

_GOOD, _BAD, _OPEN = "#2e9e4f", "#d6453d", "#c98a00"


def results_fragment(results: Results, page: str = "") -> str:
    texts = [
        *map(set_text, results.sets),
        *map(diagnostic_text, results.problems),
        *map(tool_fault_text, results.tool_faults),
    ]
    parts = [*map(_verdict, results.verdicts), *(f"<pre>{escape(text)}</pre>" for text in texts)]
    if len(parts) > 1:
        parts.append(f"<p>{escape(summary_text(results))}</p>")
    if page:
        # Without this base, a link within the page would load the notebook into the frame.
        framed = escape(page.replace("<head>", '<head><base href="about:srcdoc">', 1))
        parts.append(
            f'<iframe title="Counterexamples" sandbox="allow-scripts" srcdoc="{framed}" '
            'style="width: 100%; height: 40em; border: 1px solid #8884"></iframe>'
        )
    # These classes keep MathJax from reading a `$` in a name as mathematics.
    return f'<div class="tex2jax_ignore mathjax_ignore">{"".join(parts)}</div>'


def _verdict(verdict: Verdict) -> str:
    expected = verdict.status is verdict.claim.expected
    colour = _GOOD if expected else _OPEN if verdict.status is Status.UNKNOWN else _BAD
    style = f"border-left: 4px solid {colour}; padding-left: 0.6em; margin: 0.4em 0"
    opened = " open" * (not expected or bool(verdict.warnings))
    return (
        f'<details style="{style}"{opened}><summary>{escape(headline(verdict))}</summary>'
        f"<pre>{escape(verdict_text(verdict).rstrip())}</pre></details>"
    )
