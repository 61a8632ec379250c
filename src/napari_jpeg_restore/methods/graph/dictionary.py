"""Clustered PCA sub-dictionaries: fitting, choosing among them, and their files."""

from __future__ import annotations

import os
import zipfile
from dataclasses import dataclass
from pathlib import Path
from typing import IO

import numpy as np

from ...compute.dispatch import Array, namespace
from ...errors import JpegRestoreError, printable

SHIPPED = Path(__file__).with_name("dictionary.npz")
FORMAT_VERSION = 1
SIDE = 10  # a patch is larger than a block, so that it always sees across a block's edge
SIZE = SIDE * SIDE
_RANK = 16  # leading atoms that decide a patch's cluster
_MOST_CLUSTERS = 512
_BATCH = 512


@dataclass(frozen=True, eq=False)
class Dictionary:
    """``atoms[k]`` has cluster ``k``'s principal directions as columns, strongest first."""

    atoms: Array  # (clusters, SIZE, SIZE)
    variances: Array  # (clusters, SIZE)
    shares: Array  # (clusters,)

    @classmethod
    def of(cls, covariances: Array, shares: Array) -> Dictionary:
        xp = namespace(covariances)
        variances, atoms = xp.linalg.eigh(covariances)
        atoms = xp.ascontiguousarray(atoms[..., ::-1])
        return cls(atoms, xp.maximum(variances[:, ::-1], 1e-3), shares)

    def on(self, xp: object) -> Dictionary:
        return Dictionary(*(xp.asarray(a) for a in (self.atoms, self.variances, self.shares)))  # type: ignore[attr-defined]

    def covariances(self) -> Array:
        return (self.atoms * self.variances[:, None]) @ self.atoms.swapaxes(1, 2)

    def classify(self, patches: Array, noise: float) -> Array:
        """The likeliest cluster of each mean-free patch, with the weak atoms' variances pooled."""
        xp, clusters = namespace(patches), len(self.atoms)
        leading = self.variances[:, :_RANK] + noise
        rest = self.variances[:, _RANK:].mean(axis=1) + noise
        scales = xp.sqrt(xp.maximum(1 / rest[:, None] - 1 / leading, 0))
        probes = (self.atoms[..., :_RANK] * scales[:, None]).transpose(1, 2, 0).reshape(SIZE, -1)
        cost = xp.log(leading).sum(axis=1) + (SIZE - _RANK) * xp.log(rest) - 2 * xp.log(self.shares)
        labels = []
        size = _BATCH if xp is np else 64 * _BATCH
        for start in range(0, len(patches), size):
            batch = patches[start : start + size]
            terms = (batch @ probes).reshape(len(batch), _RANK, clusters)
            energy = xp.einsum("ni,ni->n", batch, batch)[:, None]
            labels.append(
                (energy / rest + cost - xp.einsum("nrk,nrk->nk", terms, terms)).argmin(axis=1)
            )
        return xp.concatenate(labels)

    def write(self, file: IO[bytes]) -> None:
        arrays = {"variances": self.variances, "shares": self.shares}
        np.savez(file, format_version=FORMAT_VERSION, atoms=self.atoms.astype(np.float16), **arrays)


def load_dictionary(path: str | os.PathLike[str]) -> Dictionary:
    """Reads plain arrays only; a pickle is refused."""
    try:
        with zipfile.ZipFile(path) as archive:
            if sum(entry.file_size for entry in archive.infolist()) > 9 * _MOST_CLUSTERS * SIZE**2:
                raise ValueError("it is too large")
        with np.load(path, allow_pickle=False) as stored:
            if stored["format_version"] != FORMAT_VERSION:
                raise ValueError("it is from a later version; upgrade napari-jpeg-restore")
            arrays = [stored[key].astype(np.float32) for key in ("atoms", "variances", "shares")]
        count = len(arrays[2])
        if [a.shape for a in arrays] != [(count, SIZE, SIZE), (count, SIZE), (count,)] or not count:
            raise ValueError("its arrays have the wrong shapes")
        if not all(np.isfinite(a).all() for a in arrays) or min(a.min() for a in arrays[1:]) <= 0:
            raise ValueError("its arrays hold invalid values")
    except (OSError, ValueError, KeyError, TypeError, zipfile.BadZipFile) as error:
        raise JpegRestoreError(
            f"{printable(os.path.basename(path))}: not a usable dictionary ({error}). "
            "Make one with learn_dictionary() or jpeg-restore learn-dictionary."
        ) from None
    return Dictionary(*arrays)
