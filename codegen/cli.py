"""Options, messages and exit codes. The stages are imported late, so that --help is quick."""

import atexit
import contextlib
import gc
import io
import json
import os
import shlex
import subprocess
import sys
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import click

from .errors import CheckError, InputError, LuregenError
from .terminal import status_line
from .version import VERSION

_PATH = click.Path(path_type=Path, readable=False)
_GLUE = {"cmake": "luregen.cmake", "make": "luregen.mk", "platformio": "luregen_platformio.py"}
_LARGE_LOG = 4 << 20

_json_option = click.option("--json", "as_json", is_flag=True, help="Print one JSON object.")
_folder_option = click.option(
    "-o", "--out", "folder", type=_PATH, required=True, metavar="DIR", help="The output folder."
)
_format_option = click.option(
    "--format", "format_name", metavar="F", help="f32, f64, q15 or q31, in place of code.format."
)
_target_option = click.option(
    "--target", metavar="T", help="A processor's name or TOML file, in place of code.target."
)
_arduino_option = click.option(
    "--arduino", is_flag=True, help="Lay DIR out as an Arduino and PlatformIO library too."
)


@click.group(context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 100})
@click.version_option(VERSION, prog_name="luregen")
def main() -> None:
    """From a microcontroller's log to a certified controller in C.

    Exit status: 0 success; 1 no certificate, or a check failed; 2 bad input or usage.
    """
    # One thread gives the same bits on every run, and these matrices are too small to gain from more.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    # The collector would spend a tenth of a build on the libraries' modules, which are never garbage.
    gc.set_threshold(200_000)
    atexit.register(gc.freeze)
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):
            stream.reconfigure(errors="backslashreplace")


def _warn(*texts: str) -> None:
    for text in texts:
        click.echo(f"warning: {text}", err=True)


def _print(as_json: bool, table: dict[str, Any], text: str) -> None:
    click.echo(json.dumps({"ok": True} | table) if as_json else text)


@contextlib.contextmanager
def _reported(as_json: bool) -> Iterator[None]:
    """Turns a failure into its cause, a next step and an exit status."""
    from .verify.disk_space import full_disk_explained

    try:
        with full_disk_explained():
            yield
    except BrokenPipeError:
        raise
    except Exception as error:
        if isinstance(error, LuregenError):
            failure = error
        elif os.environ.get("LUREGEN_TRACEBACK"):
            raise
        elif isinstance(error, MemoryError):
            failure = InputError(
                "the problem is too large for the memory.",
                "use a shorter log or fewer states, or run with more memory.",
            )
        elif isinstance(error, OSError):
            failure = InputError(
                f"{error.filename or 'a file'}: {error.strerror}.", "check the path and its permissions."
            )
        else:
            failure = LuregenError(
                f"a fault in luregen: {error!r}.",
                "please report it, with the output under LUREGEN_TRACEBACK=1.",
            )
        click.echo(f"error: {failure}", err=True)
        if as_json:
            click.echo(json.dumps({"ok": False, "error": failure.cause, "advice": failure.advice}))
        sys.exit(failure.exit_status)


@contextlib.contextmanager
def _progress() -> Iterator[Callable[[int, int], None]]:
    """A bar on a terminal, for a log that is large enough to need one."""
    with contextlib.ExitStack() as stack:
        bar: Any = None

        def advance(done: int, total: int) -> None:
            nonlocal bar
            if bar is None and done < total and total > _LARGE_LOG and sys.stderr.isatty():
                bar = click.progressbar(length=total, label="reading the log", file=sys.stderr)
                stack.enter_context(bar)
            if bar is not None:
                bar.update(done - bar.pos)
                if done >= total:
                    bar = None
                    stack.close()

        yield advance


@main.command()
@click.argument("spec", type=_PATH)
@_folder_option
@_format_option
@_target_option
@click.option("--self-test", is_flag=True, help="Add NAME_self_test, for firmware to call at boot.")
@_arduino_option
@click.option(
    "--no-verify", is_flag=True, help="Don't compile or run the C. The certificate is still checked."
)
@click.option("--no-report", is_flag=True, help="Don't write NAME.html.")
@click.option("--trade-off", is_flag=True, help="Plot region against decay in the report (more solves).")
@click.option(
    "--require", multiple=True, metavar="CLAIM", help="Fail unless this claim is proved. Repeatable."
)
@click.option("--check", is_flag=True, help="Write nothing, and exit 1 if DIR is stale.")
@click.option("--depfile", type=_PATH, metavar="FILE", help="Write the inputs as a rule for Make or Ninja.")
@click.option(
    "--stamp", type=_PATH, metavar="FILE", help="Touch this on success, and make it the depfile's target."
)
@_json_option
def build(
    spec: Path,
    folder: Path,
    format_name: str | None,
    target: str | None,
    self_test: bool,
    arduino: bool,
    no_verify: bool,
    no_report: bool,
    trade_off: bool,
    require: tuple[str, ...],
    check: bool,
    depfile: Path | None,
    stamp: Path | None,
    as_json: bool,
) -> None:
    """Design, certify, emit and verify a controller."""
    with _reported(as_json):
        with status_line(sys.stderr) as line:
            from .builds import check_fresh, run_job
            from .job import open_job
            from .report.summary import build_json, build_text

            def warn(text: str) -> None:
                with line.hidden():
                    _warn(text)

            job = open_job(spec, format=format_name, target=target, self_test=self_test, arduino=arduino)
            if check:
                table, text = {"name": check_fresh(job, folder, require).name}, f"{folder} is up to date."
            else:
                built = run_job(
                    job,
                    folder,
                    verify=not no_verify,
                    report=not no_report,
                    trade_off=trade_off,
                    require=require,
                    depfile=depfile,
                    stamp=stamp,
                    progress=line.reading,
                    warn=warn,
                )
                table, text = build_json(built), build_text(built)
        _print(as_json, table, text)


@main.command()
@click.argument("spec", type=_PATH)
@_folder_option
@_format_option
@_target_option
@_arduino_option
@click.option("--no-verify", is_flag=True, help="Don't compile or run the C.")
@_json_option
def experiment(
    spec: Path,
    folder: Path,
    format_name: str | None,
    target: str | None,
    arduino: bool,
    no_verify: bool,
    as_json: bool,
) -> None:
    """Write C that excites a plant and prints its log."""
    with _reported(as_json), _progress() as progress:
        from .experiment.command import open_plan, write_experiment
        from .experiment.summary import experiment_json, experiment_text

        plan = open_plan(spec, format=format_name, target=target, arduino=arduino, progress=progress)
        _warn(*plan.warnings)
        written = write_experiment(plan, folder, verify=not no_verify, warn=_warn)
        _print(as_json, experiment_json(plan, written), experiment_text(plan, written))


@main.command()
@click.argument("spec", type=_PATH, required=False)
@click.option(
    "--port", metavar="PORT", help="Such as /dev/ttyACM0 or COM3. Without it, the ports are listed."
)
@click.option("--baud", type=click.IntRange(1, 10**8), metavar="N", help="Default: the sketches' 115200.")
@click.option("-o", "--out", "path", type=_PATH, metavar="FILE", help="Default: the first of log.files.")
def capture(spec: Path | None, port: str | None, baud: int | None, path: Path | None) -> None:
    """Run the experiment on a board and save its log, or save that of a running controller."""
    with _reported(as_json=False):
        from .capture.port import listing

        if port is None and spec is None:
            click.echo(listing())
            return
        if port is None:
            raise InputError(f"no --port is given. {listing()}", "run: luregen capture SPEC --port PORT")
        if spec is None:
            raise InputError("no spec is given.", "run: luregen capture SPEC --port PORT")
        from .capture.command import capture as run

        run(spec, port, baud, path)


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.option("--target", metavar="T", help="Also run on this processor's emulator, and report the cost.")
@_json_option
def verify(folder: Path, target: str | None, as_json: bool) -> None:
    """Check the certificate and the C in DIR again, with no solver."""
    with _reported(as_json):
        from .report.summary import verify_json, verify_text
        from .spec.target import load_target
        from .verify.stored import caveat, open_stored, record_names, verify_stored

        chosen = load_target(target, Path()) if target else None
        folders = [open_stored(folder, name) for name in record_names(folder)]
        _warn(*filter(None, map(caveat, folders)))
        results = [verify_stored(stored, chosen) for stored in folders]
        for result in results:
            if result.cost is None and (result.record.budget.flash or result.record.budget.instructions):
                _warn(
                    f"the budget of {result.record.name} was not checked: that takes --target with a "
                    "processor."
                )
        _print(as_json, verify_json(results), verify_text(results))


@main.command()
@click.argument("path", type=_PATH, metavar="LOG_OR_SPEC")
@_json_option
def inspect(path: Path, as_json: bool) -> None:
    """Show what is in a log, and whether it is good enough."""
    with _reported(as_json), _progress() as progress:
        from .inspection import inspect_log

        inspection = inspect_log(path, progress)
        _warn(*inspection.warnings)
        _print(as_json, inspection.as_json(), inspection.text())


@main.command()
@click.argument("log", type=_PATH)
@click.option(
    "-o",
    "--out",
    "path",
    type=_PATH,
    metavar="FILE",
    help="Default: the log's name with .toml, here. - prints it.",
)
@_json_option
def init(log: Path, path: Path | None, as_json: bool) -> None:
    """Write a commented starting spec for a log."""
    with _reported(as_json):
        from .advise.starter import starter_spec
        from .emit.folder import write_files

        path = path or Path(f"{log.stem}.toml")
        text = starter_spec(log, path.parent)
        if any("\ud800" <= character <= "\udfff" for character in text):
            raise InputError(
                f"{log}: its name, or that of a folder above it, is not UTF-8, so a spec can't hold it.",
                "rename it.",
            )
        if str(path) == "-":
            _print(as_json, {"spec": text}, text.rstrip("\n"))
            return
        if path.exists():
            raise InputError(
                f"{path} exists, and is left as it is.", "name another file with -o, or print with -o -."
            )
        write_files({path: text.encode()})
        quoted = subprocess.list2cmdline([path]) if os.name == "nt" else shlex.quote(str(path))
        _print(
            as_json,
            {"spec": text, "file": str(path)},
            f"Wrote {path}. Check its guesses and its safe_output, then run: luregen build {quoted} -o out",
        )


@main.command()
@click.argument("tool", type=click.Choice(list(_GLUE)))
def glue(tool: str) -> None:
    """Print the path of the file that CMake, Make or PlatformIO should include."""
    from importlib.resources import files

    path = Path(str(files("luregen.templates").joinpath("glue").joinpath(_GLUE[tool]))).as_posix()
    path = path.replace(" ", r"\ ") if tool == "make" else path
    # The file system's own bytes, whatever the locale: UTF-8 on Windows, where only Make wants the code page.
    click.echo(path if tool == "make" and os.name == "nt" else os.fsencode(path))


@main.command()
@click.argument("folder", type=_PATH, metavar="DIR")
@click.argument("log", type=_PATH)
@click.option("--name", metavar="NAME", help="The controller, where DIR holds several.")
@click.option(
    "--reference",
    multiple=True,
    metavar="COLUMN",
    help="The log's set-point, by name or number. Once for each output. Default: it is looked for.",
)
@click.option("--plot", type=_PATH, metavar="FILE", help="Plot the run beside the predictions, as HTML.")
@_json_option
def replay(
    folder: Path, log: Path, name: str | None, reference: tuple[str, ...], plot: Path | None, as_json: bool
) -> None:
    """Set a log from the field beside the predictions, and run the monitor over it. Exits 1 if it trips."""
    with _reported(as_json), _progress() as progress:
        from .report.field import comparison, comparison_json, write_plot
        from .report.summary import labelled_rows, replay_json, replay_text
        from .verify.replay import replay as run
        from .verify.stored import open_one

        stored = open_one(folder, name)
        result = run(stored, log, progress, [int(c) if c.isdecimal() else c for c in reference])
        _warn(*result.warnings)
        if plot:
            write_plot(stored.record, result, plot)
        table = replay_json(result) | comparison_json(stored.record, result) | {"ok": result.trip is None}
        _print(
            as_json,
            table,
            f"{replay_text(result)}\n{labelled_rows(comparison(stored.record, result))}".rstrip(),
        )
    if result.trip:
        with _reported(as_json=False):
            raise CheckError(
                f"the monitor tripped at t = {result.trip.time:.6g} s ({result.trip.place}).",
                "check the sensors and actuators. If the plant has changed, log it again and rebuild.",
            )
