//! Each job is one call, with typed options and findings.

use std::ops::ControlFlow;

use serde_json::json;
use uie::{Error, InputPrior, Method, Model, Monitor, Options, Progress, Signal, WarningKind};

/// x⁺ = d and y = x + v. With a white prior of deviation 2, d_k is 0.8·y_{k+1} with a variance of 0.8.
const DELAY: &str = r#"{"time": "discrete", "dt": 0.5, "A": 0, "G": 1, "C": 1, "Q": 0, "R": 1, "P0": 4}"#;

fn delay() -> Model {
    serde_json::from_str(DELAY).unwrap()
}

fn white() -> Options {
    Options::new().prior(InputPrior::white(2.0).unwrap())
}

#[test]
fn files_give_the_closed_form_and_typed_findings() {
    let folder = tempfile::tempdir().unwrap();
    let [model, log, saved] = ["model.json", "log.csv", "result.csv"].map(|name| folder.path().join(name));
    std::fs::write(&model, DELAY).unwrap();
    std::fs::write(&log, "t,level,d1\n0,1,4\n0.5,5,-3\n1,-2.5,1\n1.5,,8\n2,10,0\n").unwrap();
    let result = uie::estimate(&model, &log, &white().outputs(["level"])).unwrap();
    let inputs = result.estimates().iter().map(|row| row.input()[0]);
    assert!(inputs.zip([4.0, -2.0, 0.0, 8.0, 0.0]).all(|(found, expected)| (found - expected).abs() < 1e-12));

    // The errors are 0, 1, −1, 0 and 0, and the truth scatters by √70 about its mean.
    let findings = result.findings();
    assert!((findings.inputs[0].fit.unwrap() - 100.0 * (1.0 - (2.0f64 / 70.0).sqrt())).abs() < 1e-9);
    let data = serde_json::to_value(findings).unwrap();
    assert_eq!(data["priors"], json!([{"input": "d1", "prior": "white:2.0", "learned": false}]));
    assert_eq!((&data["method"], &data["lag"], &data["rows"]), (&json!("smoother"), &json!(null), &json!(5)));
    assert_eq!(data["tests"]["innovations"]["agreement"], "too_few");
    assert!(result.to_string().contains("truth        d1: fit 83.1%"));

    result.save(&saved).unwrap();
    assert!(std::fs::read_to_string(saved).unwrap().starts_with("t,x1,d1,x1_std,d1_std\n"));
}

#[test]
fn samples_can_be_pushed_into_the_same_method() {
    let (mut estimator, _) = uie::estimator(delay(), &white().method(Method::Augmented).lag(1)).unwrap();
    assert!(estimator.push(&[1.0], &[]).unwrap().is_none());
    assert!((estimator.push(&[5.0], &[]).unwrap().unwrap().input()[0] - 4.0).abs() < 1e-12);
    let unlearnable = uie::estimator(delay(), &Options::new()).err().unwrap();
    assert!(unlearnable.to_string().contains("--prior"));
}

#[test]
fn a_log_that_contradicts_the_model_has_a_typed_warning() {
    let loud = uie::simulate(delay(), 200, &Options::new().input(Signal::Gaussian(20.0))).unwrap();
    let result = uie::estimate(delay(), loud.to_log().unwrap(), &white()).unwrap();
    assert!(result.findings().summary.warnings.iter().any(|warning| warning.kind == WarningKind::Mismatch));
}

#[test]
fn an_option_without_effect_is_refused() {
    let refusal = |result: Result<(), Error>| result.unwrap_err().to_string();
    assert!(
        refusal(uie::analyze(delay(), &Options::new().lag(1)).map(drop))
            .contains("--lag has no effect on analyze")
    );
    let umv = white().method(Method::Umv);
    assert!(refusal(uie::design(delay(), &umv).map(drop)).contains("smoother, augmented"));
    assert!(refusal(Options::new().set("lagg", "1").map(drop)).contains("lagg"));
    assert!(refusal(Options::new().set("time_scale", "fast").map(drop)).contains("--time-scale: \"fast\""));
}

#[test]
fn a_study_and_a_design_agree_with_the_closed_form() {
    let options = white().method(Method::Augmented).lag(1);
    let matrices = uie::design(delay(), &options).unwrap().matrices();
    let (_, covariance) = matrices.iter().find(|(name, _)| name == "covariance of estimate").unwrap();
    assert!((covariance[(1, 1)] - 0.8).abs() < 1e-12);
    let study = uie::study(delay(), 2000, 40, &options.input(Signal::Gaussian(2.0))).unwrap();
    let rmse = study.figures.methods[0].quantity("d1").unwrap().over_time[20].unwrap().rmse.value;
    assert!((rmse - 0.8f64.sqrt()).abs() < 0.05, "{rmse}");
}

#[test]
fn a_monitor_can_stop_a_job() {
    struct Impatient;
    impl Monitor for Impatient {
        fn progress(&self, _: Progress<'_>) -> ControlFlow<()> {
            ControlFlow::Break(())
        }
    }
    assert!(matches!(uie::analyze(delay(), &Options::new().monitor(Impatient)), Err(Error::Stopped)));
}
