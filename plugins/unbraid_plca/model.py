"""Learning a source's dictionary of spectra, P(f | z): section 2 of the paper."""

from unbraid.numerics import seeded_spectra, steadiness
from unbraid.plugin import Example, Floats, Model
from unbraid_plca.em import Factors, fit, random_factors
from unbraid_plca.params import PlcaModelParams, betas


class PlcaModel(Model[PlcaModelParams]):
    """A dictionary of spectra, learned by probabilistic latent component analysis (PLCA)."""

    name = "plca"
    provides = frozenset({"spectra", "steadiness"})

    def learn(self, example: Example) -> dict[str, Floats]:
        params, data = self.params, example.magnitude
        start = random_factors(data.shape, params.components, example.rng)
        if params.start_from_frames:
            times, spectra = start.marginals
            start = Factors(start.weights, [times, seeded_spectra(data, spectra, example.rng)])
        beta = {
            0: betas(params.time_sparsity, params.component_time_sparsity, params.components),
            1: betas(
                params.frequency_sparsity, params.component_frequency_sparsity, params.components
            ),
        }
        with example.objective("PLCA cost") as costs:
            _, spectra = fit(
                data, start, iterations=params.iterations, beta=beta, costs=costs
            ).marginals
        steady = steadiness(example.passages, spectra, example.grid.frame_rate)
        return {"spectra": spectra, "steadiness": steady}
