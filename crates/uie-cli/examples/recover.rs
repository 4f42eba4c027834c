//! What `uie estimate` does, from the libraries. Run it in the folder where `uie demo` ran.

use uie_filters::{Estimator, Learner, Smoother};
use uie_io::{LogReader, ModelReader};

fn main() -> Result<(), Box<dyn std::error::Error>> {
    let model = ModelReader::new().open("uie-demo/model.json")?.model;
    let log = LogReader::new(&model).open("uie-demo/log.csv")?;
    let learned = Learner::new(model.sampled(&log.sampling)?).fit(&log.record)?;
    let estimates = Smoother::new(learned.model(), learned.priors().to_vec())?.run(&log.record)?;
    println!("the wind at t = {} is {:.2}", log.times[250], estimates.row(250).input()[0]);
    Ok(())
}
