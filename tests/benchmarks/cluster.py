"""One Dask worker against two, on a scan that is long enough to be worth spreading."""

from measuring import example

import minimax_cli


def measure_cluster(q=10**9):
    """The seconds of Example 7's solve in each setting. Starting the cluster is not counted."""
    loaded = minimax_cli.load(example(7), set={"q": q})
    loaded.model.components.search.prune = None  # as for a table, or a formula that enclosures cannot clear
    results = {
        "no cluster, one thread": minimax_cli.solve(loaded, threads=1),
        "one worker": minimax_cli.solve(loaded, threads=1, cluster="local"),
        "two workers": minimax_cli.solve(loaded, threads=2, cluster="local"),
    }
    answers = [result.to_dict() | {"seconds": None} for result in results.values()]
    if answers[0]["status"] != "converged" or any(answer != answers[0] for answer in answers):
        raise AssertionError("The results on a cluster differ from the local one, or did not converge.")
    return {setting: result.seconds["solve"] for setting, result in results.items()}
