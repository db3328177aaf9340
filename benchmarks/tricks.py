"""What each trick in the flowgraph of `sim` gains: a round's time without it, over that with it."""

import multiprocessing
import random
import statistics
import time
from contextlib import ExitStack
from dataclasses import replace
from typing import Any

from measuring import print_table

from fl_bridge import open_link
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import keep_freed_memory
from ota_blocks.link_options import LinkOptions

TRICKS = ("thread state", "freed memory", "drawing ahead")
# For each model: the turns, and the rounds in each.
TURNS = {"paper-cnn": (400, 12), "mlp": (150, 3)}


def _serve(dimension: int, without: str, pipe: Any) -> None:
    from ota_blocks.blocks.managed import ManagedBlock
    from ota_blocks.blocks.simulation import Simulation

    ManagedBlock.keeps_thread_state = without != "thread state"
    if without != "freed memory":
        keep_freed_memory()
    graph = Simulation(LinkOptions.from_mapping({"dimension": dimension}))
    if without == "drawing ahead":
        graph.chain[0].between_rounds = lambda: None
    graph.start()
    pipe.send(graph.endpoint)
    graph.wait()


def _trainer(options: RunOptions, data: Any, without: str, stack: ExitStack) -> Any:
    # Imported here, so that the flowgraphs' processes load no PyTorch.
    from fl_bridge.compute.choose import make_learner
    from fl_bridge.compute.matching import match
    from fl_bridge.data.partition import Batches
    from fl_bridge.training.federation import OnThisHost
    from fl_bridge.training.state import State
    from fl_bridge.training.trainer import Trainer

    model, data, *_ = match(str(options.model), data, options.seed)
    learner = make_learner(model, data, options)
    dimension = len(learner.initial_weights)
    spawn = multiprocessing.get_context("spawn")
    ours, theirs = spawn.Pipe()
    child = spawn.Process(target=_serve, args=(dimension, without, theirs))
    child.start()
    theirs.close()
    stack.callback(child.terminate)
    link = stack.enter_context(open_link(connect=ours.recv(), dimension=dimension))
    options = replace(options, learning_rate=link.usual_step)
    state = State(learner.initial_weights, data.fingerprint, untrained_loss=0)
    return Trainer(
        options, learner, OnThisHost(options, learner, Batches.of(data, options), link), state
    )


def _seconds_a_round(trainer: Any, rounds: int) -> float:
    trainer.step()  # the caches are another's
    seconds = []
    for _ in range(rounds):
        start = time.perf_counter()
        trainer.step()
        seconds.append(time.perf_counter() - start)
    return statistics.median(seconds)


def main(options: RunOptions) -> None:
    from fl_bridge.data.load import load_dataset

    data, rows = load_dataset(options), [[trick] for trick in TRICKS]
    for model, (turns, rounds) in TURNS.items():
        seconds: dict[str, list[float]] = {without: [] for without in ("", *TRICKS)}
        with ExitStack() as stack:
            chosen = replace(options, model=model)
            trainers = {without: _trainer(chosen, data, without, stack) for without in seconds}
            for _ in range(turns):
                for without in random.sample(list(seconds), len(seconds)):
                    seconds[without].append(_seconds_a_round(trainers[without], rounds))
        for trick, row in zip(TRICKS, rows, strict=True):
            ratios = [off / on for off, on in zip(seconds[trick], seconds[""], strict=True)]
            low, middle, high = statistics.quantiles(ratios, n=4)
            row.append(f"{middle:.2f} ({low:.2f} to {high:.2f})")
    print_table("Without a trick, over with it: median and quartiles", ["", *TURNS], rows)
