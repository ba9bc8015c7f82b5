import numpy as np
import pytest
from scipy.optimize import linprog, minimize

from riskbatch.errors import UntrainableError
from riskbatch.market.surface import fit_surface
from riskbatch.model.basis import lattice_prices
from riskbatch.model.likelihood import fit_sde
from riskbatch.model.market_model import MarketModel
from riskbatch.model.polytope import make_polytope
from riskbatch.model.sde import NeuralSde
from riskbatch.model.settings import ModelSettings
from riskbatch.model.simulation import simulate
from riskbatch.model.training import TrainingSet, train
from tests import chains

SETTINGS = ModelSettings(tenor_days=(30, 91, 182, 365), max_epochs=20, secondary_factors=2)


@pytest.fixture(scope="module")
def data():
    """Surfaces moved by a level, a term slope and a skew."""
    random, n = np.random.default_rng(3), 160
    tau, z = (a.ravel() for a in np.meshgrid([0.05, 0.2, 0.5, 1.1], np.linspace(-0.4, 0.3, 9)))
    m, state, surfaces = z * np.sqrt(tau), np.zeros(3), []
    shocks = random.standard_normal((n, 4))
    for shock in shocks:
        state = 0.96 * state + (0.04, 0.012, 0.01) * (shock[1:] - (1, 0, 0) * shock[:1])
        vol = chains.skewed(tau, m) * np.exp(state @ (1 + 0 * tau, np.exp(-3 * tau), -z))
        surfaces.append(fit_surface(tau, m, vol, np.full(len(m), 0.003)))
    return TrainingSet(19_000 + np.arange(n), surfaces, 0.01 * shocks[:, 0])


@pytest.fixture(scope="module")
def model(data):
    return train(data, SETTINGS).model


def prices_of(model, data):
    return np.array([lattice_prices(model.basis.lattice, s)[0] for s in data.surfaces])


@pytest.mark.parametrize(
    "kinds",
    [
        ("statistical",),
        ("dynamic_arbitrage", "static_arbitrage"),
        ("statistical", "dynamic_arbitrage", "static_arbitrage"),
    ],
)
def test_factors_are_uncorrelated_and_the_first_rises_with_vol(data, kinds):
    trained = train(data, SETTINGS.model_copy(update={"factors": kinds, "max_epochs": 2}))
    basis, prices = trained.model.basis, prices_of(trained.model, data)
    factors = basis.decode(prices)[:, : len(kinds)]
    np.testing.assert_allclose(factors.T @ factors / len(factors), np.eye(len(kinds)), atol=1e-8)
    assert np.corrcoef(factors[:, 0], [s.atm_vol for s in data.surfaces])[0, 1] > 0.9
    mape = 100 * np.abs(basis.reconstruct(factors) / prices - 1).mean()
    assert trained.figures.mape_pct == pytest.approx(mape)
    assert 100 * np.abs(basis.reconstruct(basis.decode(prices)) / prices - 1).mean() < mape


def test_each_kind_of_factor_wins_on_its_own_measure(data):
    def figures(second):
        update = {"factors": ("statistical", second), "max_epochs": 1}
        return train(data, SETTINGS.model_copy(update=update)).figures

    statistical = figures("statistical")
    assert figures("dynamic_arbitrage").pda_pct < statistical.pda_pct
    assert figures("static_arbitrage").psas_pct <= statistical.psas_pct


def test_the_polytope_is_exactly_the_factors_without_static_arbitrage(model):
    points = np.random.default_rng(0).normal(0, 8, (3000, 2))
    is_inside = model.sde.polytope.contains(points)
    is_broken = model.basis.lattice.constraints.violations(model.basis.reconstruct(points).T)
    assert 0.05 < is_inside.mean() < 0.95
    np.testing.assert_array_equal(is_inside, ~is_broken.any(axis=0))


def test_no_face_is_redundant(model):
    normals, offsets = model.sde.polytope.normals, model.sde.polytope.offsets
    for face in range(len(offsets)):
        relaxed = offsets - (np.arange(len(offsets)) == face)
        assert linprog(normals[face], -normals, -relaxed, bounds=(None, None)).fun < offsets[face]


def test_a_day_outside_is_evaluated_at_the_nearest_interior_point(model):
    polytope, outside = model.sde.polytope, np.array([-30.0, 40.0])
    inside = {"type": "ineq", "fun": lambda x: polytope.distances(x) - polytope.margin}
    nearest = minimize(
        lambda x: ((x - outside) ** 2).mean() / 100, np.zeros(2), constraints=inside, tol=1e-13
    ).x
    np.testing.assert_allclose(polytope.nearest_interior(outside[None])[0], nearest, atol=1e-3)


def test_on_a_face_neither_noise_nor_drift_leads_out():
    square = make_polytope(np.vstack((np.eye(2), -np.eye(2))), np.full(4, -1.0), np.zeros((1, 2)))
    shapes = {"hidden": (2, 1), "hidden_bias": 1, "diffusion": (1, 9), "diffusion_bias": 9}
    weights = {name: np.zeros(shape) for name, shape in shapes.items()}
    weights |= {
        "drift": np.zeros((1, 3)),
        "power": np.zeros(3),
        "cholesky": np.tril(np.ones((3, 3))),
    }
    sde = NeuralSde(
        weights | {"reversion": np.eye(2, 3, 1)}, square, np.zeros(2)
    )  # pushes outwards
    points = np.array([[1.0, 0.2], [0.1, 0.0]])
    drift, sigma = sde.step_law(sde.state(points, points))
    np.testing.assert_allclose(sigma[0, 1], 0, atol=1e-12)
    assert drift[0, 1] <= 1e-12
    np.testing.assert_array_equal(sigma[:, 0], [[1, 0, 0]] * 2)
    np.testing.assert_allclose(sigma[1], weights["cholesky"], rtol=0.01)
    np.testing.assert_allclose(drift[1], [0, 0.1, 0])


def test_training_recovers_a_known_sde():
    """Simulated: vols scale with the level, and the leverage correlation varies with ξ_2.

    Tolerance: 8% of each volatility and 0.08 of each correlation, at typical states.
    """
    slope, random = np.array([0.25, 0.0]), np.random.default_rng(5)

    def truth(x):
        rho = -0.6 + 0.25 * np.tanh(x[1])
        rows = np.array([[1, 0, 0], [rho, np.sqrt(1 - rho**2), 0], [0.3, 0, np.sqrt(0.91)]])
        return max(1 + slope @ x, 0.3) * np.array([0.01, 0.25, 0.25])[:, None] * rows

    x, factors, steps = np.zeros(2), [], []
    for _ in range(8000):
        step = truth(x) @ random.standard_normal(3) + np.append(0, -0.04 * x)
        factors.append(x), steps.append(step)
        x = x + step[1:]
    factors, steps = np.array(factors), np.array(steps)
    blank = NeuralSde({}, make_polytope(np.eye(2), np.full(2, -60.0), factors), slope)
    sde, _ = fit_sde(blank, factors, steps, np.arange(8000) % 5 == 0, ModelSettings(max_epochs=120))
    points = np.array([[0.0, 0], [1.2, 0], [-0.8, 0], [0, 0.8], [0, -0.8]])
    for point, fitted in zip(points, sde.covariance(points), strict=True):
        true = truth(point) @ truth(point).T
        vols = [np.sqrt(np.diag(c)) for c in (fitted, true)]
        np.testing.assert_allclose(*vols, rtol=0.08)
        correlations = [c / np.outer(v, v) for c, v in zip((fitted, true), vols, strict=True)]
        np.testing.assert_allclose(*correlations, atol=0.08)


def test_far_outside_the_training_range_the_diffusion_grows_with_the_vol_level(model):
    points = np.array([[0.0, 0], [13, 0]])
    calm, crisis = model.sde.covariance(points)
    level = model.sde.level(points)[1, 0]
    assert level > 2.5
    assert 0.6 * level < np.sqrt(crisis[0, 0] / calm[0, 0]) < 1.6 * level
    assert crisis[0, 1] / np.sqrt(crisis[0, 0] * crisis[1, 1]) < -0.4


def test_training_repeats_exactly_and_follows_its_seed(data, model):
    arrays = model.to_arrays()
    again = MarketModel.from_arrays(train(data, SETTINGS).model.to_arrays()).to_arrays()
    assert all(np.array_equal(arrays[name], again[name]) for name in arrays)
    other = train(data, SETTINGS.model_copy(update={"seed": 1})).model
    assert not np.array_equal(other.sde.weights["hidden"], model.sde.weights["hidden"])


def test_no_step_spans_a_gap_and_too_few_steps_are_refused(data):
    returns = np.where(np.arange(len(data.days)) % 2, data.log_returns, np.nan)
    gappy = train(TrainingSet(data.days, data.surfaces, returns), SETTINGS).model
    np.testing.assert_array_equal(gappy.step_days, data.days[::2])
    with pytest.raises(UntrainableError, match="found 19"):
        train(TrainingSet(data.days[:20], data.surfaces[:20], data.log_returns[:20]), SETTINGS)


def test_simulated_paths_stay_inside_and_keep_the_models_volatility(model):
    polytope, start = model.sde.polytope, np.zeros(len(model.basis.loadings))
    corner = np.append(polytope.nearest_interior(np.array([[-50.0, 0]])), start[2:])
    for _, factors in simulate(model, corner, 500, 100, seed=1):
        assert polytope.contains(factors[:, :2]).all()
    (_, _), (returns, _) = simulate(model, start, 20_000, 1, seed=1)
    assert returns.std() == pytest.approx(
        np.sqrt(model.sde.covariance(start[None, :2])[0, 0, 0]), rel=0.1
    )


def test_the_basis_off_the_lattice_agrees_with_it_on_it_and_is_flat_beyond(data, model):
    basis, surface = model.basis, data.surfaces[-1]
    tau, m = basis.lattice.tau, basis.lattice.m
    vega = chains.black_scholes(True, 1.0, np.exp(m), tau, surface.vol(tau, m))[2]
    in_price = basis.vol_loadings(surface, tau, m)[:, 0] * vega
    np.testing.assert_allclose(in_price, basis.loadings[0] * basis.vega, rtol=0.01)
    far = basis.vol_loadings(surface, np.array([5.0, 9.0]), np.array([1.0, 3.0]))
    np.testing.assert_allclose(far[0], far[1])
