"""The generator and the critic, and the generator's weights as arrays."""

import numpy as np
import torch
from torch import Tensor, nn
from torch.nn.functional import leaky_relu

from firmsun.model import Arrays, Floats

LATENT = 24
_SLOPE = 0.2
_SAMPLES_AT_ONCE = 1024


def _coarse(steps: int) -> int:
    """The length after two halvings."""
    return -(-steps // 4)


class Generator(nn.Module):
    """Noise and conditions to a sample: a dense layer, then two doublings of the length."""

    centre: Tensor
    scale: Tensor

    def __init__(self, channels: int, steps: int, conditions: int, width: int) -> None:
        super().__init__()
        self.mix = nn.Linear(LATENT + conditions, 4 * width)
        self.spread = nn.Linear(4 * width, 2 * width * _coarse(steps))
        self.middle = nn.ConvTranspose1d(2 * width, 2 * width, 4, stride=2, padding=1)
        self.fine = nn.ConvTranspose1d(2 * width, width, 4, stride=2, padding=1)
        self.out = nn.Conv1d(width, channels, 3, padding=1)
        # The networks see `(sample - centre) / scale`.
        self.register_buffer("centre", torch.zeros(1, channels, steps))
        self.register_buffer("scale", torch.ones(1, channels, 1))

    def forward(self, noise: Tensor, conditions: Tensor) -> Tensor:
        steps = self.centre.shape[2]
        hidden: Tensor = leaky_relu(self.mix(torch.cat([noise, conditions], dim=1)), _SLOPE)
        hidden = self.spread(hidden).view(len(noise), -1, _coarse(steps))
        for layer in (self.middle, self.fine, self.out):
            hidden = layer(leaky_relu(hidden, _SLOPE))
        return hidden[:, :, :steps]


class Critic(nn.Module):
    """Scores a sample under its conditions. It has no batch norm, which the penalty rules out."""

    def __init__(self, channels: int, steps: int, conditions: int, width: int) -> None:
        super().__init__()
        self.fine = nn.Conv1d(channels, width, 5, stride=2, padding=2)
        self.told = nn.Linear(conditions, width * -(-steps // 2))
        self.middle = nn.Conv1d(width, 2 * width, 3, stride=2, padding=1)
        self.gather = nn.Linear(2 * width * _coarse(steps) + conditions, 8 * width)
        self.out = nn.Linear(8 * width, 1)

    def forward(self, samples: Tensor, conditions: Tensor) -> Tensor:
        hidden = self.fine(samples)
        hidden = leaky_relu(hidden + self.told(conditions).view(hidden.shape), _SLOPE)
        hidden = leaky_relu(self.middle(hidden), _SLOPE).flatten(1)
        hidden = leaky_relu(self.gather(torch.cat([hidden, conditions], dim=1)), _SLOPE)
        score: Tensor = self.out(hidden)[:, 0]
        return score


def to_arrays(tensors: dict[str, Tensor]) -> Arrays:
    return {name: tensor.detach().cpu().numpy().copy() for name, tensor in tensors.items()}


def generate(weights: Arrays, conditions: Floats, rng: np.random.Generator) -> Floats:
    """Run a stored generator on the CPU; its shape is read from its weights."""
    _, channels, steps = weights["centre"].shape
    generator = Generator(channels, steps, conditions.shape[1], weights["out.weight"].shape[1])
    generator.load_state_dict({name: torch.tensor(value) for name, value in weights.items()})
    noise = torch.tensor(rng.standard_normal((len(conditions), LATENT), np.float32))
    given = torch.tensor(np.asarray(conditions, np.float32))
    with torch.no_grad():
        parts = zip(noise.split(_SAMPLES_AT_ONCE), given.split(_SAMPLES_AT_ONCE), strict=True)
        standard = torch.cat([generator(*part) for part in parts])
        return (standard * generator.scale + generator.centre).numpy()
