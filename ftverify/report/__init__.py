"""From verdicts to text and JSON."""
