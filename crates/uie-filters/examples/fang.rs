//! Example 1 of Fang, Shi and Yi: a white input of variance 10, from two noisy outputs.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_filters::{EstimateError, Estimator, Matrix, Named, NamedFilter, examples};

const STEPS: u32 = 50_000;

fn main() -> Result<(), EstimateError> {
    let model = examples::fang();
    for named in [Named::Fang, Named::FangExact] {
        let (mut filter, mut rng) = (NamedFilter::new(&model, named)?, ChaCha8Rng::seed_from_u64(1));
        let (mut x, mut squares, mut reported) = (Matrix::zeros(2, 1), 0.0, 0.0);
        for k in 0..STEPS + 50 {
            let d = 30.0_f64.sqrt() * rng.random_range(-1.0..1.0);
            let mut noise =
                |std: f64| Matrix::from_fn(2, 1, |_, _| std * rng.sample::<f64, _>(StandardNormal));
            let y = model.c() * &x + model.h() * d + noise(0.07);
            if let Some(estimate) = filter.push(y.col_as_slice(0), &[])?.filter(|_| k >= 50) {
                squares += (estimate.input()[0] - d).powi(2);
                reported = estimate.std().map_or(f64::NAN, |std| std[2].powi(2));
            }
            x = model.a() * &x + model.g() * d + noise(0.08);
        }
        let measured = squares / f64::from(STEPS);
        println!("{:10}  error variance of d: reported {reported:.4}, measured {measured:.4}", named.name());
    }
    Ok(())
}
