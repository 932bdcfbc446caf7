"""Fits of any size that can be compiled and analysed, since their arrays are only shapes."""

from pathlib import Path
from types import SimpleNamespace

import jax

from dfthc.campaign.config.loading import load_campaign, read_config
from dfthc.campaign.planning.grid import family_settings
from dfthc.factorization.factors import BitWidths
from dfthc.factorization.optimizer.batches import BatchRunner
from dfthc.factorization.optimizer.objective import Problem
from dfthc.factorization.optimizer.phases import plan_phases
from dfthc.factorization.optimizer.probes import Probes
from dfthc.factorization.optimizer.two_body import TwoBody
from dfthc.factorization.optimizer.work import choose_kernel, leading_rank
from dfthc.factorization.settings import FitOptions


def outlined_fit(size, shape, *, probes=False):
    """As it would run on a GPU. With `probes`, the largest kind: three open-shell determinants, and a tree."""

    def array(*lengths):
        return jax.ShapeDtypeStruct(lengths, "float32")

    kernel, pairs = choose_kernel(size, shape), size * (size + 1) // 2
    rank, fields = leading_rank(size, shape, kernel), array(3, 2, size, size)
    problem = Problem(*[array()] * len(Problem._fields))._replace(
        two_body=TwoBody(array(rank, pairs), array(pairs, rank), array(rank), array(pairs, pairs), array()),
        one_body=array(size, size),
        coulomb=array(size, size),
        probes=Probes(fields, fields) if probes else None,
    )
    bits = BitWidths.graded(7, 7, size) if probes else None
    phases = plan_phases(SimpleNamespace(num_orbitals=size), shape, FitOptions(), bits)
    return BatchRunner(size, shape, FitOptions(), kernel, problem, phases, on_cpu=False)


def paper_campaign():
    return load_campaign(read_config(Path(__file__).parents[2] / "config" / "paper.yaml"))


def largest_shapes(molecule):
    """The largest shape of each of a molecule's families."""
    return [
        max(setting.shape for setting, _ in family_settings(family, molecule.fit, molecule.orbitals))
        for family in molecule.grid
    ]
