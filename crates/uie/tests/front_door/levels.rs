//! An input that keeps to a few levels, or within bounds.

use uie::{Columns, Estimation, InputPrior, Lag, Method, Model, Options, Signal, WarningKind};

use crate::rig::{lag, log, noise, noisy};

const ROWS: usize = 3000;

fn tank() -> Model {
    let plant = Model::builder().a([[0.9]]).g([[0.1]]).c([[1.0]]).q([[0.0]]).r([[0.01]]).p0([[1.0]]);
    plant.unknown_inputs(["d"]).outputs(["y"]).discrete().unwrap().into()
}

/// A valve that is shut or open, and its log.
fn valve() -> (Vec<f64>, Columns) {
    let switch = |is_open: &mut bool, chance: f64| {
        *is_open ^= chance > 2.3;
        Some(f64::from(*is_open))
    };
    let input: Vec<f64> = noise(1, ROWS).into_iter().scan(false, switch).collect();
    let log = log(&input, &noisy(&lag(&input), 0.1, 2));
    (input, log)
}

fn estimate(options: Options) -> uie::Result<Estimation> {
    uie::estimate(tank(), valve().1, &options.prior(InputPrior::walk(0.15).unwrap()))
}

fn fit(result: &Estimation) -> f64 {
    result.findings().inputs[0].fit.unwrap()
}

#[test]
fn levels_sharpen_the_estimate_and_their_probabilities_are_honest() {
    let (truth, _) = valve();
    let [plain, result] =
        [Options::new(), Options::new().alphabet([1.0, 0.0])].map(|options| estimate(options).unwrap());
    assert!(fit(&result) > fit(&plain) + 2.0 && plain.levels().is_none(), "{plain}{result}");
    let levels = result.levels().unwrap();
    assert_eq!(
        (levels.values(), levels.columns()),
        (&[0.0, 1.0][..], &["d_p1".to_string(), "d_p2".into()][..])
    );
    let (mut expected_errors, mut errors) = (0.0, 0.0);
    for (k, &truth) in truth.iter().enumerate() {
        let &[shut, open] = levels.probabilities(k) else { panic!() };
        assert!(
            (shut + open - 1.0).abs() < 1e-12 && (result.estimates().row(k).input()[0] - open).abs() < 1e-12
        );
        expected_errors += shut.min(open);
        errors += f64::from(f64::from(open > shut) != truth);
    }
    assert!((0.3..3.0).contains(&(errors / expected_errors)), "{errors} against {expected_errors}");
}

#[test]
fn the_second_example_of_fang_comes_out_at_its_levels() {
    let model = uie::model::examples::fang();
    let signs = noise(3, 300).iter().map(|value| 10.0 * value.signum()).collect::<Vec<_>>();
    let log =
        uie::simulate(&model, 300, &Options::new().input(Signal::Recorded(signs.clone().into()))).unwrap();
    let result =
        uie::estimate(&model, log.to_log().unwrap(), &Options::new().alphabet([-10.0, 10.0])).unwrap();
    assert!((0..299).all(|k| (result.estimates().row(k).input()[0] - signs[k]).abs() < 1e-3), "{result}");
}

#[test]
fn a_range_clips_the_estimate() {
    let plain = estimate(Options::new()).unwrap();
    for (text, low, high) in [("0,1", 0.0, 1.0), ("0,", 0.0, f64::INFINITY), (",1", f64::NEG_INFINITY, 1.0)] {
        let clipped = estimate(Options::new().set("range", text).unwrap()).unwrap();
        let mut rows = plain.estimates().iter().zip(clipped.estimates().iter());
        assert!(rows.all(|(plain, clipped)| clipped.input()[0] == plain.input()[0].clamp(low, high)));
        assert!(fit(&clipped) > fit(&plain));
    }
}

#[test]
fn values_that_the_log_contradicts_are_a_warning() {
    let warns = |options: Options| {
        let warnings = estimate(options).unwrap().findings().summary.warnings.clone();
        warnings
            .iter()
            .any(|warning| warning.kind == WarningKind::Mismatch && warning.message.contains("allows"))
    };
    assert!(warns(Options::new().alphabet([0.0, 100.0])) && warns(Options::new().range((2.0, 3.0))));
    assert!(!warns(Options::new().alphabet([0.0, 1.0])) && !warns(Options::new().range((0.0, 1.0))));
}

#[test]
fn values_that_cannot_be_applied_are_refused() {
    let both = Options::new().range((0.0, 1.0));
    for (options, words) in [
        (Options::new().range((1.0, 0.0)), "low end below"),
        (Options::new().range((f64::NAN, 0.0)), "low end below"),
        (both.clone().range((0.0, 2.0)), "one for each"),
        (both.clone().alphabet([0.0, 1.0]), "leave out --range"),
        (both.clone().lag(Lag::Rows(3)), "leave out --lag"),
        (both.method(Method::Augmented), "no effect on augmented"),
        (Options::new().alphabet([1.0, 1.0]), "different, finite"),
    ] {
        let error = estimate(options).unwrap_err().to_string();
        assert!(error.contains(words), "{error}");
    }
    assert!(Options::new().set("range", "5").unwrap_err().to_string().contains("LOW,HIGH"));
}

#[test]
fn an_identification_suggests_levels_and_does_not_assume_them() {
    let found = uie::identify([valve().1], &["d"], &["y"], &Options::new()).unwrap();
    assert!(found.to_string().contains("--alphabet 0,1"), "{found}");
    let result = uie::estimate(found.model(), valve().1, &Options::new()).unwrap();
    assert!(result.estimates().iter().any(|row| row.input()[0] > 1.05));
}
