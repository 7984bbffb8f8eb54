"""The result of an inspection."""

import dataclasses
from collections.abc import Iterable, Iterator, Mapping, Sequence
from typing import Any, overload

from unbraid._base.errors import in_words
from unbraid._marks.shapes import Box
from unbraid.plugin import Finding


class Findings(Sequence[Finding]):
    """What `inspect` found, as a sequence: the faults, worst first, and then all else.

    For a folder, it holds the findings of one recording after another, the worst recording first.

    Attributes:
        name: The recording's or the folder's path, or a description.
        seconds: The duration.
        files: For a folder, each recording's own findings by its path, the worst first.
        unread: For a folder, the error of each file that could not be inspected, by its path.

    Examples:
        >>> findings = unbraid.inspect("loud.wav")
        >>> [finding.kind for finding in findings.faults], findings.is_sound
        (['clipping'], False)
    """

    def __init__(
        self,
        name: str,
        seconds: float,
        findings: Iterable[Finding],
        files: Mapping[str, "Findings"] | None = None,
        unread: Mapping[str, str] | None = None,
    ) -> None:
        self.name, self.seconds, self._findings = name, seconds, tuple(findings)
        self.files, self.unread = dict(files or {}), dict(unread or {})

    @overload
    def __getitem__(self, index: int) -> Finding: ...
    @overload
    def __getitem__(self, index: slice) -> Sequence[Finding]: ...
    def __getitem__(self, index: int | slice) -> Finding | Sequence[Finding]:
        return self._findings[index]

    def __iter__(self) -> Iterator[Finding]:
        return iter(self._findings)

    def __len__(self) -> int:
        return len(self._findings)

    def __repr__(self) -> str:
        return f"<Findings of {self.name!r}: {self.verdict}>"

    @property
    def faults(self) -> list[Finding]:
        """Those that are surely something wrong."""
        return [finding for finding in self if finding.is_fault]

    @property
    def is_sound(self) -> bool:
        """Whether there are no faults."""
        return not self.faults

    @property
    def severity(self) -> float:
        """The sum of the faults' severities, by which recordings are ranked."""
        return round(sum(finding.severity for finding in self.faults), 3)

    @property
    def verdict(self) -> str:
        """A few words, such as "hum and clicks", or "sound"."""
        kinds = dict.fromkeys(finding.kind for finding in self.faults)
        doubts = dict.fromkeys(finding.kind for finding in self if finding.on_request)
        verdict = in_words(kinds) if kinds else "sound"
        return f"{verdict}; {in_words(doubts)} may be intended" if doubts else verdict


def ranked(name: str, each: Iterable[Findings], unread: Mapping[str, str]) -> Findings:
    """Gather several recordings' findings, the worst recording first."""

    def rank(findings: Findings) -> tuple[float, float]:
        return -findings.severity, -sum(finding.severity for finding in findings)

    files = {findings.name: findings for findings in sorted(each, key=rank)}
    everything = (finding for findings in files.values() for finding in findings)
    return Findings(name, sum(f.seconds for f in files.values()), everything, files, unread)


def as_json(findings: Findings) -> dict[str, Any]:
    """Return one recording's findings as plain data. Its channels count from 1, as in messages."""
    rows = [
        dataclasses.asdict(finding)
        | {"channels": [channel + 1 for channel in finding.channels], "is_fault": finding.is_fault}
        for finding in findings
    ]
    about = {"file": findings.name, "seconds": findings.seconds, "sound": findings.is_sound}
    return about | {"severity": findings.severity, "findings": rows}


def as_marks(findings: Findings) -> list[Box]:
    """Return a box for each place of each finding that is more than a measurement, in order."""
    boxes = (
        Box(source=finding.kind, start=start, end=end, low=low, high=high)
        for finding in findings
        if finding.severity
        for low, high in [finding.hertz or (0, None)]
        for start, end in finding.times or [(0, findings.seconds)]
        if start < end
    )
    return sorted(boxes, key=lambda box: box.start)


def where(finding: Finding, seconds: float) -> str:
    """Describe a finding's times and channels in a few words, or not at all if it is everywhere."""
    parts = []
    if finding.times and sum(end - start for start, end in finding.times) < 0.98 * seconds:
        (start, end), count = finding.times[0], len(finding.times)
        first = f"at {start:.2f} s" if end - start < 0.5 else f"from {start:.1f} to {end:.1f} s"
        places = "" if finding.unit == finding.kind else f"in {count:,} places, "  # Or it is said.
        parts.append(first if count == 1 else f"{places}the first {first}")
    if channels := [str(channel + 1) for channel in finding.channels]:
        parts.append(f"on channel{'s' * (len(channels) > 1)} {in_words(channels)}")
    return ", ".join(parts)


def sentence(finding: Finding, seconds: float) -> str:
    """Return a finding and its places as a sentence."""
    return f"{', '.join(filter(None, [finding.text, where(finding, seconds)]))}."
