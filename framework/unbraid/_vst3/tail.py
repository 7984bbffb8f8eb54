"""Measuring a chain's tail: how long it sounds after its input ends. Hosts render that too."""

import numpy as np

from unbraid._audio.pcm import Format
from unbraid._engine.stages.effect import OFFLINE_CHUNK, run_effect
from unbraid._graph.nodes import EffectNode
from unbraid._vst3.chain import Chain

_FORMAT = Format(48_000, 2)
_LONGEST_SECONDS = 60
_BURST = 4800  # Samples of noise.
_SILENT = 1e-4  # 80 dB under that noise's peak.
_FRAME_SECONDS = 0.5  # A mask spreads a sound over its frame, and live frames are shorter.


def tail_seconds(chain: Chain) -> float:
    """Add up the time that each effect rings for, up to a minute, and allow for the separators."""
    plans = [plan for member in chain for plan in member.prepared.plan.plans]
    nodes = [node for plan in plans for node in plan.needed_nodes]
    ringing = sum(_ringing(node) for node in nodes if isinstance(node, EffectNode))
    return min(_FRAME_SECONDS + ringing, _LONGEST_SECONDS)


def _ringing(node: EffectNode) -> float:
    """Return an effect's tail in seconds. The whole minute is run, as an echo may come late."""
    audio = np.zeros((_FORMAT.channels, _LONGEST_SECONDS * _FORMAT.sample_rate), np.float32)
    audio[:, :_BURST] = np.random.default_rng(0).uniform(-1, 1, (_FORMAT.channels, _BURST))
    effect = node.effect.make()
    output = run_effect(effect, node.name, audio, _FORMAT, OFFLINE_CHUNK, reset=True)
    node.effect.release(effect)
    sounding = np.flatnonzero(np.abs(output[:, _BURST:]).max(axis=0) > _SILENT)
    return float(sounding.max(initial=0)) / _FORMAT.sample_rate
