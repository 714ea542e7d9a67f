"""Set up an environment and run a task in it, on any system: python tasks.py TASK [ARGUMENTS]

demo         first maps and a report, in demo/
test         the tests
verify       the long checks
exhaustive   the slowest cases of those checks, which `verify` leaves out
lowest       a smoke test on the lowest versions that pyproject.toml allows
lint         ruff and mypy
docs         the manual as a web site, in site/
bench        the benchmarks
openquake    install OpenQuake in .venv-openquake, for the comparisons
bench-peers  the benchmarks against OpenQuake
figures      the figures and tables of the manual
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).parent
OPENQUAKE = "openquake-engine==3.26.2"


def run(*command: str | Path) -> None:
    if status := subprocess.run(command, cwd=ROOT).returncode:
        sys.exit(status)


def environment(name: str, *installs: list[str], described_in: str = "pyproject.toml") -> Path:
    """The Python of a virtual environment. Each of `installs` is repeated only when its description has changed."""
    folder = ROOT / name
    python = folder / ("Scripts/python.exe" if os.name == "nt" else "bin/python")
    if not python.exists():
        run(sys.executable, "-m", "venv", folder)
    record, description = folder / "installed.txt", (ROOT / described_in).read_text("utf-8")
    done = record.read_text("utf-8") if record.exists() else ""
    done = done if done.startswith(description) else description
    for arguments in installs:
        if (line := f"{arguments}\n") not in done:
            print(f"Installing into {name}, which takes a minute the first time.", flush=True)
            run(python, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", *arguments)
            record.write_text(done := done + line, "utf-8")
    return python


def with_extra(extra: str) -> Path:
    return environment(".venv", ["-e", f".[{extra}]"])


def with_openquake() -> Path:
    """OpenQuake is AGPL: a separate program, kept in an environment of its own."""
    listed = "benchmarks/openquake-requirements.txt"
    return environment(".venv-openquake", ["-r", listed], ["--no-deps", OPENQUAKE], described_in=listed)


def run_tests(markers: str, *arguments: str) -> None:
    python = with_extra("dev")
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")  # each core has a test of its own
    run(python, "-m", "pytest", "-n", "auto", "--maxprocesses", "4", "--dist", "worksteal", "-m", markers, *arguments)


def lowest_versions() -> list[str]:
    import tomllib

    project = tomllib.loads((ROOT / "pyproject.toml").read_text("utf-8"))["project"]
    extras = [
        requirement for extra in ("geo", "maps", "cluster") for requirement in project["optional-dependencies"][extra]
    ]
    return [requirement.replace(">=", "==") for requirement in (*project["dependencies"], *extras)]


def main(task: str = "", *arguments: str) -> None:
    match task:
        case "demo":
            run(with_extra("geo,maps"), "-m", "multicircle", "demo", "demo")
        case "test":
            run_tests("not verify", *arguments)
        case "verify":
            run_tests("verify and not exhaustive", *arguments)
        case "exhaustive":
            run_tests("exhaustive", *arguments)
        case "lowest":
            python = environment(".venv-lowest", ["-e", ".", "pytest", *lowest_versions()])
            run(python, "-m", "pytest", "tests/test_smoke.py", *arguments)
        case "lint":
            for command in (("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",)):
                run(with_extra("dev"), "-m", *command)
        case "docs":
            run(with_extra("docs"), "-m", "mkdocs", "build", "--strict", *arguments)
        case "bench":
            run(with_extra("dev"), "-m", "benchmarks", *arguments)
        case "openquake":
            print(with_openquake())
        case "bench-peers":
            os.environ.update(
                MULTICIRCLE_OPENQUAKE=str(with_openquake()), OMP_NUM_THREADS="1", OPENBLAS_NUM_THREADS="1"
            )
            run(with_extra("dev"), "-m", "benchmarks", "--peers", *arguments)
        case "figures":
            run(with_extra("dev"), "-m", "benchmarks.validation", *arguments)
        case _:
            sys.exit(__doc__)


if __name__ == "__main__":
    if sys.version_info < (3, 11):  # noqa: UP036
        sys.exit("Python 3.11 or later is needed")
    main(*sys.argv[1:])
