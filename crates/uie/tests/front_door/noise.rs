//! Every method learns absent noise by one route, which leaves bad samples out.

use uie::filters::{FaultTest, Faults};
use uie::model::{Key, Sampling};
use uie::{Log, Method, Model, Options, Record, Signal, WarningKind};

const ROWS: usize = 600;
const VARIANCE: f64 = 1e-4;
const BAD: [(usize, usize); 2] = [(200, 0), (400, 2)];

/// A model without R, and its log with a sentinel and a spike.
fn spoiled() -> (Model, Log) {
    let plant = Model::builder().a([[0.7, 0.1], [0.0, 0.5]]).g([[1.0], [0.5]]).c([
        [1.0, 0.0],
        [0.0, 1.0],
        [1.0, 1.0],
    ]);
    let plant = plant.q([[0.0; 2]; 2]).r(uie::Matrix::identity(3, 3) * VARIANCE).p0([[1.0, 0.0], [0.0, 1.0]]);
    let options = Options::new().input(Signal::Gaussian(1.0));
    let mut log = uie::simulate(plant.clone().discrete().unwrap(), ROWS, &options).unwrap().to_log().unwrap();
    let mut outputs = log.record.all_outputs().to_vec();
    outputs[3 * BAD[0].0 + BAD[0].1] = -9999.0;
    outputs[3 * BAD[1].0 + BAD[1].1] += 3.0;
    let model = plant.without(Key::R).discrete().unwrap();
    log.record = Record::new(model.dimensions(), outputs, vec![]).unwrap();
    (model.into(), log)
}

fn is_near_the_truth(variance: f64) -> bool {
    (0.5..2.0).contains(&(variance / VARIANCE))
}

#[test]
fn filters_without_a_prior_drop_bad_samples_where_they_learn_the_noise() {
    let (model, log) = spoiled();
    for method in [Method::Umv, Method::Kitanidis, Method::GillijnsDeMoor, Method::Palanthandalam] {
        let result = uie::estimate(&model, log.clone(), &Options::new().method(method)).unwrap();

        let found = &result.findings().assumptions;
        assert_eq!(found.outliers.iter().map(|each| each.row).collect::<Vec<_>>(), BAD.map(|bad| bad.0));
        assert!(
            found.noise.r.as_ref().unwrap().iter().copied().all(is_near_the_truth),
            "{method}: {found:?}"
        );
        assert!(found.priors.is_empty());
        assert!(!result.estimates().iter().any(|row| row.input()[0].abs() > 6.0), "{method}");
        assert!(
            result.findings().summary.warnings.iter().any(|warning| warning.kind == WarningKind::Outliers)
        );
    }
}

#[test]
fn bad_samples_in_a_healthy_stretch_do_not_raise_the_noise() {
    let (model, log) = spoiled();
    let faults = Faults::new(model.names(), ["y1"]).unwrap();
    let test = FaultTest::new(&model, &Sampling::even(1.0).unwrap(), faults).unwrap();

    let learned = test.learn_noise(&log.record, 0..ROWS).unwrap();

    let r = learned.model().nominal_noise().r().unwrap();
    assert!((0..3).map(|output| r[(output, output)]).all(is_near_the_truth), "{r:?}");
}
