//! Lungu and Lungu's aircraft, flown on the estimate of each of five observers while a gust moves its elevator.

use uie_linalg::{Riccati, column, mat};
use uie_observers::uie_model::examples;
use uie_observers::{Designer, EstimateError, Estimator, Matrix, Method, Poles, Sampling};

const DT: f64 = 1e-3;

fn main() -> Result<(), EstimateError> {
    let (model, weight) = (examples::aircraft(), Matrix::identity(4, 4));
    let regulator = Riccati::new(model.a(), model.b(), weight.as_ref(), mat![[1.0]].as_ref()).continuous()?;
    let plant = model.discretize(DT)?;
    println!("method         error below 0.002 after  noise gain");
    for method in [Method::Oreilly, Method::Lungu, Method::HuiZak, Method::SlidingMode, Method::ReducedOrder]
    {
        let design =
            Designer::new(method).poles(Poles::Decay(1.0)).sample_interval(DT).design(model.clone())?;
        let mut observer = design.observer(&Sampling::even(DT)?)?;
        let (mut x, mut u, mut settled) = (mat![[1.0], [0.0], [0.1], [0.0]], 0.0, 0.0);
        for t in (0..10_000).map(|k| f64::from(k) * DT) {
            observer.push((plant.c() * &x).col_as_slice(0), &[u])?;
            let estimate = column(observer.latest_state().unwrap_or(&[0.0; 4]));
            if (estimate - &x).norm_l2() > 0.002 {
                settled = t + DT;
            }
            x = plant.a() * &x + plant.b() * u + plant.g() * (0.05 * (2.0 * t).sin());
            u = -(regulator.gain() * estimate)[(0, 0)];
        }
        let noise = design.noise_gain()?.map_or(f64::NAN, |gain| gain.state);
        println!("{method:13}  {settled:21.2} s  {noise:10.0}");
    }
    Ok(())
}
