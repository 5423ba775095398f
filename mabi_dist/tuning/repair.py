"""The runs that a study's earlier results still lack, after a kill or a damaged file."""

from collections.abc import Iterator, Sequence
from contextlib import suppress
from dataclasses import replace

from mabi_dist.errors import InputError
from mabi_dist.spec import Job
from mabi_dist.store.reader import StoreReader
from mabi_dist.sweep.driver.derived import derive
from mabi_dist.sweep.driver.evaluator import Evaluator
from mabi_dist.tuning.config import Config


def complete_earlier_results(configs: Sequence[Config], evaluator: Evaluator) -> None:
    """A study that goes on may change its winner, and then never asks for the old one's runs."""
    if jobs := list(_lacking(configs, evaluator)):
        evaluator.complete(evaluator.driver.submit(jobs), check=False)


def _lacking(configs: Sequence[Config], evaluator: Evaluator) -> Iterator[Job]:
    given = {config.study: config.given[0] for config in configs}
    reader = StoreReader(evaluator.store)
    failed = {failure.block.job_id for failure in reader.failures}  # A search leaves those out.
    for stored in reader.jobs:
        like, definition = given.get(stored.columns.study or ""), stored.definition
        if like and stored.job_id not in failed and evaluator.writer.missing([stored]):
            with suppress(InputError):  # Its files may have moved since.
                scenario = derive(like.config, definition["scenario"], definition["master_seed"])
                job = replace(like, config=scenario, alpha=stored.alpha)
                job = job.with_policy(definition["policy"])
                if job.job_id == stored.job_id:
                    yield replace(job, instances=stored.instances, seeds=stored.seeds)
