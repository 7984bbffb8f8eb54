"""Following a stream's groups of channels, against a version that takes one snapshot at a time."""

import numpy as np
import pytest

from tests.support import RATE, hiss
from unbraid._audio.pcm import Format
from unbraid._engine.channels import following
from unbraid._engine.channels.grouping import group_channels
from unbraid._engine.channels.snapshots import SnapshotMeter, joined

FORMAT, MEMORY = Format(RATE, 2), 30
SCENE = hiss(4).repeat(2, axis=0)
MICROPHONES = np.vstack([hiss(4, seed=1), hiss(4, seed=2) / 30])
AUDIO = np.hstack([SCENE[:, :1500], 0 * SCENE[:, :5000], SCENE, MICROPHONES, 0 * SCENE, SCENE])


def literal_changes():
    meter, heard, changes, groups = SnapshotMeter(FORMAT), [], [], ((0, 1),)
    for stop in range(meter.size, AUDIO.shape[1] + 1, meter.size):
        if len((snapshot := meter.measure(AUDIO[None, :, stop - meter.size : stop])).power):
            heard.append(snapshot)
            if len(heard) <= 4 or len(heard) % 8 == 0:
                before = groups if len(heard) > 24 else None
                found = group_channels(joined(heard[-MEMORY:]), FORMAT, before)
                changes += [(stop, found)] * (found != groups)
                groups = found
    return changes


@pytest.mark.parametrize("blocks", [1, 37, 2000])
def test_changes_come_at_the_same_samples(blocks, monkeypatch):
    monkeypatch.setattr(following, "_MEMORY", MEMORY)
    follower = following.Follower(FORMAT, "auto")
    changes = follower.listen()
    for block in np.array_split(AUDIO, blocks, axis=1):
        follower.push(block)
    assert list(changes) == literal_changes()
    assert [len(groups) for _, groups in changes] == [2, 1]
