//! The bounds of the pipeline.

use uie_model::{InputPrior, Model, Prior, Record, Reporter, Sampling};

use crate::finding::Report;
use crate::options::Options;
use crate::parameters::KINDS;
use crate::pipeline::learn;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::refinements::{MakeRefinement, Next, Phase, Refinement};
use crate::search::{Request, Search};

/// Never has enough.
struct Restless(fn(&Problem) -> Next);

impl Refinement for Restless {
    fn step(
        &mut self,
        _: Phase,
        _: usize,
        _: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, uie_model::EstimateError> {
        Ok(self.0(problem))
    }

    fn report(&self, _: &mut Report) {}
}

#[test]
fn a_refinement_that_never_settles_is_stopped_and_named() {
    let model: Model =
        Model::builder().a([[0.8]]).g([[1.0]]).c([[1.0]]).q([[0.0]]).r([[1e-4]]).discrete().unwrap().into();
    let outputs = (0..200).map(|k| 0.1 * f64::from(k * k).sin()).collect();
    let log = Record::new(model.dimensions(), outputs, Vec::new()).unwrap();
    let options = Options::default();
    let prepared =
        Prepared::new(&model, &Sampling::even(1.0).unwrap(), &Prior::default(), &log, &options, true)
            .unwrap();
    let priors = vec![InputPrior::white(0.1).unwrap().into()];
    let request =
        Request { priors, kinds: KINDS, offsets: false, is_rough: false, hold: None, first_order: false };
    let refits: MakeRefinement = |_| Box::new(Restless(|_| Next::Refit));
    let restarts: MakeRefinement = |_| Box::new(Restless(|problem| Next::Restart(problem.clone().into())));

    for refinement in [refits, restarts] {
        let findings =
            learn(&prepared, &request, &[refinement], &Reporter::default()).unwrap().report.findings;
        assert!(matches!(&findings[..], [only] if only.kind() == "not_converged" && only.is_warning()));
    }
}
