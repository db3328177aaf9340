"""``train``, ``sweep``, ``mse`` and ``check``. Each gives names to objects, and then does what its
command does."""

import os
from collections.abc import Callable, Iterable, Mapping
from pathlib import Path
from typing import Any

from fl_bridge.api.objects import Names
from fl_bridge.api.results import Results, RunError
from fl_bridge.options.merging import merged, stored_channel, stored_scheme
from fl_bridge.options.run import RunOptions
from fl_bridge.report.view import View
from fl_bridge.studies.options import SweepOptions
from fl_bridge.studies.study import Study, Typed, read_study
from ota_blocks.core.errors import InputError
from ota_blocks.core.options import parse_options
from ota_blocks.schemes.option_names import (
    NESTED,
    channel_key,
    declared_by,
    nested,
    users_definitions,
)

Place = str | os.PathLike[str]


def train(
    *,
    config: Place | None = None,
    resume: bool = False,
    callback: Callable[[dict[str, float]], object] | None = None,
    progress: bool = True,
    **options: Any,
) -> Results:
    """Train a model over the air, as ``ota-fl run`` does. The options are its flags.

    ``model`` may be an ``nn.Module``, of which a copy is trained. ``dataset`` may be arrays or a
    ``Dataset``, ``scheme`` and ``channel`` classes, and ``loss`` and ``permutation`` functions.

    - ``config`` is a TOML file of options. Keywords win over it.
    - ``resume=True`` goes on from the last checkpoint in ``out``, also after Ctrl-C or an exception
      in your callback.
    - ``callback`` gets each test's row of ``metrics``, as a dict.
    - ``progress=False`` hides the bar and the news.

    Without ``out``, the results go to a new folder in ``runs/``.

    Raises ``ValueError`` for bad input, ``LinkError`` if the radio side does not start, and
    ``RunError`` if the run diverges or fails on its way. Like ``sweep`` and ``mse``, it leaves your
    signal handlers and your logging alone, and warns through the loggers ``fl_bridge``,
    ``ota_blocks`` and ``ota_radios``.
    """
    config = None if config is None else os.fspath(config)
    with Names("train") as names:
        flags = _parsed(names.in_options(options), config, resume)
        given = merged(config, flags, resume)

        from fl_bridge.training.display import Display
        from fl_bridge.training.progress import CallersProgress
        from fl_bridge.training.run import train

        with CallersProgress(Display(progress), callback) as shown:
            results = Results(train(given, resume, shown).path)
    if (summary := results.summary)["status"] != "finished":
        raise RunError(summary["message"], results)
    return results


def sweep(
    study: Place | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    settings: Iterable[Mapping[str, Any]] = (),
    trials: int | None = None,
    jobs: int | None = None,
    scheduler: str | None = None,
    out: Place | None = None,
    progress: bool = True,
    **options: Any,
) -> Results:
    """Train at each point of a study, as ``ota-fl sweep`` does.

    - ``study`` is a file, or a shipped one's name. An option, or a list in ``vary``, replaces the
      file's own, and ``settings`` are added to its.
    - ``vary`` is a study's ``[grid]``, such as ``{"snr": [0, 10]}``.
    - ``settings`` are its ``[[settings]]``, such as ``[{"label": "ours", "scheme": Mine}]``. A
      setting wins over an option that all share.
    - ``trials`` is a number of seeds, from 0, in place of the study's.
    - ``jobs`` is how many points run at once, by default one for each core.
    - ``scheduler`` is the address of a Dask cluster to run on.
    - ``out`` is by default ``runs/NAME`` for a ``study``, and otherwise a new folder in ``runs/``.
    - ``progress`` and the options are those of :func:`train`.

    Only options that differ between points get a column in the results.

    Raises ``ValueError`` for bad input, and ``RunError`` if a point fails. One that diverges is a
    result.
    """
    how = SweepOptions(jobs=jobs, scheduler=scheduler, trials=trials)
    with Names("sweep") as names:
        whole = _study(names, study, Typed(options, vary or {}, list(settings)), RunOptions)

        from fl_bridge.studies.sweep import sweep
        from fl_bridge.training.display import Display

        usual = None if study is None else Path("runs", Path(study).stem).absolute()
        folder, ended = sweep(whole, _place(out) or usual, how, Display(progress))
    outcomes = [job.outcome() for job in ended if not job.is_done]
    return _unless_failed(Results(folder), [reason for _, reason in outcomes], len(ended))


def mse(
    study: Place | None = None,
    *,
    vary: Mapping[str, Any] | None = None,
    settings: Iterable[Mapping[str, Any]] = (),
    trials: int | None = None,
    jobs: int | None = None,
    out: Place | None = None,
    progress: bool = True,
    **options: Any,
) -> Results:
    """Measure a link's error at each point of a study and draw it, as ``ota-fl mse`` does.

    The arguments are those of :func:`sweep`, without ``scheduler``. Without ``out``, the results go
    to a new folder in ``runs/``. Raises ``ValueError`` for bad input, and ``RunError`` if a point
    fails.
    """
    from fl_bridge.error_curves.options import MseOptions

    how = SweepOptions(jobs=jobs, trials=trials)
    with Names("mse") as names:
        whole = _study(names, study, Typed(options, vary or {}, list(settings)), MseOptions)

        from fl_bridge.error_curves.run import measure_study
        from fl_bridge.training.display import Display

        folder, rows = measure_study(whole, _place(out), how, Display(progress))
    results = Results(folder)
    failures = [row["message"] for row in rows if row["status"] != "finished"]
    if len(failures) < len(rows):
        from fl_bridge.report.of_errors import content_of_errors
        from fl_bridge.report.page import write_content

        write_content(content_of_errors(folder, View()), folder, folder)
    return _unless_failed(results, failures, len(rows))


def check(**options: Any) -> None:
    """Check a ``scheme`` or a ``channel`` and print the findings, as ``ota-fl check`` does.

    Raises ``ValueError`` for bad input, or if a finding is a fault.
    """
    from fl_bridge.checkup.own_code import check_own_code
    from ota_blocks.link_options import LinkOptions

    with Names("check") as names:
        if not check_own_code(LinkOptions.parse(nested(names.in_options(options)))):
            raise InputError("the check found a fault. Mend what is marked FAIL above.")


def _parsed(options: dict[str, Any], config: str | None, resume: bool) -> dict[str, Any]:
    """Return keywords as flags would be. A config's scheme and channel have options too."""
    stored = config, options.get("out") if resume else None
    scheme = channel = None
    if not options.get("connect"):
        scheme = options.get("scheme") or stored_scheme(*stored)
        channel = options.get(channel_key(declared_by(scheme), options))
        channel = channel or stored_channel(*stored, scheme)
    own = users_definitions(scheme, channel)
    ours = nested(options, own)
    theirs = parse_options(own, ours.pop(NESTED, {}))
    return parse_options(RunOptions.definitions(), ours) | ({NESTED: theirs} if own else {})


def _study(names: Names, study: Place | None, typed: Typed, kind: type[RunOptions]) -> Study:
    for name in sorted(typed.options.keys() & {"config", "resume"}):
        raise InputError(f"only train takes {name}. Leave it out.")
    if callable(typed.options.get("callback")):
        raise InputError("only train takes a callback, since points run in other processes")
    named = Typed(
        names.in_options(typed.options),
        names.in_grid(typed.vary),
        names.in_settings(typed.settings),
    )
    return read_study(None if study is None else os.fspath(study), named, kind)


def _place(out: Place | None) -> Path | None:
    return None if out is None else Path(RunOptions.parse({"out": out})["out"])


def _unless_failed(results: Results, reasons: list[str], points: int) -> Results:
    if reasons:
        distinct = "\n".join(list(dict.fromkeys(reasons))[:5])
        raise RunError(f"{len(reasons)} of {points} points failed: {distinct}", results)
    return results
