import numpy as np
import pytest
import skrf
from closed_form_lines import copper, line_of, lossless
from numpy.testing import assert_allclose
from scipy.linalg import expm

from femtl.circuit.network import asymmetry, gain, nearest_physical
from femtl.errors import InputError

BAND = np.array([1e3, 1e6, 3e8, 2e9, 1e10])


def textbook_s(line, length, z0=50):
    Z, Y = line.Z[:, 0, 0], line.Y[:, 0, 0]
    step, through = (np.sqrt(Z / Y) - z0) / (np.sqrt(Z / Y) + z0), np.exp(-np.sqrt(Z) * np.sqrt(Y) * length)
    return np.array([step * (1 - through**2), through * (1 - step**2)]) / (1 - (step * through) ** 2)


@pytest.mark.parametrize("length", [1e-6, 0.02, 3.0, 50.0, 1e6])
def test_one_line_has_the_textbook_s_however_long_and_lossy(length):
    line = copper(BAND, 1)
    S, (reflection, transmission) = line.s_parameters(length), textbook_s(line, length)
    assert_allclose(S[:, 0, 0], reflection, atol=1e-10)
    assert_allclose(S[:, 1, 0], transmission, rtol=1e-8, atol=1e-300)


def test_a_lossless_kilometre_of_three_lines_conserves_power():
    S = lossless(BAND, 3).s_parameters(1e3)
    assert_allclose(S @ S.conj().mT, np.broadcast_to(np.eye(6), S.shape), atol=1e-8)


def test_an_infinite_lossy_line_looks_like_its_characteristic_impedance():
    line, one = copper(BAND, 3), np.eye(3)
    assert_allclose(line.s_parameters(1e6)[:, :3, :3], (line.Zc - 50 * one) @ np.linalg.inv(line.Zc + 50 * one))
    assert_allclose(line.z_parameters(1e6)[:, :3, :3], line.Zc)
    assert_allclose(line.y_parameters(1e6)[:, 3:, 3:], np.linalg.inv(line.Zc))
    assert np.isnan(line.abcd_parameters(1e6)[-1]).all()


def test_s_z_and_y_of_three_lines_follow_from_the_telegraphers_equations():
    line, length, zero = copper(BAND[1:], 3), 0.03, np.zeros((4, 3, 3))
    chain = expm(np.block([[zero, line.Z], [line.Y, zero]]) * length)
    A, B, C, D = chain[:, :3, :3], chain[:, :3, 3:], chain[:, 3:, :3], chain[:, 3:, 3:]
    Ci = np.linalg.inv(C)
    Z = np.block([[A @ Ci, A @ Ci @ D - B], [Ci, Ci @ D]])
    assert_allclose(line.z_parameters(length), Z, rtol=1e-8)
    assert_allclose(line.y_parameters(length), np.linalg.inv(Z), rtol=1e-6)
    assert_allclose(line.s_parameters(length), skrf.network.z2s(Z, 50), atol=1e-8)


def test_the_chain_matrix_of_one_line_is_cosh_and_sinh():
    line = copper(BAND, 1)
    x, Zc = line.gamma[:, 0] * 0.1, np.sqrt(line.Z / line.Y)[:, 0, 0]
    expected = np.array([[np.cosh(x), Zc * np.sinh(x)], [np.sinh(x) / Zc, np.cosh(x)]])
    assert_allclose(line.abcd_parameters(0.1), expected.transpose(2, 0, 1))


def test_two_pieces_in_a_row_are_one_longer_piece():
    line = copper(BAND, 2)
    assert_allclose((line.network(0.03) ** line.network(0.05)).s, line.s_parameters(0.08), atol=1e-12)


@pytest.mark.parametrize("z0", [75, [40, 50, 60, 70], 30 + 20j, np.linspace(20, 90, 20).reshape(5, 4)])
def test_any_reference_impedance_agrees_with_scikit_rf(z0):
    line = copper(BAND, 2)
    expected = line.network(0.03)
    expected.renormalize(np.broadcast_to(z0, (5, 4)), s_def="power")
    assert_allclose(line.network(0.03, z0).s, expected.s, atol=1e-7)
    assert_allclose(line.network(0.03, z0).z0, expected.z0)


def test_at_dc_a_line_is_its_resistance_and_has_no_z_matrix():
    line = line_of(0, 200, np.inf, 0, 1e-10)
    assert_allclose(line.s_parameters(0.5)[0], [[0.5, 0.5], [0.5, 0.5]])
    assert_allclose(line.y_parameters(0.5)[0], [[0.01, -0.01], [-0.01, 0.01]])
    assert np.isnan(line.z_parameters(0.5)).all()


def test_a_network_lists_each_frequency_once_and_rising():
    network = copper([2e9, 1e9, 2e9], 1).network(0.1)
    assert_allclose(network.f, [1e9, 2e9])
    assert_allclose(network.s[:, 1, 0], textbook_s(copper([1e9, 2e9], 1), 0.1)[1])


def test_mixed_mode_of_a_pair_agrees_with_scikit_rf():
    line = copper(BAND, 2)
    expected = line.network(0.03)
    expected.se2gmm(p=2)
    assert_allclose(line.mixed_mode(0.03).s, expected.s, atol=1e-12)
    assert_allclose(line.mixed_mode(0.03).z0, expected.z0)


def test_mixed_mode_of_a_named_pair_beside_a_third_line_agrees_with_scikit_rf():
    line = copper(BAND, 3)
    expected = line.network(0.03).subnetwork([2, 0, 5, 3, 1, 4])
    expected.se2gmm(p=2)
    assert_allclose(line.mixed_mode(0.03, pairs=[("right", "left")]).s, expected.s, atol=1e-12)


def test_a_matched_quarter_wave_coupler_couples_backwards_only():
    k, speed = 0.3, 2e8
    coupling = np.array([[1, k], [k, 1]]) / np.sqrt(1 - k**2)
    line = line_of(1e9, 0, 50 * coupling / speed, 0, np.linalg.inv(coupling) / (50 * speed))
    assert_allclose(line.crosstalk(0.05, "left", "middle"), [[k], [0]], atol=1e-12)
    assert_allclose([line.z_even, line.z_odd], 50 * np.sqrt([[(1 + k) / (1 - k)], [(1 - k) / (1 + k)]]))
    assert_allclose([line.z_diff, line.z_comm], [2 * line.z_odd, line.z_even / 2])


def test_the_nearest_physical_s_has_no_gain_and_no_asymmetry():
    S = np.array([[[0, 1.1], [1.3, 0]]], dtype=complex)
    assert_allclose([gain(S), asymmetry(S)], [[0.3], [0.2]])
    assert_allclose(nearest_physical(S), [[[0, 1], [1, 0]]], atol=1e-15)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda line: line.s_parameters(0), "length"),
        (lambda line: line.z_parameters(np.nan), "length"),
        (lambda line: line.s_parameters(1e15), "too many wavelengths"),
        (lambda line: line.s_parameters(1, -50), "positive real part"),
        (lambda line: line.s_parameters(1, [50, 50]), "each of the 6 ports"),
        (lambda line: line.crosstalk(1, 0, "left"), "same line"),
        (lambda line: line.crosstalk(1, 0, "rigth"), "no line 'rigth'"),
        (lambda line: line.mixed_mode(1, pairs=[(0, 1), (1, 2)]), "no line twice"),
        (lambda line: line.mixed_mode(1, pairs=(0, 1)), "list of pairs"),
        (lambda line: line.z_diff, "need two signals"),
    ],
)
def test_bad_requests_are_refused_with_their_cause(call, message):
    with pytest.raises(InputError, match=message):
        call(copper(BAND, 3))
