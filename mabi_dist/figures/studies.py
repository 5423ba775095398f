"""Figures of a tuning study."""

import os

from matplotlib.figure import Figure

from mabi_dist.errors import InputError
from mabi_dist.report.charts import studies
from mabi_dist.report.drawing.axes import as_figure
from mabi_dist.store import files
from mabi_dist.store.studies import Study, read_studies
from mabi_dist.text import suggest


def _study(store: str | os.PathLike[str], wanted: str | None, part: str | None = None) -> Study:
    every = [study for study in read_studies(files.existing(store)) if study.trials.height]
    if not every:
        raise InputError(f"The store {store} holds no study with a trial; `mabi tune` makes one.")
    found = [study for study in every if wanted in (None, study.id)]
    if len(found) != 1:
        choices = suggest("", (study.id for study in every))
        raise InputError(f"This figure shows one study, and {len(found)} match. {choices}")
    if part and not found[0].result.get(part):
        raise InputError(f"The study {found[0].id} is unfinished or too small to have {part!r}.")
    return found[0]


def search_history(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """Each trial's objective, and the best so far.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.search_history("tuned")
        >>> figure.savefig("search.svg")
    """
    return as_figure(studies.search_history(_study(store, study)))


def parameter_importance(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """Each searched parameter's share of importance.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.parameter_importance("tuned")
        >>> figure.savefig("importance.svg")
    """
    return as_figure(studies.parameter_importance(_study(store, study, "importance")))


def held_out(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """The winner and the baselines, on runs that the search never saw.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.held_out("tuned")
        >>> figure.savefig("held-out.svg")
    """
    return as_figure(studies.held_out(_study(store, study, "held_out")))


def stress_check(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """The winner and the untuned policy under each stress.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.stress_check("tuned")
        >>> figure.savefig("stress.svg")
    """
    return as_figure(studies.stress_check(_study(store, study, "stress")))


def search_space(store: str | os.PathLike[str], *, study: str | None = None) -> Figure:
    """The trials' objective against each parameter, on the scale that was searched.

    Args:
        store: The folder that `tune` filled.
        study: The study's id, if the store has several.

    Example:
        >>> from mabi_dist import figures
        >>> figure = figures.search_space("tuned")
        >>> figure.savefig("space.svg")
    """
    found = _study(store, study, "space")
    if not studies.searched(found):
        raise InputError(f"No parameter differs between the trials of the study {found.id}.")
    return as_figure(studies.search_space(found))
