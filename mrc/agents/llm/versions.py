"""Chooses the prompts that a run's replies were paid for, where the settings leave that open."""

from contextlib import closing
from pathlib import Path

from msgspec.structs import replace

from mrc.agents.llm.answers import view_schema
from mrc.agents.llm.client.cache import FILE_NAME, ReplyCache
from mrc.agents.llm.messages import Request
from mrc.agents.llm.prompts.rendering import Prompts
from mrc.evidence import Evidence
from mrc.settings import Settings
from mrc.settings.llm import LlmSettings

OLDER_PROMPTS = (
    "The cache holds this run's replies to the older prompts, so those are used. "
    "llm.prompt_version=2 uses the better ones, and buys every reply again."
)


def has_cache(llm: LlmSettings) -> bool:
    return (Path(llm.cache_dir).expanduser() / FILE_NAME).exists()


def was_paid_with_older_prompts(settings: Settings, first_day: Evidence) -> bool:
    return _is_cached(settings, first_day, 1) and not _is_cached(settings, first_day, 2)


def _is_cached(settings: Settings, evidence: Evidence, version: int) -> bool:
    llm = replace(settings.llm, prompt_version=version, offline=True)
    prompts = Prompts(replace(settings, llm=llm))
    schema, own = view_schema(prompts.mask.labels(evidence.assets)), {each.name for each in settings.agents.own}
    roles = [name for name in settings.agents.names if name not in own]
    requests = (Request(llm.model_for(role), prompts.specialist(role, evidence), schema) for role in roles)
    with closing(ReplyCache(Path(llm.cache_dir))) as cache:
        return any(cache.find(request, llm, settings.seed) for request in requests)
