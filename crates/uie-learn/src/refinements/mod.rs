//! Refinements: from a fit to a better schedule, and again, until nothing changes.
//!
//! A refinement is one file or folder, and one entry in [`REFINEMENTS`]. It is asked in each [`Phase`] of the
//! search, and writes only to the [`Problem`].

mod envelope;
mod hits;
mod hold;
mod other_logs;
mod outliers;
mod relinearize;
mod rest;
mod reweighting;

use uie_model::EstimateError;

use crate::finding::Report;
use crate::prepare::Prepared;
use crate::problem::Problem;
use crate::search::Search;
pub(crate) use outliers::screen_given;

/// In the order in which they are asked. A poor linearization would pass for outliers, and outliers for hits.
pub(crate) const REFINEMENTS: &[MakeRefinement] = &[
    relinearize::refinement,
    outliers::refinement,
    hits::refinement,
    envelope::refinement,
    other_logs::refinement,
    rest::refinement,
    hold::refinement,
];

pub(crate) type MakeRefinement = for<'a> fn(&'a Prepared<'a>) -> Box<dyn Refinement + 'a>;

/// How far the search has come.
#[derive(Debug, Clone, Copy, PartialEq, Eq)]
pub(crate) enum Phase {
    /// The priors are AR(1), and there is no process noise that could take an input's place.
    FirstFit,
    /// The families and the process noise are chosen.
    Selected,
    /// The parameters are final.
    Polished,
}

/// What a refinement asks for after a step.
pub(crate) enum Next {
    /// It is at its fixed point for this phase.
    Settled,
    /// The schedule has changed: optimise again from the present fit, and take another step.
    Refit,
    /// The fit was misled: begin the search again, on this problem.
    Restart(Box<Problem>),
}

pub(crate) trait Refinement {
    /// Improves `problem` by what the fit in `search` says of it. It has taken `steps` in this phase so far.
    fn step(
        &mut self,
        phase: Phase,
        steps: usize,
        search: &mut Search<'_>,
        problem: &mut Problem,
    ) -> Result<Next, EstimateError>;

    /// Says what it found.
    fn report(&self, report: &mut Report);
}
