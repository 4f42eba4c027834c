//! Frequency responses against closed forms.

use uie_linalg::{FrequencyResponse, LinalgError, Matrix, c64, mat};

fn response(a: Matrix, b: Matrix, c: Matrix, d: Matrix) -> FrequencyResponse {
    FrequencyResponse::new(a.as_ref(), b.as_ref(), c.as_ref(), d.as_ref()).unwrap()
}

/// Three lags in a row, of which the first also feeds the last. There are two inputs and two outputs.
#[test]
fn a_cascade_has_the_products_of_its_lags_in_any_units_and_any_order() {
    let a = mat![[0.9, 0.0, 0.0], [0.3, 0.5, 0.0], [0.2, 0.7, -0.4]];
    let b = mat![[1.0, 0.0], [0.0, 2.0], [0.0, 0.0]];
    let c = mat![[0.0, 0.0, 1.0], [0.0, 3.0, 0.0]];
    for units in [[1.0; 3], [1e-6, 1.0, 1e6], [1e6, 1.0, 1e-6]] {
        for order in [[0, 1, 2], [2, 1, 0], [1, 2, 0]] {
            let system = response(
                Matrix::from_fn(3, 3, |i, j| a[(order[i], order[j])] * units[order[j]] / units[order[i]]),
                Matrix::from_fn(3, 2, |i, j| b[(order[i], j)] / units[order[i]]),
                Matrix::from_fn(2, 3, |i, j| c[(i, order[j])] * units[order[j]]),
                mat![[0.0, 0.0], [0.0, 4.0]],
            );
            for z in [0.0, 0.3, 3.0].map(c64::cis) {
                let [first, second, third] = [0.9, 0.5, -0.4].map(|pole| 1.0 / (z - pole));
                let expected = [
                    [third * (0.2 + 0.7 * 0.3 * second) * first, 1.4 * third * second],
                    [0.9 * second * first, 6.0 * second + 4.0],
                ];
                let error = |found: Vec<Vec<c64>>| {
                    let pairs = found.into_iter().flatten().zip(expected.as_flattened());
                    pairs.map(|(found, expected)| (found / expected - 1.0).norm()).sum::<f64>()
                };
                let refined = error(system.refined_at(z).unwrap());
                assert!(refined < 1e-13, "{refined:e} in the units {units:?} and the order {order:?}");
                // Without refinement, balancing alone must save the digits that units 10¹² apart would cost.
                let plain = error(system.at(z));
                let tolerance = if units == [1.0; 3] { 1e-13 } else { 1e-8 };
                assert!(plain < tolerance, "{plain:e} in the units {units:?} and the order {order:?}");
            }
        }
    }
}

#[test]
fn a_pole_is_refused_and_its_neighbourhood_is_not() {
    let integrator = response(mat![[1.0]], mat![[0.5]], mat![[1.0]], mat![[0.0]]);
    assert!(matches!(integrator.refined_at(c64::ONE), Err(LinalgError::Singular { .. })));
    let gain = integrator.refined_at(c64::new(1.0, 1e-12)).unwrap()[0][0];
    assert!((gain / c64::new(0.0, -0.5e12) - 1.0).norm() < 1e-14);
}

#[test]
fn a_huge_gain_keeps_its_size_until_it_overflows() {
    let gain = |b: f64| response(mat![[0.5]], mat![[b]], mat![[1e150]], mat![[0.0]]).refined_at(c64::ONE);
    assert!((gain(1.0).unwrap()[0][0] / 2e150 - 1.0).norm() < 1e-14);
    assert!(matches!(gain(1e200), Err(LinalgError::Overflow { .. })));
}
