"""Monotone submodular maximization under a matroid."""

from persist_reduce.algorithms.submodular.matroids import (
    GraphicMatroid,
    Matroid,
    PartitionMatroid,
    UniformMatroid,
)
from persist_reduce.algorithms.submodular.objectives import Coverage, FacilityLocation
from persist_reduce.algorithms.submodular.summary import Submodular

__all__ = [
    "Coverage",
    "FacilityLocation",
    "GraphicMatroid",
    "Matroid",
    "PartitionMatroid",
    "Submodular",
    "UniformMatroid",
]
