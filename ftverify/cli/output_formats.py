"""The formats in which `check` reports. Each writer is imported only once it is chosen."""

from importlib import import_module
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

if TYPE_CHECKING:
    from ftverify.runner.results import Results


class Format(NamedTuple):
    suffix: str
    """Chooses this format for `-o`, where `--format` is not given."""
    module: str
    function: str
    """From `Results` to the whole report."""
    replays: bool = False
    """Whether the function also takes the gadgets and the workers."""

    def report(self, results: "Results", *work: object) -> str:
        write = getattr(import_module(self.module), self.function)
        return str(write(results, *work) if self.replays else write(results))


FORMATS = {
    "text": Format(".txt", "ftverify.report.transcript", "results_text"),
    "json": Format(".json", "ftverify.report.json_report", "results_json"),
    "junit": Format(".xml", "ftverify.report.junit", "results_junit"),
    "sarif": Format(".sarif", "ftverify.report.sarif", "results_sarif"),
    "html": Format(".html", "ftverify.report.html.results", "results_html", replays=True),
}


def default_format(output: Path | None) -> str:
    suffix = output.suffix.lower() if output else ""
    return next((name for name, each in FORMATS.items() if each.suffix == suffix), "text")
