//! The polynomial-window example: a chirp through a plant of relative degree 2 with a zero at −1.3.

use uie_linalg::column;
use uie_observers::uie_model::examples;
use uie_observers::{Designer, EstimateError, Estimator, Method, Sampling};

fn main() -> Result<(), EstimateError> {
    let model = examples::polynomial();
    println!("order  window  largest state error  largest input error");
    for order in 2..=4 {
        let design = Designer::new(Method::Polynomial).order(order).design(model.clone())?;
        let mut observer = design.observer(&Sampling::even(model.dt())?)?;
        let (mut x, mut state_error, mut input_error) = (column(model.start().mean()).to_owned(), 0.0, 0.0);
        for k in 0..=100 {
            let d = (6.0 * f64::from(k)).sqrt().cos();
            if let Some(estimate) = observer.push((model.c() * &x).col_as_slice(0), &[])?.filter(|_| k >= 50)
            {
                state_error = (column(estimate.state()) - &x).norm_l2().max(state_error);
                input_error = (estimate.input()[0] - d).abs().max(input_error);
            }
            x = model.a() * &x + model.g() * d;
        }
        println!("{order:5}  {:6}  {state_error:19.6}  {input_error:19.6}", design.depth());
    }
    Ok(())
}
