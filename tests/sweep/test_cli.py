import os
import pty
import shlex
import subprocess
import sys

import pandas as pd
import pytest

import sweep
from sweep.interface import registry
from tests.support import SWEEP, cli, environment, write_study


@pytest.mark.slow
def test_from_a_new_study_to_its_report_and_export(tmp_path):
    made = cli("new", "2nd try", cwd=tmp_path)
    command = shlex.split(made.stdout.partition("Next: sweep ")[2])
    assert cli("new", "2nd try", cwd=tmp_path).returncode == 2
    ran = cli(*command, "--workers", 1, "--set", "run=2", "--set", "r0=1,3", cwd=tmp_path)
    assert (ran.returncode, ran.stdout) == (0, "2nd try/cube.zarr: 20 of 20 runs done\n"), (
        ran.stderr
    )
    store = tmp_path / "2nd try" / "cube.zarr"
    replayed = cli("replay", store, "r0=3", "coverage=0.2", "run=1")
    assert (replayed.returncode, "It matches" in replayed.stdout) == (0, True), replayed.stderr
    assert cli("report", store).returncode == 0
    assert "My study" in store.with_suffix(".html").read_text()
    table = tmp_path / "runs.csv"
    assert cli("export", store, "-o", table, "--where", "attack_rate >= 0.1").returncode == 0
    assert pd.read_csv(table).attack_rate.count() == (sweep.open(store).attack_rate >= 0.1).sum()

    [model] = store.parent.glob("*.py")
    model.write_text(model.read_text().replace("cases / people", "1 + cases / people"))
    replayed = cli("replay", store, "r0=3", "coverage=0.2")
    assert (replayed.returncode, "DIFFERS" in replayed.stdout) == (1, True)


@pytest.mark.slow
def test_exit_status_for_failed_runs_and_for_damage(tmp_path, store, client):
    body = f'[grid]\nx = [2, 3]\n[fixed]\ncure = "{tmp_path}/cure"'
    study = write_study(tmp_path / "s.toml", body, "tests.models:fragile")
    run = ("run", study, "-o", store, "--scheduler", client.scheduler.address)
    failed = cli(*run)
    assert failed.returncode == 1
    assert "ArithmeticError: x is 3" in failed.stdout
    assert f"sweep replay {store} x=3 network=0 run=0" in failed.stdout
    assert "in fragile" in cli("status", store, "--tracebacks").stdout
    (tmp_path / "cure").touch()
    assert cli(*run, "--retry-failed").returncode == 0
    (store / "y" / "c.0.0.0").unlink()
    found = cli("status", store, "--verify")
    assert (found.returncode, found.stdout.splitlines()[0]) == (1, "y/c.0.0.0 is missing")
    assert cli(*run).returncode == 0
    assert cli("status", store, "--verify").returncode == 0


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("run quickstrat -o out", "Did you mean 'quickstart'"),
        ("run quickstart -o out --set alhpa=1", "Did you mean 'alpha'"),
        ("run quickstart -o out --set alpha=2", "out of range"),
        ("run quickstart -o out --workers 0", "workers must be"),
        ("run quickstart -o out --walltime 5", "only with --slurm"),
        ("slurm quickstart -o out --walltime soon", "walltime"),
        ("run gone.toml -o out", "no study file"),
        ("status out", "no cube"),
        ("report out", "no cube"),
    ],
)
@pytest.mark.slow
def test_bad_input_gives_one_line_and_touches_nothing(tmp_path, arguments, message):
    done = cli(*arguments.split(), cwd=tmp_path)
    assert done.returncode == 2
    [line] = done.stderr.splitlines()
    assert message in line
    assert not list(tmp_path.iterdir())


def test_a_typo_in_a_figure_is_refused_before_the_run(tmp_path, store):
    body = '[grid]\ndrift = [0, 1]\n[[figures]]\nkind = "lines"\nx = "drift"\noutputs = "postion"'
    done = cli("run", write_study(tmp_path / "s.toml", body), "-o", store)
    assert (done.returncode, "Did you mean 'position'" in done.stderr) == (2, True)
    assert not store.exists()


def test_plan_counts_the_files_and_bytes_that_a_run_makes(tmp_path, store, client):
    body = "[grid]\ndrift = [0, 1, 2]\n[fixed]\npause = 0.01\n[replicates]\nrun = 10"
    study = sweep.Sweep.from_toml(write_study(tmp_path / "s.toml", body))
    plan = study.plan(client=client, chunks=10)
    cube = study.run(store, client=client, chunks=10)
    files = [path for path in store.rglob("*") if path.is_file() and "_sweep" not in path.parts]
    assert (plan.runs, plan.blocks, plan.files) == (30, 3, len(files))
    assert plan.bytes == sum(variable.nbytes for variable in cube.data_vars.values())
    assert plan.seconds >= 30 * 0.01
    assert "blocks  3," in cli("plan", tmp_path / "s.toml", "--chunks", 10).stdout


def test_a_terminal_gets_a_bar(tmp_path, store, client):
    study = write_study(tmp_path / "s.toml", "[replicates]\nrun = 4")
    screen, terminal = pty.openpty()
    command = [*SWEEP, "run", study, "-o", store, "--scheduler", client.scheduler.address]
    subprocess.run(command, stderr=terminal, env=environment(TERM="xterm"), check=True)
    shown = os.read(screen, 2**16).decode()
    assert "━━━" in shown
    assert "runs/s" in shown


def test_list_shows_everything_and_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "sweep.cli", "list"]
    done = subprocess.run(command, capture_output=True, text=True, check=True)
    assert all(name in done.stdout for name in (*registry.registered(), *registry.studies()))
    assert "cannot import" not in done.stdout
    imported = {line.rpartition("|")[2].strip() for line in done.stderr.splitlines()}
    assert not imported & {"numba", "xarray", "pandas", "scipy", "dask", "networkx", "holoviews"}
    assert "at most 1" in cli("list", "threshold", PYTHONIOENCODING="ascii").stdout
