"""Training a separator's joint models, once for each set of sources."""

import dataclasses
import hashlib
import io
import json
from collections.abc import Hashable, MutableMapping
from typing import Any

import numpy as np

from unbraid._base.cache import Cache
from unbraid._base.cores import thread_count
from unbraid._base.training_progress import TRAINING, show_training
from unbraid._base.types import Progress
from unbraid._engine.prepared import Models, NodeModels
from unbraid._graph.nodes import SeparatorNode
from unbraid._graph.plan import Plan
from unbraid._sources.clip_models import component_key
from unbraid._sources.learner import checked_arrays
from unbraid._sources.model_file import model_bytes, read_model
from unbraid.numerics import Workers
from unbraid.plugin import JointModel, SourceModel, Training


def trained_models(
    plan: Plan,
    node: SeparatorNode,
    models: Models,
    memory: MutableMapping[Hashable, SourceModel],
    progress: Progress,
) -> Models:
    """Return the model that replaces that of a node's first source, if the node trains one.

    Args:
        plan: The plan that holds the node.
        node: A separator. Nothing is trained unless all its sources are among the `models`.
        models: The models that are known so far.
        memory: Where to look for the result before the disk's cache, and to keep it afterwards.
        progress: Called during training. It may raise, to cancel.
    """
    sources, trained = plan.sources[node.name], dict[tuple[str, str], SourceModel]()
    if not (sources and all((node.key, source) in models for source in sources)):
        return trained
    own, first = {source: models[node.key, source] for source in sources}, sources[0]
    for joint in (model for model in node.learners if isinstance(model, JointModel)):
        digests = [hashlib.sha256(model_bytes(model)).hexdigest() for model in own.values()]
        key = json.dumps([component_key(joint), plan.graph.seed, *digests])
        if key not in memory:
            memory[key] = _load_or_train(joint, own, plan.graph.seed, key, progress)
        trained[node.key, first] = own[first] = memory[key]
    return trained


def _load_or_train(
    joint: JointModel[Any], models: NodeModels, seed: int, key: str, progress: Progress
) -> SourceModel:
    def report(done: float) -> None:
        progress(TRAINING, done)
        show_training(done)

    cache, first = Cache("models"), next(iter(models.values()))
    if cached := cache.get(key):
        arrays = read_model(io.BytesIO(cached), "A cached model").arrays
    else:
        with Workers(thread_count()) as workers:
            training = Training(models, np.random.default_rng(seed), report, workers)
            arrays = checked_arrays(joint, joint.train(training), set())
        if arrays:
            cache.put(
                key, model_bytes(dataclasses.replace(first, arrays=arrays, channel_arrays=()))
            )
    channels = [own and {**own, **arrays} for own in first.channel_arrays]
    return dataclasses.replace(first, arrays={**first.arrays, **arrays}, channel_arrays=channels)
