//! The reproduced examples, against figures that were computed independently.

use uie_sim::reproduce::Verdict::{Depends, Fails, Holds};
use uie_sim::reproduce::{Example, Verdict};

/// Runs an example, checks its verdicts and that its traces are whole, and returns its figures row by row.
fn figures(example: Example, verdicts: &[Verdict]) -> Vec<Vec<f64>> {
    let result = example.run().unwrap();
    let found: Vec<Verdict> = result.findings.iter().map(|finding| finding.verdict).collect();
    assert_eq!(found, verdicts, "{:#?}", result.findings);
    for plot in &result.plots {
        for (name, values) in &plot.traces {
            assert!(values.len() == plot.times.len() && values.last().unwrap().is_finite(), "{name}");
        }
    }
    assert!(result.table.rows.iter().all(|(_, figures)| figures.len() + 1 == result.table.header.len()));
    result.table.rows.into_iter().map(|(_, figures)| figures).collect()
}

#[track_caller]
fn assert_near(found: &[f64], expected: &[f64], tolerance: f64) {
    assert!(
        found.iter().zip(expected).all(|(a, b)| (a / b - 1.0).abs() < tolerance),
        "{found:?} is not {expected:?}"
    );
}

#[test]
fn fangs_filter_is_close_but_overconfident() {
    let rows = figures(Example::Fang1, &[Holds, Holds, Fails]);
    assert_near(&rows[0], &[0.081435, 0.101660, 0.093551], 0.02);
    assert_near(&rows[1], &[0.097876, 0.097876, 0.092745], 0.02);
    assert_eq!(figures(Example::Fang2, &[Holds, Holds])[0][0], 0.0);
}

#[test]
fn van_der_pol_keeps_the_error_of_its_first_guess() {
    assert_near(&figures(Example::VanDerPol, &[Depends, Depends, Fails])[1][3..], &[0.5], 0.05);
}

#[test]
fn the_polynomial_errors_are_the_known_ones() {
    let expected = [[5.0, 0.0172, 0.0354], [6.0, 0.00225, 0.00611], [7.0, 0.000625, 0.00209]];
    figures(Example::Polynomial, &[Holds, Holds])
        .iter()
        .zip(expected)
        .for_each(|(row, expected)| assert_near(row, &expected, 4e-3));
}

#[test]
fn the_aircrafts_ranking_depends_on_the_poles() {
    // The noise reaches the pitch rate through D(CD)⁺ = 312.5, a little smoothed by the pole at −313.
    let rows = figures(Example::Aircraft, &[Holds, Depends, Depends, Fails]);
    assert!(rows.iter().all(|row| (250.0..312.5).contains(&row[2])));
}

#[test]
fn the_vehicles_third_input_can_be_estimated() {
    let rows = figures(Example::Vehicle, &[Holds, Holds, Holds, Fails]);
    assert!(rows[2][..4].iter().all(|&error| error < 1e-4));
}
