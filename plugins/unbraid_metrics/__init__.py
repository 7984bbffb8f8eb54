"""Measures of separation quality."""

from typing import Any

from unbraid.plugin import Evaluator, hookimpl
from unbraid_metrics.dnsmos import Dnsmos
from unbraid_metrics.evaluators import BssEval, GainOnly, IdealMask, SiSdr, Stoi
from unbraid_metrics.framewise import Museval
from unbraid_metrics.perceptual import Pesq


@hookimpl
def unbraid_evaluators() -> list[type[Evaluator[Any]]]:
    """Register the evaluators."""
    return [BssEval, SiSdr, Museval, GainOnly, Stoi, Pesq, Dnsmos, IdealMask]
