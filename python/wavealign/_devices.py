"""The CPU and the GPUs."""

from dataclasses import dataclass

from . import _native


@dataclass(frozen=True)
class Device:
    #: What the keyword `device` takes.
    id: str
    name: str
    is_gpu: bool
    #: Whether it runs the shaders on the CPU. `device="auto"` passes over such an adapter.
    is_software: bool

    def self_test(self) -> None:
        """Holds its kernels against the scalar reference, and raises `DeviceError` if they differ."""
        _native.self_test(self.id)


def devices() -> list[Device]:
    """The CPU, and then the adapters, best first."""
    adapters = enumerate(_native.list_adapters())
    gpus = [Device(str(index), name, True, is_software) for index, (name, is_software) in adapters]
    return [Device("cpu", "CPU", False, False), *gpus]
