//! Streams that gate their samples, designs for slow plants, and simulations about an operating point.

use uie::model::OperatingPoint;
use uie::{Estimator, Method, Model, Options, Outliers, Record};

const ROWS: usize = 600;

/// A mass on a spring, with a motor, and with sensors of its position and its speed.
fn spring() -> uie::model::ModelBuilder {
    let plant = Model::builder().dt(0.05).a([[0.0, 1.0], [-4.0, -0.4]]).b([[0.0], [2.0]]).g([[0.0], [1.0]]);
    plant.c([[1.0, 0.0], [0.0, 1.0]]).q([[1e-6, 0.0], [0.0, 1e-6]]).r([[1e-4, 0.0], [0.0, 1e-4]])
}

fn simulated(model: &Model, input: &str) -> Record {
    let options = Options::new().set("input", input).unwrap().set("known", "sine:1,0.3").unwrap();
    uie::simulate(model, ROWS, &options).unwrap().samples().unwrap().record().clone()
}

fn filter(model: &Model, lag: usize, outliers: Option<Outliers>) -> Box<dyn Estimator> {
    let options = Options::new().set("prior", "walk:0.02").unwrap().lag(lag);
    uie::estimator(model, &outliers.into_iter().fold(options, Options::outliers)).unwrap().0
}

fn with(log: &Record, model: &Model, cells: &[(usize, usize, f64)]) -> Record {
    let mut outputs = log.all_outputs().to_vec();
    cells.iter().for_each(|&(row, output, value)| outputs[2 * row + output] = value);
    Record::new(model.dimensions(), outputs, log.all_inputs().into()).unwrap()
}

#[test]
fn a_gated_sample_is_exactly_a_missing_one() {
    let model = spring().continuous().unwrap().into();
    let log = simulated(&model, "sine:0.2,0.02");
    // Before and after the gains settle, both sensors at once, a burst, an overflow, and a long run of a sentinel.
    let mut wild = vec![(20, 0, 3.0), (400, 1, -2.0), (420, 0, 5.0), (420, 1, 7.0), (500, 1, 1e300)];
    wild.extend((450..453).map(|row| (row, 0, 4.0)));
    let sentinels: Vec<_> = (520..560).map(|row| (row, 1, -9999.0)).collect();
    for (outliers, cells) in [(Some(Outliers::Drop), [wild, sentinels.clone()].concat()), (None, sentinels)] {
        let blank: Vec<_> = cells.iter().map(|&(row, output, _)| (row, output, f64::NAN)).collect();
        for lag in [0, 4] {
            let gated = filter(&model, lag, outliers).run(&with(&log, &model, &cells)).unwrap();
            let right = filter(&model, lag, Some(Outliers::Keep)).run(&with(&log, &model, &blank)).unwrap();
            for (ours, theirs) in gated.iter().zip(right.iter()).skip(2) {
                let errors =
                    [ours.input()[0] - theirs.input()[0], ours.std().unwrap()[2] - theirs.std().unwrap()[2]];
                assert!(
                    errors.iter().all(|error| error.abs() < 1e-9),
                    "lag {lag}, row {}: {errors:?}",
                    ours.row()
                );
            }
        }
    }
}

#[test]
fn a_gate_follows_a_real_step_and_leaves_a_sound_log_alone() {
    let model = spring().continuous().unwrap().into();
    for (input, most_dropped) in [("sine:0.2,0.02", 0), ("step:1000,15", 6)] {
        let log = simulated(&model, input);
        let plain = filter(&model, 0, Some(Outliers::Keep)).run(&log).unwrap();
        let mut gated = filter(&model, 0, Some(Outliers::Drop));
        let mut dropped = 0;
        for k in 0..ROWS {
            let found = gated.push(log.outputs(k), log.inputs(k)).unwrap().unwrap().input()[0];
            assert!(k < 320 || (found - plain.row(k).input()[0]).abs() < 10.0, "{input}, row {k}: {found}");
            dropped += gated.dropped_outputs().len();
        }
        assert!(dropped <= most_dropped, "{input}: {dropped}");
    }
}

#[test]
fn the_design_of_a_slow_filter_has_its_closed_form() {
    // A random walk that is measured in noise: the prediction's variance solves P² = Q·(P + R).
    let (q, r) = (1e-14_f64, 1.0);
    let predicted = (q + (q * q + 4.0 * q * r).sqrt()) / 2.0;
    let pole = r / (predicted + r);
    let smoothed = q * r / (q * q + 4.0 * q * r).sqrt();
    let walk = Model::builder().a([[1.0]]).c([[1.0]]).q([[q]]).r([[r]]).discrete().unwrap();
    // The same with the walk as an unknown input.
    let driven =
        Model::builder().a([[0.0]]).g([[0.0]]).c([[0.0]]).h([[1.0]]).q([[0.0]]).r([[r]]).discrete().unwrap();
    let prior = Options::new().set("prior", "walk:1e-7").unwrap();
    // Each later sample takes the share 1 − pole² off what the smoother could still gain.
    let lagged = smoothed + (predicted * pole - smoothed) * pole.powi(2 * 5000);
    for (model, options, variance) in [
        (&walk, Options::new().method(Method::Kalman), predicted * pole),
        (&walk, Options::new().method(Method::Umv), predicted * pole),
        (&driven, prior.clone().method(Method::Augmented), predicted * pole),
        (&driven, prior.clone().method(Method::Augmented).lag(5000), lagged),
        (&driven, prior.method(Method::Smoother), smoothed),
    ] {
        let design = uie::design(model, &options).unwrap();
        let (_, found) =
            design.matrices().into_iter().find(|(name, _)| name == "covariance of estimate").unwrap();
        let last = found.nrows() - 1;
        assert!((found[(last, last)] / variance - 1.0).abs() < 1e-6, "{design}, not {variance:e}");
    }
}

#[test]
fn a_simulation_about_an_operating_point_is_in_raw_units() {
    let point = OperatingPoint::new(vec![3.0], vec![20.0], vec![100.0, -5.0]);
    let quiet =
        spring().q([[0.0; 2]; 2]).r([[0.0; 2]; 2]).operating_point(point.clone()).continuous().unwrap();
    let at_rest = uie::simulate(Model::from(quiet), 50, &Options::new().set("input", "constant:20").unwrap());
    let run = at_rest.unwrap().samples().unwrap();
    assert_eq!((run.record().outputs(49), run.record().inputs(49)), (&[100.0, -5.0][..], &[3.0][..]));

    let model = Model::from(spring().operating_point(point).continuous().unwrap());
    let log = uie::simulate(&model, ROWS, &Options::new().set("input", "sine:5,0.1").unwrap()).unwrap();
    let result = uie::estimate(&model, log.to_log().unwrap(), &Options::new()).unwrap();
    assert!(result.findings().inputs[0].fit.unwrap() > 90.0, "{result}");
}
