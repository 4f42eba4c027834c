//! Logs that no model can come from, or only a doubtful one.

use std::ops::ControlFlow;

use uie_identify::{Identifier, IdentifyError};

use crate::plants::{coloured, log, noise, oscillator};

/// Rows of two inputs and an output.
fn rows(count: usize, second: impl Fn(f64) -> f64) -> Vec<f64> {
    let mut white = noise(1);
    (0..count).map(|_| (white(), white())).flat_map(|(d, y)| [d, second(d), y]).collect()
}

fn refusal(identifier: Identifier<'_>, log: &[f64]) -> IdentifyError {
    identifier.fit(&[log]).unwrap_err()
}

#[test]
fn each_bad_log_is_named() {
    let pair = || Identifier::new(1.0, ["a", "b"], ["y"]);
    let independent = |d: f64| (40.0 * d).sin();
    assert!(matches!(refusal(pair(), &rows(20, independent)), IdentifyError::TooFewRows { rows: 20, .. }));
    assert!(matches!(refusal(pair(), &[]), IdentifyError::TooFewRows { rows: 0, .. }));
    assert!(matches!(refusal(pair().order(150), &rows(300, independent)), IdentifyError::TooFewRows { .. }));
    assert_eq!(refusal(pair(), &rows(300, |_| 0.1)), IdentifyError::Constant("b".into()));
    assert_eq!(refusal(pair(), &rows(300, |_| 0.0)), IdentifyError::Constant("b".into()));
    assert_eq!(refusal(pair(), &rows(300, |_| f64::NAN)), IdentifyError::Constant("b".into()));
    let copy = IdentifyError::Dependent { input: "b".into(), others: "a".into() };
    assert_eq!(refusal(pair(), &rows(300, |d| 5.0 - 3.0 * d)), copy);
    assert!(matches!(refusal(pair().order(0), &rows(300, independent)), IdentifyError::Setting(_)));
    assert!(matches!(refusal(pair(), &rows(300, independent)[1..]), IdentifyError::Setting(_)));
    assert!(matches!(
        refusal(Identifier::new(1.0, ["a", "a"], ["y"]), &rows(300, independent)),
        IdentifyError::Model(_)
    ));
    let impatient = pair().on_progress(|step| {
        if step.contains("order") { ControlFlow::Break(()) } else { ControlFlow::Continue(()) }
    });
    assert_eq!(refusal(impatient, &rows(300, independent)), IdentifyError::Cancelled);
}

#[test]
fn a_poor_calibration_is_warned_of() {
    let plant = oscillator(10.0, 0.2, 0.05);
    let warnings =
        |record: &[f64]| Identifier::new(0.05, ["d"], ["y"]).fit(&[record]).unwrap().warnings.concat();
    let tones = log(&plant, 1000, 0.02, 2, |k, _| vec![(0.1 * k as f64).sin() + (0.37 * k as f64).cos()]);
    assert!(warnings(&tones).contains("too poor"));
    let mut force = coloured(3, 0.5);
    assert!(warnings(&log(&plant, 1000, 100.0, 4, |_, _| vec![force()])).contains("hardly better"));
}
