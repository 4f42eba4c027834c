//! Example 2 of Fang, Shi and Yi: the input is known to be −10 or 10.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_filters::{EstimateError, Estimator, Matrix, Named, NamedFilter, examples};

const STEPS: u32 = 5000;

fn main() -> Result<(), EstimateError> {
    let model = examples::fang();
    let plain = NamedFilter::new(&model, Named::Fang)?;
    for (name, mut filter) in
        [("any value", plain.clone()), ("−10 or 10", plain.with_alphabet(&[-10.0, 10.0])?)]
    {
        let mut rng = ChaCha8Rng::seed_from_u64(1);
        let (mut x, mut exact, mut squares) = (Matrix::zeros(2, 1), 0, 0.0);
        for k in 0..STEPS + 50 {
            let d = if rng.random() { 10.0 } else { -10.0 };
            let mut noise =
                |std: f64| Matrix::from_fn(2, 1, |_, _| std * rng.sample::<f64, _>(StandardNormal));
            let y = model.c() * &x + model.h() * d + noise(0.07);
            if let Some(estimate) = filter.push(y.col_as_slice(0), &[])?.filter(|_| k >= 50) {
                exact += u32::from(estimate.input()[0] == d);
                squares += (0..2).map(|i| (estimate.state()[i] - x[(i, 0)]).powi(2)).sum::<f64>();
            }
            x = model.a() * &x + model.g() * d + noise(0.08);
        }
        let error = (squares / f64::from(STEPS)).sqrt();
        println!("{name}: {exact} of {STEPS} inputs exact, RMS state error {error:.3}");
    }
    Ok(())
}
