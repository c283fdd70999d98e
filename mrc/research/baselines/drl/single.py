"""A2C, PPO and DQN from Stable-Baselines3, on a Gymnasium environment of past days."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import gymnasium
import numpy as np
from stable_baselines3 import A2C, DQN, PPO
from stable_baselines3.common.base_class import BaseAlgorithm
from stable_baselines3.common.logger import Logger
from stable_baselines3.common.vec_env import DummyVecEnv

from mrc.council.arrays import Flags, Floats
from mrc.research.baselines.drl.experience import DISCOUNT, LOOKBACK, REWARD_SCALE, Experience, Learner, State

_COPIES, _EPISODE_DAYS, _STEPS_A_LESSON = 8, 16, 256
_LOGIT_RANGE = 3.0
_MAJORS, _DEFENSIVE = ("BTC", "ETH", "BNB"), ("BTC", "PAXG")

type ToPortfolio = Callable[[Any, Flags], Floats]


class PastDays(gymnasium.Env[State, Any]):
    """An episode is a stretch of days already past. An action's reward is its portfolio's return to the next close."""

    def __init__(
        self, experience: Experience, assets: int, actions: gymnasium.Space[Any], portfolio: ToPortfolio
    ) -> None:
        self.observation_space = gymnasium.spaces.Box(-5, 5, (assets * LOOKBACK,), np.float32)
        self.action_space = actions
        self._experience, self._portfolio = experience, portfolio
        self._day = self._end = 0

    def reset(self, *, seed: int | None = None, options: dict[str, Any] | None = None) -> tuple[State, dict[str, Any]]:
        super().reset(seed=seed)
        settled = len(self._experience.returns)
        self._day = int(self.np_random.integers(settled))
        self._end = min(settled, self._day + _EPISODE_DAYS)
        return self._experience.states[self._day].copy(), {}

    def step(self, action: Any) -> tuple[State, float, bool, bool, dict[str, Any]]:
        past = self._experience
        reward = REWARD_SCALE * float(self._portfolio(action, past.allowed[self._day]) @ past.returns[self._day])
        self._day += 1
        return past.states[self._day].copy(), reward, False, self._day >= self._end, {}


class SingleAgent(Learner):
    def __init__(self, name: str, universe: Sequence[str], seed: int) -> None:
        super().__init__(universe, seed)
        actions: gymnasium.Space[Any] = gymnasium.spaces.Box(
            -_LOGIT_RANGE, _LOGIT_RANGE, (self.assets + 1,), np.float32
        )
        self._portfolio: ToPortfolio = softmax
        if name == "dqn":
            choices = templates(universe)
            actions, self._portfolio = gymnasium.spaces.Discrete(len(choices)), partial(_template, choices)
        environment = DummyVecEnv([partial(PastDays, self.experience, self.assets, actions, self._portfolio)] * _COPIES)
        common: dict[str, Any] = {"gamma": DISCOUNT, "policy_kwargs": {"net_arch": [64]}, "seed": seed, "device": "cpu"}
        self._model: BaseAlgorithm
        if name == "a2c":
            self._model = A2C("MlpPolicy", environment, n_steps=8, normalize_advantage=True, **common)
        elif name == "ppo":
            self._model = PPO(
                "MlpPolicy", environment, n_steps=32, n_epochs=4, clip_range=0.2, learning_rate=7e-4, **common
            )
        else:
            exploring: dict[str, Any] = {"exploration_initial_eps": 0.3, "exploration_final_eps": 0.3}
            self._model = DQN(
                "MlpPolicy",
                environment,
                1e-3,
                50_000,
                train_freq=2,
                target_update_interval=256,
                batch_size=64,
                **exploring,
                **common,
            )
        self._model.set_logger(Logger(None, []))

    def learn(self) -> None:
        self._model.learn(_STEPS_A_LESSON, reset_num_timesteps=False)

    def act(self, state: State, allowed: Flags) -> Floats:
        return self._portfolio(self._model.predict(state, deterministic=True)[0], allowed)


def softmax(logits: Floats, allowed: Flags) -> Floats:
    weights: Floats = np.exp(np.asarray(logits, float)) * allowed
    return weights / weights.sum()


def templates(universe: Sequence[str]) -> Floats:
    """DQN's ten portfolios. A group that has no coin in the universe stands for all of it."""

    def among(coins: Sequence[str]) -> Floats:
        chosen = (
            np.append(np.isin(universe, coins), False)
            if set(coins) & set(universe)
            else np.append(np.ones(len(universe)), 0)
        )
        shares: Floats = chosen / chosen.sum()
        return shares

    everything, cash = among(universe), np.eye(len(universe) + 1)[-1]
    return np.array(
        [
            *((1 - share) * everything + share * cash for share in (0, 0.1, 0.2, 0.3)),
            *(
                0.4 * among([coin]) + 0.6 * among([other for other in universe if other != coin])
                for coin in ("BTC", "ETH")
            ),
            0.8 * among(("BTC", "ETH")) + 0.2 * everything,
            among(_MAJORS),
            among([coin for coin in universe if coin not in (*_MAJORS, *_DEFENSIVE)]),
            0.7 * among(_DEFENSIVE) + 0.3 * cash,
        ]
    )


def _template(choices: Floats, action: Any, allowed: Flags) -> Floats:
    portfolio: Floats = choices[int(action)] * allowed
    return portfolio / portfolio.sum() if portfolio.any() else np.eye(len(allowed))[-1]
