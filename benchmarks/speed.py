"""Rounds per second at the paper's settings, and where a round's time goes."""

import multiprocessing
import os
import statistics
import time
from collections import Counter
from concurrent.futures import ProcessPoolExecutor
from contextlib import ExitStack, nullcontext
from dataclasses import dataclass, field, replace
from typing import Any

import torch
from baseline import Baseline
from measuring import clock_method, one_core, print_table, with_spread

from fl_bridge import open_link
from fl_bridge.compute.choose import make_learner
from fl_bridge.compute.matching import match
from fl_bridge.data.dataset import Dataset
from fl_bridge.data.load import load_dataset
from fl_bridge.data.partition import Batches
from fl_bridge.options.run import RunOptions
from fl_bridge.training.federation import OnThisHost
from fl_bridge.training.state import State
from fl_bridge.training.trainer import Trainer

REPEATS = 7
PARTS = ("gradients", "channel", "testing")


@dataclass
class Contender:
    name: str
    loop: Any
    tests_per_repeat: int = 1
    threads: int | None = None
    on_one_core: bool = False
    rates: list[float] = field(default_factory=list)
    seconds: Counter[str] = field(default_factory=Counter)

    process: ProcessPoolExecutor | None = None
    """Where it runs, if not here."""

    def run(self) -> None:
        if self.process:
            rate, seconds = self.process.submit(_run_own_baseline).result()
            self.rates.append(rate)
            self.seconds.update(seconds)
            return
        if self.threads:
            torch.set_num_threads(self.threads)
        with one_core() if self.on_one_core else nullcontext():
            start = time.perf_counter()
            for _ in range(self.tests_per_repeat):
                for _ in range(RunOptions.eval_every):
                    self.loop.step()
                self.loop.test()
            elapsed = time.perf_counter() - start
        self.seconds["all"] += elapsed
        self.rates.append(self.tests_per_repeat * RunOptions.eval_every / elapsed)

    def milliseconds(self) -> list[str]:
        rounds = len(self.rates) * self.tests_per_repeat * RunOptions.eval_every
        parts = [self.seconds[part] for part in PARTS]
        return [f"{1000 * s / rounds:.2f}" for s in (*parts, self.seconds["all"] - sum(parts))]


_own_baseline: list[Contender] = []


def _make_own_baseline(options: RunOptions, threads: int) -> None:
    contender = Contender("", Baseline(options, load_dataset(options)), threads=threads)
    for method, part in zip(("gradients", "channel", "test"), PARTS, strict=True):
        clock_method(contender.loop, method, contender.seconds, part)
    _own_baseline.append(contender)


def _run_own_baseline() -> tuple[float, Counter[str]]:
    (contender,) = _own_baseline
    contender.seconds.clear()
    contender.run()
    return contender.rates[-1], contender.seconds


def _baseline(options: RunOptions, threads: int, stack: ExitStack) -> Contender:
    """In a process of its own, as a researcher's loop is: ota-fl tunes its process's allocator."""
    spawn = multiprocessing.get_context("spawn")
    process = ProcessPoolExecutor(1, spawn, _make_own_baseline, (options, threads))
    return Contender(f"baseline, {threads} thread(s)", None, process=stack.enter_context(process))


def _ours(name: str, options: RunOptions, data: Dataset, stack: ExitStack, **how: Any) -> Contender:
    model, data, *_ = match(str(options.model), data, options.seed)
    learner = make_learner(model, data, options)
    sizes = {"dimension": len(learner.initial_weights)}
    link = stack.enter_context(open_link(options.backend, scheme=options.scheme, **sizes))
    options = replace(options, learning_rate=link.usual_step)
    state = State(learner.initial_weights, data.fingerprint, untrained_loss=0)
    trainer = Trainer(
        options, learner, OnThisHost(options, learner, Batches.of(data, options), link), state
    )
    contender = Contender(name, trainer, **how)
    methods = [(learner, "updates"), (link, "aggregate"), (learner, "evaluate")]
    for (target, method), part in zip(methods, PARTS, strict=True):
        clock_method(target, method, contender.seconds, part)
    return contender


def _race(title: str, baselines: list[Contender], ours: list[Contender]) -> None:
    """All take turns, so that a ratio compares neighbours in time."""
    everyone = baselines + ours
    for repeat in range(1 + REPEATS):
        for contender in everyone:
            contender.run()
            if repeat == 0:  # warming up
                contender.rates.clear()
                contender.seconds.clear()
    best = max(baselines, key=lambda contender: statistics.median(contender.rates))
    rows = []
    for contender in [best, *ours]:
        ratios = [rate / base for rate, base in zip(contender.rates, best.rates, strict=True)]
        speeds = (
            with_spread(contender.rates),
            with_spread(ratios, 1) if contender is not best else 1,
        )
        rows.append([contender.name, *speeds, *contender.milliseconds()])
    header = ["", "Rounds/s", "× baseline", *(f"{part}, ms" for part in (*PARTS, "the rest"))]
    print_table(title, header, rows)


def main(options: RunOptions) -> None:
    data = load_dataset(options)
    cores = len(os.sched_getaffinity(0))
    thread_counts = sorted({min(2**power, cores) for power in range(5)})
    paper = replace(options, model="paper-cnn", backend="numpy")
    # Named as a factory, the same network takes the general path.
    general, mlp = (replace(paper, model=m) for m in ("fl_bridge.compute.models:paper_cnn", "mlp"))
    with ExitStack() as stack:
        ours = [
            _ours("`numpy`, one core", paper, data, stack, tests_per_repeat=10, on_one_core=True),
            _ours("`sim`", replace(paper, backend="sim"), data, stack, tests_per_repeat=5),
            _ours("`numpy`, general path", general, data, stack),
        ]
        ours += [
            _ours(f"`sim`, {name}", replace(paper, backend="sim", scheme=name), data, stack)
            for name in ("energy", "vote", "one-bit", "digital")
        ]
        large = [_ours("`numpy`, general path", mlp, data, stack)]
        _race(
            f"The paper's CNN on {data.name}",
            [_baseline(paper, n, stack) for n in thread_counts],
            ours,
        )
        _race("`mlp`, 101,770 parameters", [_baseline(mlp, n, stack) for n in thread_counts], large)
