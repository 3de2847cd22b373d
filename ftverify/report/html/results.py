"""The HTML page. Unlike the other reports it needs the gadgets, to replay their counterexamples."""

import re
from collections.abc import Sequence

from ftverify.explain.evidence import covered_sources, evidence_for
from ftverify.report.html.page import page_html
from ftverify.runner.inputs.discovery import GadgetRef
from ftverify.runner.results import Results
from ftverify.runner.workers.pool import Workers


def results_html(results: Results, gadgets: Sequence[GadgetRef], workers: Workers) -> str:
    sources = (
        covered_sources(results.verdicts, gadgets[0].limits, workers.folder) if gadgets else {}
    )
    for gadget in gadgets:
        if gadget.supplied.text is not None:
            sources[str(gadget.path)] = re.split(r"\r\n?|\n", gadget.supplied.text)
    return page_html(results, evidence_for(results.verdicts, gadgets, workers), sources)
