//! Which rival explanations of the log give another input than the best one. The estimator is [hedged](crate::hedged)
//! against those.
//!
//! A rival is another family or set of noises, the learned sizes one standard error off, or a mean that the log barely
//! shows. Each costs a run of the smoother, on the search's first stretch.

use uie_model::{EstimateError, Names};
use uie_observability::words::cut_short;

use crate::finding::{Finding, Topic};
use crate::hedged::Weight;
use crate::search::Polished;
use crate::solution::Solution;
use crate::track::Track;

const MOST_CANDIDATES: usize = 3;
/// A rival that adds less than this share to every input's variance is ignored.
const HARMLESS_SHARE: f64 = 0.2;
/// Candidates that differ by more than this share of an input's variance over time get a warning.
const ALARMING_SHARE: f64 = 0.15;
/// This share of the rows at either end is left out, since the sensors say little of those under any prior.
const MARGIN: f64 = 0.08;

/// Another solution that the error bars allow for.
#[derive(Debug, Clone)]
pub(crate) struct Candidate {
    pub(crate) solution: Solution,
    pub(crate) weight: Weight,
}

impl Candidate {
    fn rival(solution: Solution, weight: f64) -> Self {
        Self { solution, weight: Weight::Rival(weight) }
    }

    pub(crate) fn doubt(solution: Solution, weight: f64) -> Self {
        Self { solution, weight: Weight::Doubt(weight) }
    }
}

pub(crate) struct Average {
    pub(crate) best: Solution,
    pub(crate) rivals: Vec<Candidate>,
    pub(crate) findings: Vec<Finding>,
}

/// The mean of a `value` of each inner row of a `track`, where that is not NaN.
fn inner_mean(track: &Track, value: impl Fn(usize) -> f64) -> f64 {
    let margin = (MARGIN * track.means.len() as f64) as usize;
    let values: Vec<f64> =
        (margin..track.means.len() - margin).map(value).filter(|value| !value.is_nan()).collect();
    values.iter().sum::<f64>() / values.len().max(1) as f64
}

/// Row by row, since an event or a start that is slow to settle can make up most of the mean variance.
fn widens(best: &Track, rival: &Track, weight: f64) -> bool {
    inner_mean(best, |k| best.added_by(rival, weight, k) / best.variance(k)) > HARMLESS_SHARE
}

fn is_alarming(best: &Track, rival: &Track, weight: f64) -> bool {
    let disagreement = weight * inner_mean(best, |k| (rival.means[k] - best.means[k]).powi(2));
    let centre = inner_mean(best, |k| best.means[k]);
    let variation = inner_mean(best, |k| (best.means[k] - centre).powi(2));
    disagreement > inner_mean(best, |k| best.variance(k)).max(ALARMING_SHARE * variation)
}

pub(crate) fn average(polished: &Polished<'_>, names: &Names) -> Result<Average, EstimateError> {
    let Polished { search, first_stretch, .. } = polished;
    let inputs = || 0..names.unknown_inputs().len();
    let named = |chosen: &[usize]| {
        cut_short(inputs().filter(|input| chosen.contains(input)).map(|input| &names.unknown_inputs()[input]))
    };
    let mut average = Average { best: search.solution()?, rivals: Vec::new(), findings: Vec::new() };
    let centred = average.best.without_faint_means()?;
    let sigma_points = polished.sigma_points()?;
    if centred.is_none() && sigma_points.is_empty() && polished.candidates.is_empty() {
        return Ok(average);
    }
    let mut best = average.best.tracks(first_stretch)?;

    if let Some(centred) = centred {
        let tracks = centred.tracks(first_stretch)?;
        let widened: Vec<usize> =
            inputs().filter(|&input| widens(&tracks[input], &best[input], 0.5)).collect();
        if !widened.is_empty() {
            average.findings.push(Topic::FaintMean.note(format!(
                "the log barely shows the mean of {}; it is taken as zero, and the error bars allow for another",
                named(&widened)
            )));
            average.rivals.push(Candidate::rival(std::mem::replace(&mut average.best, centred), 0.5));
            best = tracks;
        }
    }
    for steps in sigma_points {
        let solution = Solution { hypothesis: average.best.hypothesis.moved(steps)?, ..average.best.clone() };
        let matters =
            best.iter().zip(solution.tracks(first_stretch)?).any(|(best, rival)| widens(best, &rival, 1.0));
        average.rivals.extend(matters.then_some(Candidate::rival(solution, 1.0)));
    }

    let mut widened = Vec::new();
    let mut alarming = Vec::new();
    for (point, weight) in polished.candidates.iter().take(MOST_CANDIDATES) {
        let solution = search.solution_at(point)?;
        let tracks = solution.tracks(first_stretch)?;
        let own: Vec<usize> =
            inputs().filter(|&input| widens(&best[input], &tracks[input], *weight)).collect();
        average.rivals.extend((!own.is_empty()).then_some(Candidate::rival(solution, *weight)));
        // An unseen mean has its own warning, and it is the slow part on which candidates then differ.
        alarming.extend(own.iter().filter(|&&input| {
            search.space().sees_mean[input] && is_alarming(&best[input], &tracks[input], *weight)
        }));
        widened.extend(own);
    }
    if !alarming.is_empty() {
        average.findings.push(Topic::OtherCandidates.warning(format!(
            "another prior is about as likely and gives quite another {}; the error bars allow for both, so give Q \
             or a prior if you know it",
            named(&alarming)
        )));
    } else if !widened.is_empty() {
        average.findings.push(Topic::OtherCandidates.note(format!(
            "another prior is about as likely, so the error bars of {} are widened where the two differ",
            named(&widened)
        )));
    }
    Ok(average)
}
