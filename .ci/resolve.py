"""Check, by pip's dry run, that the dependencies have wheels on platforms that CI cannot run."""

import configparser
import json
import subprocess
import sys
import tempfile
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

#: pip also takes wheels for older versions of macOS than a tag names, but not for older glibc.
PLATFORMS = {
    **{
        f"macOS {version} on {processor}": [f"macosx_{version}_0_{processor}"]
        for version in (13, 14, 15)
        for processor in ("arm64", "x86_64")
    },
    "Windows on x86_64": ["win_amd64"],
    "Linux on aarch64": [
        "manylinux2014_aarch64",
        *(f"manylinux_2_{glibc}_aarch64" for glibc in range(17, 29)),
    ],
}
SHOWN = ("mip", "cbcbox", "numba")


def requirements() -> list[str]:
    setup = configparser.ConfigParser()
    setup.read(Path(__file__).parents[1] / "setup.cfg", encoding="utf-8")
    lines = setup["options"]["install_requires"] + setup["options.extras_require"]["plot"]
    return [line for line in lines.splitlines() if line]


def resolve(platform: str) -> bool:
    """Print what pip would choose for a platform, and say whether it found everything."""
    with tempfile.TemporaryDirectory() as target:
        command = [sys.executable, "-m", "pip", "install", "--quiet", "--dry-run", "--report=-"]
        command += ["--ignore-installed", "--only-binary=:all:", f"--target={target}"]
        command += [f"--platform={tag}" for tag in PLATFORMS[platform]]
        done = subprocess.run([*command, *requirements()], capture_output=True, encoding="utf-8")
    if done.returncode:
        print(f"{platform}: FAILED\n{done.stderr}")
        return False
    chosen = (each["metadata"] for each in json.loads(done.stdout)["install"])
    versions = {each["name"].lower(): each["version"] for each in chosen}
    print(f"{platform}: " + ", ".join(f"{name} {versions.get(name)}" for name in SHOWN))
    return True


if __name__ == "__main__":
    with ThreadPoolExecutor(2) as pool:
        sys.exit(not all(list(pool.map(resolve, PLATFORMS))))
