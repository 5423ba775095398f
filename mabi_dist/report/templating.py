"""Fills a page's template, and gives it its styles and its one script."""

import base64
import hashlib
import json
from importlib.resources import files
from typing import Any

import jinja2
from markupsafe import Markup

from mabi_dist import __version__
from mabi_dist.analysis.studies import used_old_verdicts
from mabi_dist.figures.text import brief, chance
from mabi_dist.report import cautions, recommendation, studies, words
from mabi_dist.spec.objects.references import without_role
from mabi_dist.stats import Estimate
from mabi_dist.store.studies import has_winner
from mabi_dist.text import count, percent, rounded


def _asset(name: str) -> Markup:
    return Markup((files(__package__) / "templates" / name).read_text(encoding="utf-8"))


def _amount(number: float) -> str:
    """An amount with three digits, which are all that a simulation can promise."""
    return brief(float(f"{number:.3g}"))


def fill(template: str, **values: Any) -> str:
    script = _asset("report.js")
    environment = jinja2.Environment(
        loader=jinja2.PackageLoader(__package__),
        autoescape=True,
        undefined=jinja2.StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
    )
    environment.filters |= {
        "amount": _amount,
        "chance": chance,
        "count": count,
        "estimate": Estimate.from_row,
        "from_json": json.loads,
        "percent": percent,
        "rounded": rounded,
        "used_old_verdicts": used_old_verdicts,
        "without_role": without_role,
    }
    environment.globals |= {"cautions": cautions, "recommendation": recommendation, "words": words}
    environment.globals |= {"about_winner": studies.about_winner, "has_winner": has_winner}
    return environment.get_template(template).render(
        version=__version__,
        css=_asset("report.css"),
        script=script,
        script_hash=base64.b64encode(hashlib.sha256(script.encode()).digest()).decode(),
        **values,
    )
