"""What an experiment remembers of its history's file, in order to read later ones like it."""

from typing import Any, NamedTuple, Self

import numpy as np

from mabi_dist import data
from mabi_dist.data.dates.fullness import Fullness
from mabi_dist.data.formats.header import words
from mabi_dist.live.notices import topic_of

_RATES = {
    *("rate", "ratio", "share", "percent", "percentage", "pct", "per", "avg", "average", "mean"),
    *("ctr", "cvr", "aov", "arpu", "roas"),
}


class HistoryForm(NamedTuple):
    keys: dict[str, Any]  # of `history`, with the spelling that was found in the file
    other_columns: list[str]  # that no key names
    fullness: Fullness
    following: str  # the date or the number of the round after its last
    topics: list[str]  # of the reader's notes on it, which need not be given again
    is_rate: bool  # whether the reward seems to be one
    pooled: str | None  # the ratio of two columns of `also` that the reward is, if there is one

    @classmethod
    def of(cls, source: data.HistorySource, history: data.History) -> Self:
        keys = source.model_dump(
            mode="json", exclude_defaults=True, exclude={"file", "start", "end"}
        )
        pooled, values = _ratio_of_columns(history), history.values
        is_share = values.min() >= 0 and values.max() <= 1 and (values % 1).any()
        is_named = not _RATES.isdisjoint(words(source.value)) or "%" in (source.value or "")
        return cls(
            history.spelling | keys,
            history.other_columns,
            history.fullness,
            history.following,
            [topic_of(note) for note in history.notes],
            bool(pooled or is_share or is_named or source.combine == "mean"),
            pooled,
        )

    @classmethod
    def restored(cls, saved: list[Any]) -> Self:
        form = cls(*saved)
        return form._replace(fullness=Fullness(*form.fullness))


def _ratio_of_columns(history: data.History) -> str | None:
    reward = history.values[-1]
    for above, numerator in history.also.items():
        for below, denominator in history.also.items():
            product = reward * denominator[-1]
            if above != below and product.any():
                for factor in (1, 100):  # a share or a percentage
                    if np.allclose(product, factor * numerator[-1], rtol=0.02):
                        return f"{above}/{below}"
    return None
