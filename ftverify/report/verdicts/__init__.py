"""The verdicts of `check`, in each format but HTML."""
