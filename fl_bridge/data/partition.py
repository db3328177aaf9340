"""Sharing the training set out among the devices, and drawing their batches."""

import numpy as np

from fl_bridge.data.dataset import Dataset
from fl_bridge.options.run import RunOptions
from ota_blocks.core.arrays import Array
from ota_blocks.core.errors import InputError
from ota_blocks.core.randomness import generator


def partition(labels: Array, devices: int, scheme: str, alpha: float, seed: int) -> list[Array]:
    """Return each device's indices into the training set. No two devices share a sample."""
    rng = generator(seed, 0, "partition")
    least = 2 * devices if scheme == "shards" else devices
    if len(labels) < least:
        raise InputError(
            f"{len(labels):,} training samples cannot be cut into {least:,} parts. "
            "Use fewer devices."
        )
    if scheme == "iid":
        return np.array_split(rng.permutation(len(labels)), devices)
    if scheme == "dirichlet":
        return _dirichlet(labels, devices, alpha, rng)
    by_label = np.argsort(labels, kind="stable")[: len(labels) // least * least]
    return list(rng.permutation(by_label.reshape(least, -1)).reshape(devices, -1))


def _dirichlet(labels: Array, devices: int, alpha: float, rng: np.random.Generator) -> list[Array]:
    """Each class is shared out in proportions drawn from Dirichlet(α, ..., α)."""
    owners = np.empty(len(labels), np.int64)
    for label in np.unique(labels):
        members = np.flatnonzero(labels == label)
        # In logarithms, since gamma variates underflow to zero at small α.
        logs = np.log(rng.gamma(alpha + 1, size=devices)) - rng.exponential(size=devices) / alpha
        shares = np.exp(logs - logs.max())
        owners[members] = rng.choice(devices, len(members), p=shares / shares.sum())
    counts = np.bincount(owners, minlength=devices)
    for empty in np.flatnonzero(counts == 0):  # a device needs a sample to have a gradient
        richest = counts.argmax()
        owners[(owners == richest).argmax()] = empty
        counts[[richest, empty]] += -1, 1
    return by_owner(owners)


def by_class(labels: Array, devices: int, held: int, each: int | None, seed: int) -> list[Array]:
    """Give each device ``held`` neighbouring classes, from the first ones to the last ones."""
    classes = np.unique(labels)
    if not held <= len(classes) <= held * devices:
        raise InputError(
            f"{devices} devices with {held} classes each do not fit {len(classes)} classes. Choose "
            f"--classes-per-device from {-(-len(classes) // devices)} to {len(classes)}."
        )
    firsts = np.arange(devices) * (len(classes) - held) // max(devices - 1, 1)
    rng = generator(seed, 0, "partition")
    owned: list[list[Array]] = [[] for _ in range(devices)]
    for place, label in enumerate(classes):
        holders = np.flatnonzero((firsts <= place) & (place < firsts + held))
        members = rng.permutation(np.flatnonzero(labels == label))
        if len(members) < len(holders) * (each or 1):
            raise InputError(
                f"class {label} has {len(members):,} samples, too few for {each or 1:,} on each of "
                f"{len(holders)} devices. Lower --samples-per-class or --classes-per-device."
            )
        for device, share in zip(holders, np.array_split(members, len(holders)), strict=True):
            owned[device].append(share[:each])
    return [np.concatenate(shares) for shares in owned]


def shared_out(data: Dataset, options: RunOptions) -> list[Array]:
    """Return each device's indices into the training set, by the run's partition."""
    labels, devices, scheme = data.train.labels, options.devices, options.partition
    if scheme == "given":
        assert data.owners is not None
        if (found := data.owners.max() + 1) != devices:
            raise InputError(
                f"the data is split among {found} devices, and the run has {devices}. Give the "
                f"run {found}, or share the data out anew with another --partition."
            )
        return by_owner(data.owners)
    labels = labels if labels.ndim == 1 else labels[:, 0]
    if data.targets.kind == "numbers" and scheme != "shards":  # its tenths stand for classes
        labels = np.digitize(labels, np.quantile(labels, np.arange(1, 10) / 10))
    if scheme == "classes":
        held, each = options.classes_per_device, options.samples_per_class
        return by_class(labels, devices, held, each, options.seed)
    return partition(labels, devices, scheme, options.alpha, options.seed)


def by_owner(owners: Array) -> list[Array]:
    return np.split(np.argsort(owners, kind="stable"), np.cumsum(np.bincount(owners))[:-1])


def rounds_per_epoch(samples: int, options: RunOptions) -> int:
    per_round = options.devices * options.local_steps * options.batch_size
    if samples < per_round:
        raise InputError(
            f"a round takes {per_round:,} samples (devices × batch size × local steps), and "
            f"the training set has {samples:,}. Lower one of them."
        )
    return samples // per_round


class Batches:
    """Each device's batches, as a function of the seed and the round."""

    def __init__(self, owned: list[Array], count: int, options: RunOptions) -> None:
        """``owned`` are each device's indices, and an epoch takes ``count`` samples in all."""
        self._seed, self._owned = options.seed, owned
        self._shape = options.local_steps, options.batch_size
        self.samples = np.array([*map(len, self._owned)])
        """How many each device has."""
        self.rounds_per_epoch = rounds_per_epoch(count, options)
        self._epoch = -1

    @classmethod
    def of(cls, data: Dataset, options: RunOptions) -> "Batches":
        return cls(shared_out(data, options), len(data.train.labels), options)

    def of_round(self, round_number: int) -> Array:
        """Return (K, local steps, B) indices. Each epoch goes through a new shuffle."""
        epoch, position = divmod(round_number, self.rounds_per_epoch)
        if epoch != self._epoch:
            rng = generator(self._seed, epoch, "batches")
            shape = self.rounds_per_epoch, *self._shape
            # A device with less than its share goes through its samples more than once.
            shuffled = [np.resize(rng.permutation(owned), shape) for owned in self._owned]
            self._epoch, self._schedule = epoch, np.stack(shuffled, axis=1)
        return self._schedule[position]

    def extra(self, round_number: int, count: int) -> Array:
        """Return (count, K, local steps, B) indices, drawn apart from the epoch's shuffle."""
        rng = generator(self._seed, round_number, "extra batches")
        return np.stack([rng.choice(owned, (count, *self._shape)) for owned in self._owned], axis=1)
