"""How much each parameter matters, by a search's trials."""

import warnings

import optuna
from optuna.importance import PedAnovaImportanceEvaluator, get_param_importances

from mabi_dist.tuning.journal import distribution, first_look_of, point_of
from mabi_dist.tuning.search import Search

_LEAST_FOR_IMPORTANCE = 20


def importance(search: Search) -> dict[str, float]:
    """PED-ANOVA shares: how narrowly the best fifth of the trials pins each parameter down.

    It ranks by the first look, which pruned trials have too. Empty if the trials are too few,
    or if so many tie that there is no best fifth.
    """
    seen = ((point_of(trial), first_look_of(trial)) for trial in search.finished if trial.number)
    tried = [(point, look) for point, look in seen if look is not None]
    looks = sorted(look for _, look in tried)
    if len(looks) + 1 < _LEAST_FOR_IMPORTANCE or looks[len(looks) // 5] == looks[len(looks) // 2]:
        return {}
    whole = {name: distribution(each) for name, each in search.space.dimensions.items()}
    study = optuna.create_study()
    study.add_trials(
        optuna.create_trial(params=point, distributions={n: whole[n] for n in point}, value=look)
        for point, look in tried
    )
    evaluator = PedAnovaImportanceEvaluator(target_quantile=0.2, evaluate_on_local=False)
    with warnings.catch_warnings(action="ignore"):  # of a design that was tried only once
        shares = get_param_importances(study, evaluator=evaluator)
    return {name: float(shares[name]) for name in sorted(shares, key=lambda n: (-shares[n], n))}
