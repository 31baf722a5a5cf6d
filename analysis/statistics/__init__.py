"""From slots to figures: the ledger, intervals, verdicts and comparisons."""
