"""The day's stages. They are defined beside the panels, since the LLM panel follows them to ask ahead."""

from mrc.agents.stages import Agenda, Stage, Turn, turns

__all__ = ["Agenda", "Stage", "Turn", "turns"]
