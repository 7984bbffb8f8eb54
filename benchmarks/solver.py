"""Time unbraid's PLCA solver against scikit-learn's NMF with the KL divergence.

Both fit 20 components to a recording's spectrogram, for 100 iterations on one thread.
"""

from collections.abc import Sequence
from pathlib import Path

import numpy as np
from threadpoolctl import threadpool_limits

from benchmarks.shared.audio import Samples, read
from benchmarks.shared.command_line import make_parser, run_script
from benchmarks.shared.timing import best_seconds
from unbraid_plca.em import fit, random_factors
from unbraid_stft import StftAnalyzer, StftParams

COMPONENTS, ITERATIONS = 20, 100


def print_times(audio: Samples, rate: int) -> None:
    """Print both solvers' times on a recording's first channel."""
    from sklearn.decomposition import non_negative_factorization

    data = np.abs(StftAnalyzer(StftParams()).open(rate).analyze(audio.astype(np.float32)))[0]
    start = random_factors(data.shape, COMPONENTS, np.random.default_rng(0))
    options = {"solver": "mu", "beta_loss": "kullback-leibler", "init": "random", "tol": 0}

    def theirs() -> None:
        non_negative_factorization(data, n_components=COMPONENTS, max_iter=ITERATIONS, **options)

    with threadpool_limits(1):
        ours = best_seconds(lambda: fit(data, start, iterations=ITERATIONS))
        peer = best_seconds(theirs)
    print(f"{data.shape}: unbraid {ours:.3f} s, scikit-learn {peer:.3f} s, ratio {peer / ours:.2f}")


def main(arguments: Sequence[str]) -> None:
    """Run the script."""
    parser = make_parser(__file__, __doc__)
    parser.add_argument("recording", type=Path, help="an audio file, such as a case's mixture")
    print_times(*read(parser.parse_args(arguments).recording))


if __name__ == "__main__":
    run_script(main)
