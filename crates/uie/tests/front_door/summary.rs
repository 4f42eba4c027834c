//! What an estimate's summary notes, what it warns of, and that it does so once.

use serde_json::{Value, json};
use uie::filters::Agreement;
use uie::{Findings, InputPrior, Log, Method, Model, Options, Record, Signal, WarningKind};

const ROWS: usize = 4000;

fn model(file: &Value) -> Model {
    let folder = tempfile::tempdir().unwrap();
    let path = folder.path().join("model.json");
    std::fs::write(&path, file.to_string()).unwrap();
    uie::read_model(&path, &Options::new()).unwrap().0
}

fn log_of(model: &Model, rows: usize) -> Log {
    uie::simulate(model, rows, &Options::new().input(Signal::Gaussian(1.0))).unwrap().to_log().unwrap()
}

fn findings(model: &Model, log: &Log, options: &Options) -> Findings {
    uie::estimate(model, log, options).unwrap().findings().clone()
}

fn white() -> Options {
    Options::new().prior(InputPrior::white(1.0).unwrap())
}

fn kinds(findings: &Findings) -> Vec<WarningKind> {
    findings.summary.warnings.iter().map(|warning| warning.kind).collect()
}

/// x⁺ = d, and one sensor that is almost exact.
fn delay() -> Value {
    json!({"time": "discrete", "A": 0, "G": 1, "C": 1, "Q": 0, "R": 1e-6, "P0": 1})
}

fn with(mut file: Value, key: &str, value: Value) -> Value {
    file[key] = value;
    file
}

fn calibrated() -> Value {
    with(delay(), "error_scale", json!([1.0]))
}

#[test]
fn a_model_that_no_sensor_can_check_gets_a_note() {
    let two_sensors = with(with(delay(), "C", json!([[1], [1]])), "R", json!([[1e-6, 0], [0, 1e-6]]));
    for (file, is_noted) in [(delay(), true), (two_sensors, false), (calibrated(), false)] {
        let model = model(&file);
        let found = findings(&model, &log_of(&model, 200), &white());

        let notes = found.summary.notes.iter().filter(|note| note.text.contains("no more sensors than"));
        assert_eq!(notes.count(), usize::from(is_noted), "{found}");
        assert_eq!(kinds(&found), [], "{found}");
    }
}

/// Under a white prior the innovations of the delay are its outputs. These have a variance of 1 and the given
/// autocorrelation.
#[test]
fn innovations_that_are_clearly_correlated_are_a_warning() {
    let cases = [
        (delay(), 0.35, false),
        (delay(), 0.65, true),
        (calibrated(), 0.65, false),
        (calibrated(), 0.92, true),
    ];
    for (file, correlation, warns) in cases {
        let model = model(&file);
        let mut log = log_of(&model, ROWS);
        let fresh = f64::sqrt(1.0 - correlation * correlation);
        let outputs = log.record.all_outputs().iter().scan(0.0, |last, white| {
            *last = correlation * *last + fresh * white;
            Some(*last)
        });
        log.record = Record::new(model.dimensions(), outputs.collect(), vec![]).unwrap();

        let found = findings(&model, &log, &white());

        assert_eq!(found.tests.innovations.as_ref().unwrap().agreement, Agreement::Correlated, "{found}");
        assert_eq!(kinds(&found), Vec::from_iter(warns.then_some(WarningKind::Mismatch)), "{found}");
    }
}

/// Ten masses, each with an unknown force, and three accelerometers.
fn chain() -> Model {
    let matrix = |diagonals: [f64; 2], size: usize| -> Vec<Vec<f64>> {
        let entry = |i: usize, j: usize| diagonals.get(i.abs_diff(j)).copied().unwrap_or(0.0);
        (0..size).map(|i| (0..size).map(|j| entry(i, j)).collect()).collect()
    };
    let forces: Vec<_> = (1..=10).map(|dof| json!({"name": format!("f{dof}"), "dof": dof})).collect();
    let sensors =
        [3, 6, 10].map(|dof| json!({"name": format!("a{dof}"), "dof": dof, "kind": "acceleration"}));
    model(&json!({
        "M": matrix([1.0, 0.0], 10), "K": matrix([2e3, -1e3], 10), "damping": 0.02, "dt": 0.01,
        "forces": forces, "sensors": sensors, "Q": 0, "R": matrix([1e-4, 0.0], 3),
    }))
}

#[test]
fn ten_forces_that_the_sensors_cannot_part_are_one_warning() {
    let model = chain();
    let log = log_of(&model, 200);
    let walk = Options::new().prior(InputPrior::walk(1.5).unwrap());
    for options in [white(), walk] {
        let found = findings(&model, &log, &options);
        let repeats = kinds(&found).into_iter().filter(|&kind| kind == WarningKind::Observability);
        assert_eq!(repeats.count(), 1, "{found}");
    }

    // The learner names all the inputs whose mean it assumes, and all that it finds still, at once.
    let learned = findings(&model, &log, &Options::new().prior("ar1".parse::<uie::InputProcess>().unwrap()));
    assert!(kinds(&learned).contains(&WarningKind::Learning) && kinds(&learned).len() <= 4, "{learned}");

    // The method adds what the zeros cost it, and its own remedy.
    let unbiased = findings(&model, &log, &Options::new().method(Method::Umv));
    assert_eq!(
        kinds(&unbiased),
        [WarningKind::Observability, WarningKind::Method, WarningKind::Method],
        "{unbiased}"
    );
    assert!(unbiased.summary.warnings[2].message.contains("give x0 and a P0"), "{unbiased}");
    assert!(unbiased.to_string().contains("not estimable in any row: f1, f2"), "{unbiased}");
}
