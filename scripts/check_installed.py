"""Checks an installed package: its module and its command agree on all against all, on each device.

python check_installed.py COMMAND [--gpu-optional]
"""

import subprocess
import sys
from pathlib import Path

import wavealign


def main(command: str, needs_gpu: bool) -> None:
    family = str(Path(__file__).resolve().parent.parent / "examples/globins.fa")
    devices = wavealign.devices()
    if needs_gpu and len(devices) < 2:
        sys.exit("no GPU adapter was found")
    expected = subprocess.check_output([command, "all-vs-all", family, "--device", "cpu"], text=True)
    for device in devices:
        device.self_test()
        hits = wavealign.all_vs_all(family, device=device.id)
        if len(hits) != 990 or hits.to_text() != expected:
            sys.exit(f"{device.name} gave other rows than the command")
        print(f"{hits.device}: 990 rows, as from the command")


if __name__ == "__main__":
    main(sys.argv[1], "--gpu-optional" not in sys.argv)
