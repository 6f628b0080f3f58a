"""Compiles each release's own programs against today's libraries.

Its command, Python extension, examples, benchmarks and tests use nearly every public name that it
had. So if they still compile, so should its users' programs. For the Python package, see
python/tests/test_released.py.
"""

import json
import shutil
import subprocess
import tempfile
from pathlib import Path
from typing import Any

RELEASES = ("ac091a3", "b319d57")
# These use the libraries as a user would, so all their code is a program.
FRONTS = {"pbssp", "pbssp-benches", "pbssp-python"}
CHECKOUT = Path(__file__).resolve().parents[1]


def packages(root: Path) -> dict[str, Any]:
    command = ["cargo", "metadata", "--format-version", "1", "--no-deps"]
    found = json.loads(subprocess.check_output(command, cwd=root))["packages"]
    return {package["name"]: package for package in found}


def manifest(release: str, old: Any, today: dict[str, Any]) -> str:
    """A package of the programs of `old`, which takes every library from the checkout."""
    lines = [f'[package]\nname = "{release}-{old["name"]}"\nedition = "2024"']
    is_library = old["name"] not in FRONTS
    # The command's tests run its binary, and name no library.
    kinds = {"bin", "example", "bench"} | (
        {"test"} if is_library else {"lib", "cdylib"}
    )
    for target in old["targets"]:
        kind = target["kind"][0]
        if kind in kinds and not target.get("required-features"):
            lines.append("[lib]" if kind.endswith("lib") else f"[[{kind}]]")
            lines.append(f'name = "{target["name"]}"')
            lines.append(f"path = {json.dumps(target['src_path'])}")
    lines.append('[lints.rust]\nunexpected_cfgs = "allow"\ndeprecated = "allow"')
    used: dict[str, list[str]] = {old["name"]: []} if is_library else {}
    versions = {}
    for one in old["dependencies"]:
        if not one["optional"]:
            used.setdefault(one["name"], []).extend(one["features"])
            versions[one["name"]] = (one["req"], one["uses_default_features"])
    for name, features in used.items():
        lines.append(f"[dependencies.{name}]\nfeatures = {json.dumps(features)}")
        if name in today:
            folder = Path(today[name]["manifest_path"]).parent
            lines.append(f"path = {json.dumps(str(folder))}")
        else:
            version, defaults = map(json.dumps, versions[name])
            lines.append(f"version = {version}\ndefault-features = {defaults}")
    return "\n".join(lines) + "\n"


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        programs, today = Path(name) / "programs", packages(CHECKOUT)
        for release in RELEASES:
            old = Path(name) / release
            old.mkdir()
            archive = subprocess.check_output(["git", "archive", release], cwd=CHECKOUT)
            subprocess.run(["tar", "-x"], input=archive, cwd=old, check=True)
            for package in packages(old).values():
                folder = programs / f"{release}-{package['name']}"
                folder.mkdir(parents=True)
                (folder / "Cargo.toml").write_text(manifest(release, package, today))
        # One workspace, so that today's libraries are checked once.
        workspace = '[workspace]\nresolver = "3"\nmembers = ["*"]\n'
        (programs / "Cargo.toml").write_text(workspace)
        shutil.copy(CHECKOUT / "Cargo.lock", programs)
        check = ["cargo", "check", "--quiet", "--release", "--all-targets"]
        target = ["--target-dir", str(CHECKOUT / "target")]
        subprocess.run(check + target, cwd=programs, check=True)


if __name__ == "__main__":
    main()
