"""Loads a report in headless Chromium, wide and narrow, and checks its layout.

Usage: browser.py PATH-TO-PBSSP. Set CHROMIUM if the browser is not on the PATH.
"""

import html
import os
import subprocess
import sys
import tempfile
from pathlib import Path

WIDTHS: tuple[int, ...] = (1400, 360)

STUDY: str = """
epsilon = 0.01
replications = 100
model = { kind = "game", rows = 6, columns = 8 }
noise = { kind = "gamma", variance = 0.3 }
oracle = { kind = "saa", samples = 5000 }
row = [
    { procedure = "plain" },
    { procedure = "rde", m = 9 },
    { procedure = "pb-ssp", nu = 4, t = 3, m = 3 },
]
"""

# Names that must stay text, each with a sweep that strains the axes in its own way.
SWEEPS: dict[str, str] = {
    "<script>": "setting = 'noise.variance', values = [0, 1e-9, 1000]",
    "=1+1": "setting = 'noise.kind', values = ['gamma', 'normal']",
    "a_b & 50%": "setting = 'row.nu', values = [1.5, 2, 4, 8]",
    "a long name " * 9: "setting = 'oracle.samples', values = [1e7, 1.1e7, 1.2e7]",
}

FLAGS: str = """--headless --disable-gpu --disable-quic --no-first-run --disable-sync
--disable-background-networking --disable-component-update --dump-dom"""


def make_report(pbssp: str, folder: Path) -> str:
    def run(*arguments: str | Path) -> None:
        subprocess.run([pbssp, *arguments], check=True, stdout=subprocess.DEVNULL)

    study = folder / "study.toml"
    for name, sweep in SWEEPS.items():
        study.write_text(f"name = '{name}'\nsweep = {{ {sweep} }}{STUDY}")
        run("run", study, "--out", folder)
    run("reproduce", "--quick", "--replications", "3", "--out", folder)
    run("report", folder)
    return (folder / "report.html").read_text(encoding="utf-8")


def measure(report: str, folder: Path) -> str:
    """The report allows no script of its own, so one measures it from outside a frame."""
    script = Path(__file__).with_name("layout.js").read_text()
    frames = "".join(
        f'<iframe width="{width}" srcdoc="{html.escape(report)}"></iframe>'
        for width in WIDTHS
    )
    page = folder / "frames.html"
    head = f'<!DOCTYPE html><meta charset="utf-8"><script>{script}</script>'
    page.write_text(f"{head}<body>{frames}", encoding="utf-8")

    command = [os.environ.get("CHROMIUM", "chromium"), *FLAGS.split()]
    command += [f"--user-data-dir={folder / 'profile'}", page.as_uri()]
    if hasattr(os, "geteuid") and os.geteuid() == 0:
        # Chromium does not start as root with its sandbox on.
        command.append("--no-sandbox")
    browser = subprocess.run(command, capture_output=True, check=False, timeout=300)
    body = browser.stdout.decode().partition("<body>")[2].partition("</body>")[0]
    return html.unescape(body) or f"Chromium gave no page: {browser.stderr.decode()}"


def main() -> int:
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as name:
        verdict = measure(make_report(sys.argv[1], Path(name)), Path(name))
    print(verdict)
    return int(verdict != "no problems")


if __name__ == "__main__":
    sys.exit(main())
