"""What a finished study says of its winner, on the page and on the command line."""

from collections.abc import Iterator
from typing import Any

from mabi_dist.stats import Estimate
from mabi_dist.store.studies import has_winner, objective_name
from mabi_dist.text import count, rounded


def about_winner(result: dict[str, Any]) -> Iterator[str]:
    """`result` is that of result.json."""
    if not has_winner(result):
        coverage = _figure(result["coverage"], "confirmed")
        yield f"Its coverage does not hold: {coverage} on fresh runs. So its power means nothing."
        return
    if ties := result["ties"]:
        yield _about_ties(ties)
    for parameter, end in result["at_edge"].items():
        yield f"{parameter} ended at the {end} end of its range."
    if required := result["require"]:
        outcome = "reached" if required["reached"] else "not reached"
        if not required["reached"] and required["confirmed"] >= required["power"]:
            outcome += " with a safe margin"
        power = _figure(required, "confirmed")
        yield f"The required power of {required['power']:g} is {outcome}: {power} on fresh runs."
    if coverage := result["coverage"]:
        yield f"Its coverage holds: {_figure(coverage, 'confirmed')} on fresh runs."
        for row in result["held_out"][1:]:
            if row["coverage_hi"] < coverage["least"]:
                yield (
                    f"The coverage of {row['policy']} is only {_figure(row, 'coverage')}, so it is "
                    "no alternative."
                )
    if worst := result["worst_of"]:
        objective = objective_name(result["objective"], result["of"])
        yield (
            f"Its worst scenario is {worst['label']}, after {count(worst['stages'], 'stage')}: "
            f"{objective} {_figure(worst, 'value')} on fresh runs."
        )


def _figure(row: dict[str, Any], key: str) -> str:
    return " ".join(Estimate.from_row(row, key).texts())


def _about_ties(ties: dict[str, Any]) -> str:
    if not (others := len(ties["trials"])):
        return "No other trial ties with the winner."

    def span(values: dict[str, Any]) -> str:
        if "choices" in values:
            return " or ".join(str(choice).lower() for choice in values["choices"])
        return " to ".join(dict.fromkeys(rounded(values[end]) for end in ("low", "high")))

    spans = ", ".join(f"{name} {span(values)}" for name, values in ties["ranges"].items())
    return f"The winner ties with {count(others, 'other trial')}. They span {spans}."
