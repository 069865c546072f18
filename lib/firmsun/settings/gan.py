"""How a generative adversarial network is trained."""

from pydantic import Field

from firmsun.model import Settings


class GanSettings(Settings):
    """The size of the networks and the length of their training."""

    steps: int = Field(3000, ge=1, le=1_000_000, description="Updates of the GAN's generator.")
    batch_size: int = Field(64, ge=2, le=4096, description="Samples in one update of the GAN.")
    width: int = Field(16, ge=2, le=256, description="Channels of the GAN's narrowest layers.")
