"""The options that say how it is learnt: the model, the devices' work and the server's step."""

from dataclasses import dataclass

from ota_blocks.core.options import Need, Options, option
from ota_blocks.core.values import Choice, NameOrFactory, Real, Text, Whole
from ota_blocks.schemes.scheme import USUAL_STEP

MODELS = ("paper-cnn", "cnn", "mlp", "sahin-cnn")
ADAM_STEP = 0.001

_SORT = Need("the permutation sort", lambda o: o.permutation == "sort")


@dataclass(frozen=True)
class LearningOptions(Options):
    model: str | None = option(
        None,
        NameOrFactory(MODELS),
        f"{', '.join(MODELS)}, module:factory or file.py:factory. By default the first of those "
        "that fits the data.",
    )
    epochs: int = option(
        3,
        Whole(1, 10**6),
        "Passes over the training set.",
        needs=Need("no rounds given", lambda o: not o.rounds),
    )
    rounds: int | None = option(None, Whole(1), "End after this many rounds, whatever the epochs.")
    batch_size: int = option(5, Whole(1, 10**6), "Samples B in each device's batch.")
    learning_rate: float = option(
        USUAL_STEP,
        Real(1e-30),
        f"Learning rate γ. With adam, or a scheme that estimates signs, it is {ADAM_STEP} unless "
        "you give it.",
    )
    optimizer: str = option(
        "sgd",
        Choice(("sgd", "momentum", "adam")),
        "How the base station steps from its estimate, as in torch.optim.",
    )
    momentum: float = option(
        0.9,
        Real(0, 0.9999),
        "The share of the last step that the next one keeps.",
        needs=Need("the optimizer momentum", lambda o: o.optimizer == "momentum"),
    )
    weight_decay: float = option(0.0, Real(), "Add this times the weights to each estimate.")
    lr_schedule: str = option(
        "constant",
        Choice(("constant", "cosine", "linear", "step", "exponential", "inverse-sqrt")),
        "How the learning rate falls.",
    )
    decay_rounds: int | None = option(
        None,
        Whole(1),
        "The schedule's span: by default the whole run for cosine and linear, which end at 0, and "
        "an epoch for the others.",
        "rounds",
        Need("an lr_schedule that falls", lambda o: o.lr_schedule != "constant"),
    )
    decay_factor: float = option(
        0.5,
        Real(1e-9, 1),
        "What is left of the learning rate after each span.",
        needs=Need(
            "the lr_schedule step or exponential",
            lambda o: o.lr_schedule in ("step", "exponential"),
        ),
    )
    warmup_rounds: int = option(
        0, Whole(), "Raise the learning rate from 0 over the first so many rounds.", "rounds"
    )
    local_steps: int = option(
        1, Whole(1, 10**5), "Steps that each device takes in a round; above 1 this is FedAvg."
    )
    local_learning_rate: float | None = option(
        None,
        Real(1e-30),
        "The size of those steps, if not the learning rate.",
        needs=Need("local_steps above 1", lambda o: o.local_steps > 1),
    )
    participation: float = option(
        1.0, Real(1e-6, 1), "The share of the devices that is drawn for each round."
    )
    weight_by: str = option(
        "equal",
        Choice(("equal", "samples")),
        "Whether all devices count alike in the mean, or each by the size of its data.",
    )
    eval_every: int = option(
        100, Whole(1), "Test this often, and at the end of each epoch.", "rounds"
    )
    sort_every: int | None = option(
        None, Whole(1), "Renew the order of sort this often, if not once an epoch.", "rounds", _SORT
    )
    sort_batches: int = option(
        1, Whole(1, 10**4), "Batches over which sort averages |g|.", needs=_SORT
    )
    compute_device: str = option("cpu", Text(), "PyTorch's device, such as cuda or cuda:1.")

    def usual_learning_rate(self, of_scheme: float) -> float:
        """Adam's steps do not depend on the size of the estimates, so the scheme has no say."""
        return ADAM_STEP if self.optimizer == "adam" else of_scheme
