"""MAPPO and MADDPG: three actors, each on a third of the look-back, whose portfolios are averaged."""

from collections.abc import Iterable, Sequence
from copy import deepcopy

import numpy as np
import torch
from torch import Tensor, nn

from mrc.council.arrays import Flags, Floats
from mrc.research.baselines.drl.experience import DISCOUNT, LOOKBACK, REWARD_SCALE, Learner, State

_ACTORS, _HIDDEN, _LOGIT_RANGE = 3, 64, 3.0
_BATCH = 256


def _network(inputs: int, outputs: int, activation: type[nn.Module]) -> nn.Sequential:
    return nn.Sequential(nn.Linear(inputs, _HIDDEN), activation(), nn.Linear(_HIDDEN, outputs))


def _descend(optimiser: torch.optim.Optimizer, loss: Tensor) -> None:
    optimiser.zero_grad()
    torch.autograd.backward(loss)
    nn.utils.clip_grad_norm_([each for group in optimiser.param_groups for each in group["params"]], 1.0)
    optimiser.step()


def _portfolios(logits: Tensor, allowed: Tensor) -> Tensor:
    """Batch × actor × weight."""
    return logits.masked_fill(~allowed[:, None], -torch.inf).softmax(dim=-1)


class _Actors(nn.Module):
    def __init__(self, assets: int) -> None:
        super().__init__()
        self._widths = [len(days) * assets for days in np.array_split(np.arange(LOOKBACK), _ACTORS)]
        self.networks = nn.ModuleList(_network(width, assets + 1, nn.Tanh) for width in self._widths)

    def forward(self, states: Tensor) -> Tensor:
        """Logits, as batch × actor × weight."""
        parts = torch.split(states, self._widths, dim=1)
        raw = torch.stack([network(part) for network, part in zip(self.networks, parts, strict=True)], dim=1)
        return _LOGIT_RANGE * torch.tanh(raw / _LOGIT_RANGE)


class _Team(Learner):
    def __init__(self, universe: Sequence[str], seed: int) -> None:
        super().__init__(universe, seed)
        self.actors = _Actors(self.assets)

    def act(self, state: State, allowed: Flags) -> Floats:
        with torch.no_grad():
            team = _portfolios(self.actors(torch.from_numpy(state)[None]), torch.from_numpy(allowed)[None])
        portfolio: Floats = team.double().mean(dim=1)[0].numpy()
        return portfolio / portfolio.sum()

    def _past(self, days: Iterable[int]) -> tuple[Tensor, Tensor]:
        """The states of those days, and what could be held on them."""
        rows = [(self.experience.states[day], self.experience.allowed[day]) for day in days]
        return torch.from_numpy(np.array([row[0] for row in rows])), torch.from_numpy(
            np.array([row[1] for row in rows])
        )

    def _rewards(self, days: Iterable[int], portfolios: Tensor) -> Tensor:
        """The return of the averaged portfolio, which the actors share."""
        returns = torch.tensor(np.array([self.experience.returns[day] for day in days]), dtype=torch.float32)
        return REWARD_SCALE * (portfolios.mean(dim=1) * returns).sum(dim=1)

    def _sample_days(self, count: int) -> list[int]:
        days: list[int] = self.random.integers(len(self.experience.returns), size=count).tolist()
        return days


class Mappo(_Team):
    """Each actor makes a clipped policy step on the advantage that one central critic gives."""

    def __init__(self, universe: Sequence[str], seed: int) -> None:
        super().__init__(universe, seed)
        self.critic = _network(self.assets * LOOKBACK, 1, nn.Tanh)
        self._log_deviation = nn.Parameter(torch.zeros(_ACTORS, self.assets + 1))
        self._actor_steps = torch.optim.Adam([*self.actors.parameters(), self._log_deviation], 1e-3)
        self._critic_steps = torch.optim.Adam(self.critic.parameters(), 1e-3)

    def learn(self) -> None:
        days = self._sample_days(_BATCH)
        (states, allowed), (following, _) = self._past(days), self._past(day + 1 for day in days)
        with torch.no_grad():
            actions = self.actors(states) + self._log_deviation.exp() * torch.randn(_BATCH, _ACTORS, self.assets + 1)
            before = self._log_density(states, actions)
            targets = self._rewards(days, _portfolios(actions, allowed)) + DISCOUNT * self.critic(following)[:, 0]
            advantages = targets - self.critic(states)[:, 0]
            advantages = ((advantages - advantages.mean()) / (advantages.std() + 1e-8))[:, None]
        for _epoch in range(4):
            for rows in torch.randperm(_BATCH).chunk(4):
                ratios = (self._log_density(states[rows], actions[rows]) - before[rows]).exp()
                gains = torch.minimum(ratios * advantages[rows], ratios.clamp(0.8, 1.2) * advantages[rows])
                _descend(self._actor_steps, -gains.mean())
                _descend(self._critic_steps, nn.functional.mse_loss(self.critic(states[rows])[:, 0], targets[rows]))

    def _log_density(self, states: Tensor, actions: Tensor) -> Tensor:
        """Of each actor's Gaussian, up to a constant."""
        scores: Tensor = (actions - self.actors(states)) / self._log_deviation.exp()
        return (-0.5 * scores**2 - self._log_deviation).sum(dim=-1)


class Maddpg(_Team):
    """Each actor climbs its own critic, which sees the whole state and all three portfolios."""

    def __init__(self, universe: Sequence[str], seed: int) -> None:
        super().__init__(universe, seed)
        inputs = self.assets * LOOKBACK + _ACTORS * (self.assets + 1)
        self.critics = nn.ModuleList(_network(inputs, 1, nn.ReLU) for _ in range(_ACTORS))
        self._slow_actors, self._slow_critics = deepcopy(self.actors), deepcopy(self.critics)
        self._actor_steps = torch.optim.Adam(self.actors.parameters(), 3e-4)
        self._critic_steps = torch.optim.Adam(self.critics.parameters(), 2e-3)
        self._replay: list[tuple[int, Tensor, Tensor]] = []

    def learn(self) -> None:
        days = self._sample_days(_BATCH)
        states, allowed = self._past(days)
        with torch.no_grad():
            logits = self.actors(states)
            tried = _portfolios(logits + 1.5 * torch.randn_like(logits), allowed)
            self._replay += zip(days, tried, self._rewards(days, tried), strict=True)
        for _update in range(12):
            self._update([self._replay[at] for at in self.random.integers(len(self._replay), size=128)])

    def _update(self, batch: list[tuple[int, Tensor, Tensor]]) -> None:
        (states, allowed), (following, then_allowed) = (
            self._past(each[0] + ahead for each in batch) for ahead in (0, 1)
        )
        tried, rewards = torch.stack([each[1] for each in batch]), torch.stack([each[2] for each in batch])
        with torch.no_grad():
            planned = _portfolios(self._slow_actors(following), then_allowed)
            targets = [rewards + DISCOUNT * self._value(critic, following, planned) for critic in self._slow_critics]
        errors = [
            nn.functional.mse_loss(self._value(critic, states, tried), target)
            for critic, target in zip(self.critics, targets, strict=True)
        ]
        _descend(self._critic_steps, torch.stack(errors).sum())

        chosen, own = _portfolios(self.actors(states), allowed), torch.eye(_ACTORS, dtype=torch.bool)[:, None, :, None]
        values = [
            self._value(critic, states, torch.where(own[at], chosen, tried)).mean()
            for at, critic in enumerate(self.critics)
        ]
        _descend(self._actor_steps, -torch.stack(values).sum())
        with torch.no_grad():
            for slow, fast in ((self._slow_actors, self.actors), (self._slow_critics, self.critics)):
                for follower, leader in zip(slow.parameters(), fast.parameters(), strict=True):
                    follower.lerp_(leader, 0.02)

    def _value(self, critic: nn.Module, states: Tensor, portfolios: Tensor) -> Tensor:
        # As departures from equal weight, which are of the state's size.
        values: Tensor = critic(torch.cat([states, (portfolios * (self.assets + 1) - 1).flatten(1)], dim=1))
        return values[:, 0]
