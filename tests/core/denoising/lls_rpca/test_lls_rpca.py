import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from hyperrestore import core
from hyperrestore.core.denoising.lls_rpca.log_rpca import LogRpca
from hyperrestore.core.denoising.lls_rpca.low_rank_step import low_rank_step, multiply_out
from hyperrestore.core.denoising.lls_rpca.shrinkage import log_shrink, strength_that_removes
from hyperrestore.core.denoising.lls_rpca.sparse_step import Sparsity, sparse_step
from hyperrestore.core.weighted_sums import in_groups
from support import DATA, clean_cube, gain_db, needs_data, read, rmse, with_noise


@given(st.floats(0, 30), st.floats(1e-3, 60))
def test_the_shrinkage_is_the_brute_force_minimum(size, strength):
    def cost(x):
        return (x - size) ** 2 / 2 + strength * np.log1p(x)

    assert cost(log_shrink(size, strength)) <= cost(np.linspace(0, size, 20_001)).min() + 1e-9


@given(st.floats(0.01, 50))
def test_the_threshold_is_where_shrinkage_reaches_zero(size):
    strength = strength_that_removes(size)
    assert log_shrink(0.99 * size, strength) == 0 < log_shrink(1.01 * size, strength)


@pytest.mark.parametrize("strength", [0.3, 4.0])
@pytest.mark.parametrize(("groups", "axis"), [(Sparsity.BANDS, 1), (Sparsity.PIXELS, 0), (Sparsity.VALUES, ())])
@pytest.mark.parametrize("has_missing", [False, True])
def test_the_sparse_step_is_the_papers_equations_13_to_15(groups, axis, strength, has_missing):
    rng = np.random.default_rng(0)
    shapes = ((19, 29), (19, 29), (19, 2), (2, 29))
    matrix, multiplier, loadings, scores = (rng.normal(0, 0.8, shape).astype(np.float32) for shape in shapes)
    missing = rng.random(matrix.shape) < 0.2 * has_missing
    remainder = matrix - loadings @ scores + multiplier
    norms = np.sqrt((remainder**2 * ~missing).sum(axis, keepdims=True)).astype(float) + 1e-20
    sparse = np.where(missing, remainder, remainder * np.vectorize(log_shrink)(norms, strength) / norms)
    residual = matrix - loadings @ scores - sparse
    expected_multiplier = (multiplier + residual) / 1.5

    unshrunk = np.empty_like(matrix)
    mask = missing if has_missing else np.empty((19, 0), bool)
    norm = sparse_step(matrix, mask, in_groups(loadings), scores, int(groups), strength, 1.5, multiplier, unshrunk)
    assert norm == pytest.approx(np.linalg.norm(residual), rel=1e-4)
    np.testing.assert_allclose(multiplier, expected_multiplier, atol=1e-5)
    np.testing.assert_allclose(unshrunk, matrix - sparse + expected_multiplier, atol=1e-5)


@pytest.mark.parametrize("rank", [3, 20])
def test_subspace_iteration_matches_the_full_svd(rank):
    rng = np.random.default_rng(0)
    matrix = (rng.normal(size=(60, rank)) @ rng.normal(size=(rank, 200)) + rng.normal(0, 0.1, (60, 200))).astype(
        np.float32
    )
    left, values, right = np.linalg.svd(matrix, full_matrices=False)
    scores = low_rank_step(matrix, 20.0, matrix[:8]).scores
    result = np.empty_like(matrix)
    multiply_out(*low_rank_step(matrix, 20.0, scores).shrunk(), result)
    np.testing.assert_allclose(result, left * [log_shrink(value, 20.0) for value in values] @ right, atol=1e-3)


@pytest.mark.parametrize(
    ("groups", "shape", "weight"),
    [(Sparsity.VALUES, (80, 200), 0.02), (Sparsity.PIXELS, (1, 200), 0.2), (Sparsity.BANDS, (80, 1), 0.35)],
)
def test_a_planted_low_rank_matrix_is_recovered(groups, shape, weight):
    rng = np.random.default_rng(0)
    low_rank = rng.normal(size=(80, 3)) @ rng.normal(size=(3, 200))
    hit = np.broadcast_to(rng.random(shape) < 0.06, low_rank.shape)
    matrix = (low_rank + hit * rng.normal(0, 2, hit.shape)).astype(np.float32)
    result = LogRpca(groups, weight, 0.003, growth=1.2, tolerance=1e-5, max_iterations=150).low_rank(
        matrix, np.eye(80, 8, dtype=np.float32)
    )
    # A whole corrupted group cannot be told from its own low-rank part, so those are judged by the rank.
    assert rmse(*((result, low_rank) if groups == Sparsity.VALUES else (result[~hit], low_rank[~hit]))) < 0.02
    assert np.linalg.matrix_rank(result, tol=0.5) == 3


@pytest.mark.parametrize("sparsity", Sparsity)
@pytest.mark.parametrize("sigma", [0.003, 0.05])
def test_the_defaults_follow_the_noise(sparsity, sigma):
    truth = clean_cube(48, 48, 80)
    noisy = with_noise(truth, sigma)
    assert gain_db(truth, core.restore(noisy, core.LlsRpca(sparsity)), noisy) > 7


def test_one_wild_value_does_not_set_the_scale():
    truth = clean_cube(48, 48, 80)
    noisy = with_noise(truth, 0.02)
    noisy[5, 5, 10] = 1e4
    assert rmse(core.restore(noisy, core.LlsRpca())[24:], truth[24:]) < 0.007


@needs_data
@pytest.mark.parametrize(
    ("preset", "noisy_db", "published_db"),
    [(core.Preset.LIU_STRIPES, 16.97, 34.82), (core.Preset.LIU_IMPULSES, 14.03, 32.13)],
)
def test_the_published_scores_are_reached(preset, noisy_db, published_db):
    truth = read(DATA / "scenes" / "pines_simulated.tif")
    noisy = core.restore(truth, core.Degrade.of(preset))
    before, after = (
        np.mean(20 * np.log10(np.ptp(truth, (0, 1)) / np.sqrt(np.mean((cube - truth) ** 2, (0, 1)))))
        for cube in (noisy, core.restore(noisy, core.LlsRpca()))
    )
    assert before == pytest.approx(noisy_db, abs=0.6)
    assert after >= published_db


def test_the_solver_keeps_strong_components_that_the_nuclear_norm_would_shrink():
    """This is what the paper's logarithm is for. One iteration with ρ = 0.05 shrinks with a strength of 20."""
    left = np.linalg.qr(np.random.default_rng(0).normal(size=(30, 3)))[0]
    right = np.linalg.qr(np.random.default_rng(1).normal(size=(50, 3)))[0]
    matrix = (left * [100, 30, 3] @ right.T).astype(np.float32)
    result = LogRpca(Sparsity.BANDS, 1, 0.05, max_iterations=1).low_rank(matrix, np.eye(30, 12, dtype=np.float32))
    np.testing.assert_allclose(np.linalg.svd(result, compute_uv=False)[:3], [99.8, 29.34, 0], atol=0.01)


def test_a_patch_of_pure_noise_has_no_low_rank_part():
    matrix = np.random.default_rng(0).normal(0, 0.1, (30, 50)).astype(np.float32)
    assert not LogRpca(Sparsity.BANDS, 0.01, 0.05).low_rank(matrix, np.eye(30, 12, dtype=np.float32)).any()
