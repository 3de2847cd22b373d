"""Turns verdicts and other answers into text, JSON, pages and pictures."""
