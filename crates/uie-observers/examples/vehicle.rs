//! Hsieh's vehicle on a banked road: his observer, and the disturbance observer that he compares it with.

use uie_linalg::mat;
use uie_observers::uie_model::examples;
use uie_observers::{Designer, EstimateError, Estimator, InputModel, Matrix, Method, Poles, Sampling};

const DT: f64 = 1e-3;

/// The bank angle, and the roll rate of the frame with its derivative.
fn road(t: f64) -> Matrix {
    mat![[0.1 * (0.5 * t).sin()], [0.04 * (0.5 * t).cos()], [-0.02 * (0.5 * t).sin()]]
}

fn main() -> Result<(), EstimateError> {
    let model = examples::vehicle(20.0)?;
    // (41), with a fourth state for the part of the bank's rate that is not the frame's.
    let a = Matrix::from_fn(4, 4, |i, j| f64::from([(0, 1), (0, 3), (1, 2)].contains(&(i, j))));
    let road_model = InputModel::Linear { a, c: Matrix::identity(3, 4) };
    let (plant, steering) = (model.discretize(DT)?, 0.02);
    for designer in [Designer::new(Method::Hsieh), Designer::new(Method::Disturbance).input_model(road_model)]
    {
        let design = designer.poles(Poles::Decay(3.0)).design(model.clone())?;
        let mut observer = design.observer(&Sampling::even(DT)?)?;
        let (mut x, mut worst) = (Matrix::zeros(4, 1), 0.0);
        for t in (0..15_000).map(|k| f64::from(k) * DT) {
            let y = plant.c() * &x + plant.h() * road(t);
            if let Some(estimate) = observer.push(y.col_as_slice(0), &[steering])?.filter(|_| t > 5.0) {
                let bank = road(estimate.row() as f64 * DT)[(0, 0)];
                worst = (estimate.input()[0] - bank).abs().max(worst);
            }
            x = plant.a() * &x + plant.b() * steering + plant.g() * road(t + 0.5 * DT);
        }
        println!("{:11}  largest error in the bank angle: {worst:.1e} rad", design.method());
    }
    Ok(())
}
