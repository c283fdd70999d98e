"""The messages of each role: a system message that never changes, then the day's data."""

from collections.abc import Mapping, Sequence
from functools import partial
from pathlib import Path
from traceback import extract_tb

from jinja2 import FunctionLoader, StrictUndefined, TemplateNotFound, TemplateSyntaxError
from jinja2.sandbox import ImmutableSandboxedEnvironment

from mrc.agents.agent import View
from mrc.agents.llm.messages import Image, Message
from mrc.agents.llm.prompts.briefing import SPECIALISTS, Briefing, Variables
from mrc.agents.llm.prompts.charts import candle_charts
from mrc.agents.llm.prompts.masking import Mask
from mrc.agents.llm.prompts.text import Look, quoted, shortened
from mrc.agents.panel import CreditReport
from mrc.errors import SettingsError
from mrc.evidence import Evidence
from mrc.settings import Settings

_SHIPPED = Path(__file__).with_name("templates")
_ANSWER_LIMIT, _FAULT_LIMIT, _NOTE_LIMIT = 1500, 300, 900
# A baseline's roles see every subject's tables, but for the two that exist to keep them apart.
_SUBJECTS = {"facts": ("market", "onchain"), "opinions": ("market", "macro")}


class Prompts:
    """Each method's result depends only on its arguments and the settings."""

    def __init__(self, settings: Settings) -> None:
        self.mask = Mask(settings.universe, settings.seed, settings.llm.mask, is_pool=settings.selection.is_active)
        self._charts = settings.llm.charts
        self._is_first = settings.llm.prompt_version == 1
        self._briefing = Briefing(settings.agents, self.mask, Look(self.mask.enabled, self._is_first))
        constants = {
            "masked": settings.llm.mask,
            "version": settings.llm.prompt_version or 2,
            "report_lag_days": settings.llm.report_lag_days,
            "charts": settings.llm.charts,
            "max_weight": f"{settings.limits.max_weight:g}",
            "max_cash": f"{settings.limits.max_cash:g}",
        }
        self._templates = _Templates(settings.llm.prompts_dir, constants)
        self._system = {
            role: Message("system", self._templates.render(f"{role}_system", {}))
            for role in (*SPECIALISTS, "turn", "debate", "readout")
        }

    def specialist(self, role: str, evidence: Evidence, notes: Sequence[tuple[str, str]] = ()) -> tuple[Message, ...]:
        """It is not told the regime score, so that its label is a vote of its own."""
        variables = self._briefed(role, evidence) | {"gauge": self._is_first}
        text = self._templates.render("specialist", variables)
        if notes:
            text = f"{self._templates.render('notes', {'notes': self._notes(notes)})}\n\n{text}"
        return self._system[role], Message("user", text, self._images(evidence) if role == "market" else ())

    def memory(self, evidence: Evidence) -> tuple[Message, ...]:
        """All that the three specialists are shown, with the request to recognise it."""
        briefings = [self._briefed(role, evidence)["briefing"] for role in SPECIALISTS]
        text = self._templates.render("memory", self._briefing.day(evidence) | {"gauge": False, "briefings": briefings})
        system = Message("system", self._templates.render("memory_system", {}))
        return system, Message("user", text, self._images(evidence))

    def turn(
        self, speaker: str, evidence: Evidence, views: Mapping[str, View], transcript: Sequence[tuple[str, str]]
    ) -> tuple[Message, ...]:
        variables = self._briefed(speaker, evidence) | {
            "speaker": self._briefing.name(speaker),
            "views": self._briefing.views(views, evidence),
            "transcript": self._briefing.transcript(transcript),
        }
        return self._messages("turn", variables)

    def debate(
        self, evidence: Evidence, views: Mapping[str, View], transcript: Sequence[tuple[str, str]]
    ) -> tuple[Message, ...]:
        variables = self._briefing.day(evidence) | self._briefing.digests(list(views), evidence)
        variables |= {
            "views": self._briefing.views(views, evidence),
            "transcript": self._briefing.transcript(transcript),
        }
        return self._messages("debate", variables)

    def readout(self, evidence: Evidence, views: Mapping[str, View], report: CreditReport) -> tuple[Message, ...]:
        variables = self._briefing.day(evidence) | self._briefing.credit(report)
        return self._messages("readout", variables | {"views": self._briefing.views(views, evidence)})

    def baseline(
        self, role: str, evidence: Evidence, views: Mapping[str, View], notes: Sequence[tuple[str, str]]
    ) -> tuple[Message, ...]:
        variables = self._briefing.day(evidence) | self._briefing.digests(_SUBJECTS.get(role, SPECIALISTS), evidence)
        variables |= {"views": self._briefing.views(views, evidence), "notes": self._notes(notes)}
        variables["week"] = self._briefing.week(evidence) if role == "forecaster" else ""
        system = Message("system", self._templates.render(f"baseline_{role}", {}))
        return system, Message("user", self._templates.render("baseline", variables))

    def repair(self, messages: Sequence[Message], answer: str, fault: str) -> tuple[Message, ...]:
        # Some servers refuse a blank message.
        scrub = partial(self.mask.scrub, keep_levels=not self._is_first)
        shown = shortened(answer.strip(), _ANSWER_LIMIT, scrub).strip() or "(no answer)"
        request = self._templates.render("repair", {"fault": quoted(fault, _FAULT_LIMIT, scrub)})
        return *messages, Message("assistant", shown), Message("user", request)

    def _notes(self, notes: Sequence[tuple[str, str]]) -> list[Variables]:
        return [{"title": title, "text": quoted(text, _NOTE_LIMIT, self.mask.pass_on)} for title, text in notes]

    def _images(self, evidence: Evidence) -> tuple[Image, ...]:
        return candle_charts(evidence, self.mask.labels(evidence.assets), self.mask.enabled) if self._charts else ()

    def _briefed(self, member: str, evidence: Evidence) -> Variables:
        day = self._briefing.day(evidence)
        variables = day | self._briefing.evidence(member, evidence)
        return day | {"briefing": self._templates.render(f"{self._briefing.subject(member)}_briefing", variables)}

    def _messages(self, role: str, variables: Variables) -> tuple[Message, ...]:
        return self._system[role], Message("user", self._templates.render(role, variables))


class _Templates:
    """The shipped templates and the user's overrides, read once so that an edit cannot change a run under way."""

    def __init__(self, folder: str | None, constants: Variables) -> None:
        paths = {path.name: path for path in sorted(_SHIPPED.glob("*.j2"))}
        if folder is not None:
            paths |= _overrides(Path(folder), list(paths))
        self._files = set(map(str, paths.values()))
        sources = {name: (_read(path), str(path), None) for name, path in paths.items()}
        self._environment = ImmutableSandboxedEnvironment(
            loader=FunctionLoader(sources.get),
            undefined=StrictUndefined,
            trim_blocks=True,
            lstrip_blocks=True,
            keep_trailing_newline=True,
            auto_reload=False,
        )
        del self._environment.globals["lipsum"], self._environment.filters["random"]  # they would defeat the cache
        self._environment.globals.update(constants)
        for name, path in paths.items():
            try:
                self._environment.get_template(name)
            except TemplateSyntaxError as error:
                raise _fault(f"{path}, line {error.lineno}", str(error.message)) from None

    def render(self, name: str, variables: Variables) -> str:
        try:
            return self._environment.get_template(f"{name}.j2").render(variables).strip()
        except Exception as error:  # a user's template can raise anything
            frames = [frame for frame in extract_tb(error.__traceback__) if frame.filename in self._files]
            place = f"{frames[-1].filename}, line {frames[-1].lineno}" if frames else f"{name}.j2"
            cause = f"there is no template {error.name}" if isinstance(error, TemplateNotFound) else str(error)
            raise _fault(place, cause) from None


def _fault(place: str, cause: str) -> SettingsError:
    return SettingsError(f"{place}: {cause.rstrip('.')}. Correct the template; docs/prompts.md lists its variables.")


def _overrides(folder: Path, names: list[str]) -> dict[str, Path]:
    try:
        found = sorted(folder.iterdir())
    except OSError as error:
        raise SettingsError(f"llm.prompts_dir: {folder}: {error.strerror}. Name a folder of templates.") from None
    paths = {path.name: path for path in found if not path.name.startswith(".") and not path.match("*.md")}
    for name, path in paths.items():
        if name not in names:
            raise SettingsError(f"{path} overrides no template. Remove it, or name it one of {', '.join(names)}.")
    return paths


def _read(path: Path) -> str:
    try:
        return path.read_text(encoding="utf-8-sig")
    except OSError as error:
        raise SettingsError(f"{path}: {error.strerror}. Make it a readable file, or remove it.") from None
    except UnicodeDecodeError as error:
        line = error.object.count(b"\n", 0, error.start) + 1
        raise SettingsError(f"{path}, line {line}: this is not UTF-8 text. Save it as UTF-8.") from None
