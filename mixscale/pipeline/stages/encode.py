"""The stage that profiles the table and chooses how its rows become blocks."""

from typing import NamedTuple

from mixscale.blocks.encoding import Encoding
from mixscale.methods.method import Method
from mixscale.pipeline.session import Drafts, Session
from mixscale.pipeline.stages.draft import DraftSurvey
from mixscale.pipeline.stages.fill import with_filler
from mixscale.pipeline.stages.prepare import model_size, prepare
from mixscale.pipeline.stages.profile import Profiled, profile_table


class Encoded(NamedTuple):
    """All that the search needs to know of the table."""

    profiled: Profiled
    encoding: Encoding
    method: Method
    # Those that the profile left, if the table is large.
    drafts: Drafts | None


def choose_encoding(job: Session) -> Encoded:
    """Read the table once, and give each column its role, its scale and its weight."""
    settings, survey = job.settings, DraftSurvey(job)
    with job.watch.stage("profile"):
        profiled = profile_table(
            job.table, settings.roles, settings.for_method, job.runner, survey.survey
        )
        profiled.require_columns()
        encoding, method = prepare(profiled)
        encoding = survey.settled(encoding, profiled.profile)
    _make_room(job, encoding, method, survey.drafts)
    job.warn(*profiled.warnings())
    encoding = with_filler(job, profiled, encoding, method.basis)
    return Encoded(profiled, encoding, method, survey.drafts)


def _make_room(job: Session, encoding: Encoding, method: Method, drafts: Drafts | None) -> None:
    """Allow for the model's memory, which is known only now that its levels are."""
    job.memory.allow_for_model(*model_size(encoding, method))
    if drafts and not job.runner.remote:
        cache = drafts.shelf.cache()
        if cache.held_bytes > job.memory.budget.for_blocks():
            cache.vacate()
