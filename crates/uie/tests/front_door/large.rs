//! A large model, whose outliers are sought in the innovations of the smoother itself.

use uie::filters::{Fitter, InputPrior};
use uie::{Columns, Model, Options, Signal};
use uie_model::{Matrix, Record, Sampling};

const STATES: usize = 32;
const ROWS: usize = 600;

/// Sixteen lightly damped modes, which one input drives and two sensors see.
fn modes() -> uie_model::ModelBuilder {
    let turn = |i: usize, j: usize| {
        let (sin, cos) = (0.1 + 0.15 * (i / 2) as f64).sin_cos();
        f64::from(i / 2 == j / 2) * 0.995 * [cos, sin, -sin, cos][2 * (i % 2) + j % 2]
    };
    let mixed = |i: usize, j: usize| ((7 * i * i + 3 * j * j + 1) as f64).sin();
    let plant =
        Model::builder().a(Matrix::from_fn(STATES, STATES, turn)).g(Matrix::from_fn(STATES, 1, mixed));
    plant
        .c(Matrix::from_fn(2, STATES, mixed))
        .q(Matrix::identity(STATES, STATES) * 1e-6)
        .r(Matrix::identity(2, 2))
}

#[test]
fn the_outliers_and_the_likelihood_are_those_of_a_pass_of_their_own() {
    let known = Model::from(modes().p0(Matrix::identity(STATES, STATES)).discrete().unwrap());
    let simulated =
        uie::simulate(&known, ROWS, &Options::new().input(Signal::Gaussian(1.0)).seed(1)).unwrap();
    let mut outputs = simulated.to_log().unwrap().record.all_outputs().to_vec();
    outputs[2 * 300 + 1] += 60.0;
    (17..outputs.len()).step_by(41).for_each(|at| outputs[at] = f64::NAN);
    let column = |output: usize| Vec::from_iter(outputs.iter().copied().skip(output).step_by(2));

    for model in [known, modes().discrete().unwrap().into()] {
        let log = Columns::new().numbers("y1", column(0)).numbers("y2", column(1));
        let result = uie::estimate(&model, log, &Options::new().set("prior", "white:1").unwrap()).unwrap();
        let record = Record::new(model.dimensions(), outputs.clone(), Vec::new()).unwrap();
        let fitter =
            Fitter::new(&model, &Sampling::even(1.0).unwrap()).prior(InputPrior::white(1.0).unwrap());
        let expected = fitter.fit(&record).unwrap().log_likelihood().unwrap();

        let found = &result.findings().assumptions;
        assert!(
            matches!(&found.outliers[..], [only] if only.row == 300 && !only.dropped),
            "{:?}",
            found.outliers
        );
        assert!(
            (found.log_likelihood.unwrap() - expected).abs() < 1e-3,
            "{:?}, not {expected}",
            found.log_likelihood
        );
    }
}
