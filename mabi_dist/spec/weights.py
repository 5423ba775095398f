"""The weights of `interference: links`: those of a scenario's links, or the `W` of its arrays."""

from mabi_dist import data
from mabi_dist.errors import InputError
from mabi_dist.model.weights import Weights, unscalable_rows
from mabi_dist.spec.files import Files
from mabi_dist.spec.npz import WEIGHTS, read_matrix
from mabi_dist.spec.section import Section
from mabi_dist.text import count, quoted


def has_matrix(scenario: Section, files: Files) -> bool:
    """Whether a scenario of a built-in family names a file of arrays that holds `W`."""
    return "file" in scenario.values and WEIGHTS in files.tables(scenario).others


def read_weights(scenario: Section, files: Files) -> Weights:
    if has_matrix(scenario, files):
        path, units = scenario.path("file"), files.tables(scenario).points.N
        with scenario.checking("file"):
            return files.once(("weights", path), lambda: Weights.of(read_matrix(path, units)))
    if "links" not in scenario.values:
        cause = f"links needs the key `links`, or under `arrays` a file that holds {WEIGHTS!r}"
        raise scenario.error("interference", cause)
    links = files.links(scenario)
    with scenario.checking("links"):
        return files.once(("weights", id(links)), lambda: _of_links(links))


def _of_links(links: "data.Links") -> Weights:
    matrix = links.matrix()
    if len(bad := unscalable_rows(matrix)):
        raise InputError(
            f"the weights of {count(len(bad), 'unit')}, such as {quoted(links.units.ids[bad[0]])}, "
            "do not sum to more than 0, so they cannot be scaled to sum to 1. A unit's weights are "
            "the rows that have it under `from`, and 1 for itself unless a row gives that."
        )
    return Weights.of(matrix)
