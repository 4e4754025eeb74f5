"""The work of `minimax bench`: runs in worker processes, their verdicts, and performance profiles."""
