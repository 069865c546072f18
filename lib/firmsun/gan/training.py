"""The training loop, whose whole state can be saved as arrays and taken up again."""

import copy
from collections.abc import Callable

import numpy as np
import torch
from torch import Tensor

from firmsun.gan.networks import LATENT, Critic, Generator, to_arrays
from firmsun.model import Arrays, FirmsunError, Floats
from firmsun.seeds import random_stream
from firmsun.settings.gan import GanSettings

CHECKPOINT_STEPS = 250
_CRITIC_STEPS = 3
_PENALTY = 5.0
_LEARNING_RATE = 2e-3
_BETAS = (0.5, 0.9)
# The weights that are kept are a running mean, as the last ones circle around the optimum.
_AVERAGED_SHARE = 0.05


class Trainer:
    """Minimises the critic's estimate of the Wasserstein distance, `E D(real) - E D(fake)`,
    while `(|grad D| - 1)^2` between real and generated samples keeps the critic 1-Lipschitz."""

    def __init__(self, samples: Floats, conditions: Floats, settings: GanSettings, seed: int):
        self._settings, self._seed = settings, seed
        self._device = torch.device("cuda" if torch.cuda.is_available() else "cpu")
        shape = (samples.shape[1], samples.shape[2], conditions.shape[1], settings.width)
        with torch.random.fork_rng(devices=[]):
            torch.manual_seed(int(random_stream(seed, "gan").integers(2**62)))
            self._generator = Generator(*shape).to(self._device)
            self._critic = Critic(*shape).to(self._device)
        centre = samples.mean(axis=0, keepdims=True)
        scale = np.maximum((samples - centre).std(axis=(0, 2), keepdims=True), 1e-12)
        self._generator.centre, self._generator.scale = self._tensor(centre), self._tensor(scale)
        self._samples = self._tensor((samples - centre) / scale)
        self._conditions = self._tensor(conditions)
        self._average = copy.deepcopy(self._generator)
        self._networks = torch.nn.ModuleDict(
            {"generator": self._generator, "critic": self._critic, "average": self._average}
        )
        self._optimisers = {
            name: torch.optim.Adam(self._networks[name].parameters(), betas=_BETAS, fused=True)
            for name in ("generator", "critic")
        }

    def run(self, resume: Arrays | None, save: Callable[[Arrays], None] | None) -> Arrays:
        """Train to the last step, and return the averaged generator's weights."""
        for step in range(self._restore(resume) if resume else 0, self._settings.steps):
            self._step(step)
            if save and (step + 1) % CHECKPOINT_STEPS == 0:
                save(self._checkpoint(step + 1))
        weights = to_arrays(self._average.state_dict())
        if not all(np.isfinite(tensor).all() for tensor in weights.values()):
            raise FirmsunError("the GAN's training diverged; try another seed")
        return weights

    def _step(self, step: int) -> None:
        # A stream for each step leaves no random state to be saved.
        rng = random_stream(self._seed, "gan", str(step))
        for optimiser in self._optimisers.values():
            optimiser.param_groups[0]["lr"] = _LEARNING_RATE * (1 - step / self._settings.steps)
        for _ in range(_CRITIC_STEPS):
            self._descend("critic", self._critic_loss(rng))
        _, conditions, noise = self._draw(rng)
        fake = self._generator(noise, conditions)
        self._descend("generator", -self._critic(fake, conditions).mean())
        share = 1 / (1 + _AVERAGED_SHARE * step)
        pairs = zip(self._average.parameters(), self._generator.parameters(), strict=True)
        for mean, latest in pairs:
            mean.data.lerp_(latest.data, share)

    def _critic_loss(self, rng: np.random.Generator) -> Tensor:
        real, conditions, noise = self._draw(rng)
        with torch.no_grad():
            fake = self._generator(noise, conditions)
        between = real.lerp(fake, self._tensor(rng.random((len(real), 1, 1)))).requires_grad_()
        score = self._critic(between, conditions).sum()
        [slope] = torch.autograd.grad(score, between, create_graph=True)
        penalty = (slope.flatten(1).norm(dim=1) - 1).square().mean()
        of_real, of_fake = self._critic(torch.cat([real, fake]), conditions.repeat(2, 1)).chunk(2)
        loss: Tensor = of_fake.mean() - of_real.mean() + _PENALTY * penalty
        return loss

    def _draw(self, rng: np.random.Generator) -> tuple[Tensor, Tensor, Tensor]:
        count = self._settings.batch_size
        chosen = torch.tensor(rng.integers(len(self._samples), size=count), device=self._device)
        noise = self._tensor(rng.standard_normal((count, LATENT)))
        return self._samples[chosen], self._conditions[chosen], noise

    def _descend(self, name: str, loss: Tensor) -> None:
        self._optimisers[name].zero_grad()
        loss.backward(inputs=list(self._networks[name].parameters()))
        self._optimisers[name].step()

    def _tensor(self, values: Floats) -> Tensor:
        return torch.tensor(np.asarray(values, np.float32), device=self._device)

    def _checkpoint(self, steps_done: int) -> Arrays:
        moments = {
            f"adam.{name}.{index}.{key}": value
            for name, optimiser in self._optimisers.items()
            for index, state in optimiser.state_dict()["state"].items()
            for key, value in state.items()
        }
        arrays = to_arrays(self._networks.state_dict() | moments)
        return {**arrays, "steps_done": np.array(steps_done)}

    def _restore(self, checkpoint: Arrays) -> int:
        tensors = {name: torch.tensor(value) for name, value in checkpoint.items()}
        self._networks.load_state_dict(
            {name: tensors[name] for name in self._networks.state_dict()}
        )
        for name, optimiser in self._optimisers.items():
            saved = optimiser.state_dict()
            for key, value in tensors.items():
                if key.startswith(f"adam.{name}."):
                    index, moment = key.split(".")[2:]
                    saved["state"].setdefault(int(index), {})[moment] = value
            optimiser.load_state_dict(saved)
        return int(checkpoint["steps_done"])
