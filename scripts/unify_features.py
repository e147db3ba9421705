#!/usr/bin/env python3
"""Regenerate crates/features/Cargo.toml; with --check, fail if it is out of date.

Cargo picks a dependency's features from the packages named on the command line, so
`cargo run` and `cargo test -p x147-engine` would each build their own DataFusion.
The features crate asks for the union, and the other crates depend on it.
"""

import json
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parent.parent
MANIFEST = ROOT / "crates/features/Cargo.toml"
MARK = "# Written by scripts/unify_features.py.\n"

# (built for the host, name, version)
Unit = tuple[bool, str, str]


def units(*selection: str) -> dict[Unit, frozenset[str]]:
    """The features of every third-party crate that this selection builds."""
    command = ["cargo", "tree", "--charset", "ascii", "--format", "{p}|{f}", *selection]
    tree = subprocess.run(command, cwd=ROOT, check=True, stdout=subprocess.PIPE, text=True)
    found: dict[Unit, frozenset[str]] = {}
    host_below: dict[int, bool] = {}
    for line in tree.stdout.splitlines():
        text = line.lstrip("|`- ")
        depth = (len(line) - len(text)) // 4
        if text.startswith("["):
            host_below[depth] = host_below[depth] or text == "[build-dependencies]"
        elif text:
            package, features = text.removesuffix(" (*)").split("|")
            name, version = package.split()[:2]
            host = (depth > 0 and host_below[depth - 1]) or "(proc-macro)" in package
            host_below[depth] = host
            if not name.startswith("x147"):
                found[host, name, version[1:]] = frozenset(filter(None, features.split(",")))
    return found


def differing() -> dict[Unit, frozenset[str]]:
    """The crates that some single-package command would build with other features."""
    whole = units("--workspace")
    selections: list[tuple[str, ...]] = [("-p", "x147", "-e", "no-dev")]
    for manifest in sorted(ROOT.glob("crates/*/Cargo.toml")):
        if "x147-features.workspace" in manifest.read_text():
            selections.append(("-p", f"x147-{manifest.parent.name}"))
    return {
        unit: whole[unit]
        for selection in selections
        for unit, features in units(*selection).items()
        if features != whole[unit]
    }


def write(pins: dict[Unit, frozenset[str]]) -> None:
    text = MANIFEST.read_text().split(MARK)[0] + MARK
    for host, section in ((False, "dependencies"), (True, "build-dependencies")):
        text += f"\n[{section}]\n"
        for (on_host, name, version), features in sorted(pins.items()):
            if on_host == host:
                release = version.split("+")[0]
                major, minor = release.split(".")[:2]
                series = f"0.{minor}" if major == "0" else major
                text += (
                    f'{name}-{series.replace(".", "-")} = {{ package = "{name}", '
                    f'version = "{series}", default-features = false, '
                    f"features = {json.dumps(sorted(features))} }}\n"
                )
    MANIFEST.write_text(text)


def main() -> None:
    if "--check" in sys.argv:
        stale = sorted({name for _, name, _ in differing()})
        sys.exit(f"run scripts/unify_features.py: features differ for {stale}" if stale else 0)
    pins: dict[Unit, frozenset[str]] = {}
    write(pins)
    # Pinning one crate can pull in others, so repeat until nothing changes.
    while (more := differing()) and (pins | more) != pins:
        pins |= more
        write(pins)


if __name__ == "__main__":
    main()
