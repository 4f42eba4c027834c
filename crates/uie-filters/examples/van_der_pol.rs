//! The Van der Pol oscillator of Palanthandalam-Madapusi and Bernstein: its nonlinear term is the unknown input.

use uie_filters::{EstimateError, Estimator, Named, NamedFilter, Record, examples};

fn main() -> Result<(), EstimateError> {
    let model = examples::van_der_pol();
    let mut filter = NamedFilter::new(&model, Named::Palanthandalam)?;
    filter.warnings().iter().for_each(|warning| println!("warning: {warning}"));
    // The filter's first guess of x₁ is 1.
    for start in [1.0, 1.5] {
        let (dt, mut x, mut truth) = (model.dt(), [start, 0.0], Vec::new());
        for _ in 0..300 {
            let d = -dt * x[0] * x[0] * x[1];
            truth.push([x[0], x[1], d]);
            x = [x[0] + dt * x[1], x[1] + dt * (x[1] - x[0]) + d];
        }
        let log = Record::new(model.dimensions(), truth.iter().map(|row| row[1]).collect(), Vec::new())?;
        let estimates = filter.run(&log)?;
        let [x1, x2, d] = [0, 1, 2].map(|i| estimates.row(290).mean()[i] - truth[290][i]);
        println!("from x1 = {start}, the errors after 29 s are {x1:.3} in x1, {x2:.3} in x2 and {d:.3} in d");
    }
    Ok(())
}
