"""The CPU and the GPUs."""

from dataclasses import dataclass

from . import _native


@dataclass(frozen=True)
class Device:
    #: The value of the keyword `device` that selects it.
    id: str
    name: str
    is_gpu: bool
    #: Whether it is a software driver, which emulates a GPU on the CPU. `device="auto"` skips those.
    is_software: bool

    def self_test(self) -> None:
        """Compares its kernels with the scalar reference, and raises `DeviceError` if they differ."""
        _native.self_test(self.id)


def devices() -> list[Device]:
    """Lists the CPU and then the GPUs, best first."""
    adapters = enumerate(_native.list_adapters())
    gpus = [Device(str(index), name, True, is_software) for index, (name, is_software) in adapters]
    return [Device("cpu", "CPU", False, False), *gpus]
