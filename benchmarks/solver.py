"""Time the PLCA solver against scikit-learn's KL NMF, on a recording's spectrogram.

python -m benchmarks.solver FILE
"""

import sys
import timeit

import numpy as np
import soundfile
from sklearn.decomposition import non_negative_factorization
from threadpoolctl import threadpool_limits

from unbraid_plca.em import fit, random_factors
from unbraid_stft import StftAnalyzer, StftParams

COMPONENTS, ITERATIONS, REPEATS = 20, 100, 5


def main(path):
    audio, rate = soundfile.read(path, dtype="float32", always_2d=True)
    data = np.abs(StftAnalyzer(StftParams()).open(rate).analyze(audio.T))[0]
    start = random_factors(data.shape, COMPONENTS, np.random.default_rng(0))
    options = {"solver": "mu", "beta_loss": "kullback-leibler", "init": "random", "tol": 0}

    def theirs():
        non_negative_factorization(data, n_components=COMPONENTS, max_iter=ITERATIONS, **options)

    with threadpool_limits(1):
        ours, peer = (
            min(timeit.repeat(solver, number=1, repeat=REPEATS))
            for solver in (lambda: fit(data, start, iterations=ITERATIONS), theirs)
        )
    print(f"{data.shape}: unbraid {ours:.3f} s, scikit-learn {peer:.3f} s, ratio {peer / ours:.2f}")


if __name__ == "__main__":
    main(sys.argv[1])
