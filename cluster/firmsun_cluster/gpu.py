"""Whether a task that was granted a GPU could use it. torch and jax fall back in silence."""

import ctypes
import socket
import sys
from contextlib import suppress


def unseen_gpu() -> str:
    """After such a task, what to tell the user; nothing if its library saw a GPU."""
    if torch := sys.modules.get("torch"):
        sees, cure = torch.cuda.is_available(), "that torch is a CUDA build, and "
    elif jax := sys.modules.get("jax"):
        sees, cure = jax.default_backend() != "cpu", "that jax has its CUDA plugin, and "
    else:
        sees, cure = _has_driver(), ""
    if sees:
        return ""
    return (
        f"A task on {socket.gethostname()} was granted a GPU but sees none, so it ran on a CPU. "
        f"Check {cure}that NVIDIA's driver is on the library path "
        "(on GKE, /usr/local/nvidia/lib64 in LD_LIBRARY_PATH)."
    )


def _has_driver() -> bool:
    with suppress(OSError):
        return bool(ctypes.CDLL("nvcuda.dll" if sys.platform == "win32" else "libcuda.so.1"))
    return False
