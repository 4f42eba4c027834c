//! Where to put sensors: those that lower the smoother's expected error most, picked one after another.
//!
//! At each frequency, the errors of the inputs, of the virtual sensors and of the candidates are rows over the same
//! white sources. A candidate takes from each error its projection on its own row, so all are tried in one pass.

use std::f64::consts::PI;

use serde::Serialize;
use uie_linalg::{FrequencyResponse, Matrix, block_diagonal, c64, hstack, vstack};
use uie_model::forms::Motion;
use uie_model::words::number;
use uie_model::{DiscreteLti, InputPrior, InputProcess, Prior, median};

use crate::accuracy::{Spectra, as_real, shares};
use crate::{AnalysisError, Sensor};

/// The most candidates that are ranked.
pub const MAX_CANDIDATES: usize = 2000;
/// Without a prior, an input is white, and at most frequencies this many times what the noise would hide. A candidate
/// whose noise is not known reads this many times its noise.
const SIGNAL_TO_NOISE: f64 = 100.0;
/// Beside the frequencies that the present errors need, this many are spaced evenly, for the errors to come.
const EVEN_FREQUENCIES: usize = 200;

/// Candidate sensors by their worth.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Placement {
    /// The unknown inputs and then the virtual sensors, whose errors count.
    pub targets: Vec<String>,
    /// The root mean square of each under the prior.
    pub sizes: Vec<f64>,
    /// That of its error with the model's own sensors.
    pub errors: Vec<f64>,
    /// Each candidate as the only one that is added, best first.
    pub ranking: Vec<Addition>,
    /// The best few, each added to those before it.
    pub picks: Vec<Addition>,
    /// What had to be assumed.
    pub notes: Vec<String>,
}

/// A sensor, and the expected errors once it is there.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct Addition {
    /// Its name.
    pub sensor: String,
    /// The deviation of its noise.
    pub std: f64,
    /// Of each target.
    pub errors: Vec<f64>,
    /// The root mean square of those over the targets' sizes, by which it is ranked.
    pub relative_error: f64,
}

/// The mean squares that one pass over the frequencies finds.
struct Survey {
    /// Of each target, and of its error.
    sizes: Vec<f64>,
    errors: Vec<f64>,
    /// Of each candidate's signal.
    signals: Vec<f64>,
    /// For each candidate, of each target's error with it.
    with_each: Vec<Vec<f64>>,
}

/// Ranks the `candidates`, which have rows of C and H, and picks the `count` best together.
///
/// The model needs Q and R, and a `prior` all its numbers.
pub fn placement(
    model: &DiscreteLti,
    prior: Option<&Prior>,
    candidates: &[Sensor],
    count: usize,
) -> Result<Placement, AnalysisError> {
    let (n, q) = model.g().shape();
    if candidates.len() > MAX_CANDIDATES {
        return Err(AnalysisError::Argument(format!(
            "there are {} candidate sensors, past the limit of {MAX_CANDIDATES}; leave some out",
            candidates.len()
        )));
    }
    candidates.iter().try_for_each(|candidate| candidate.check(n, q))?;
    let mut notes = Vec::new();
    let prior = prior.cloned().map_or_else(|| assumed_prior(model, &mut notes), Ok)?;
    let mut rows = Matrix::zeros(candidates.len(), n + q);
    for (i, candidate) in candidates.iter().enumerate() {
        candidate.row().enumerate().for_each(|(j, weight)| rows[(i, j)] = weight);
    }
    let present = Survey::new(model, &prior, &rows, &vec![1.0; candidates.len()])?;
    let noises = noises(model, candidates, &present.signals, &mut notes);
    let addition = |index: usize, squares: &[f64]| {
        let relative = squares
            .iter()
            .zip(&present.sizes)
            .filter(|(_, size)| **size > 0.0)
            .map(|(square, size)| square / size);
        Addition {
            sensor: candidates[index].name().into(),
            std: noises[index],
            errors: roots(squares),
            relative_error: (relative.sum::<f64>() / squares.len().max(1) as f64).sqrt(),
        }
    };
    let ranked = |survey: &Survey| {
        let mut all: Vec<(usize, Addition)> = survey
            .with_each
            .iter()
            .enumerate()
            .map(|(index, squares)| (index, addition(index, squares)))
            .collect();
        all.sort_by(|a, b| a.1.relative_error.total_cmp(&b.1.relative_error));
        all
    };
    let mut survey = Survey::new(model, &prior, &rows, &noises)?;
    let ranking = ranked(&survey).into_iter().map(|(_, addition)| addition).collect();
    let mut chosen: Vec<usize> = Vec::new();
    let mut picks = Vec::new();
    while chosen.len() < count
        && let Some((best, _)) = ranked(&survey).into_iter().find(|(index, _)| !chosen.contains(index))
    {
        chosen.push(best);
        survey = Survey::new(&with_sensors(model, &rows, &noises, &chosen)?, &prior, &rows, &noises)?;
        picks.push(addition(best, &survey.errors));
    }
    let virtual_names = model.virtual_outputs().iter().map(|sensor| sensor.name().into());
    Ok(Placement {
        targets: model.names().unknown_inputs().iter().cloned().chain(virtual_names).collect(),
        sizes: roots(&present.sizes),
        errors: roots(&present.errors),
        ranking,
        picks,
        notes,
    })
}

fn roots(squares: &[f64]) -> Vec<f64> {
    squares.iter().map(|square| square.sqrt()).collect()
}

fn assumed_prior(model: &DiscreteLti, notes: &mut Vec<String>) -> Result<Prior, AnalysisError> {
    let (_, r) = model.noise().require()?;
    let plant = FrequencyResponse::new(model.a(), model.g(), model.c(), model.h())?;
    let angles = (0..EVEN_FREQUENCIES).map(|k| PI * (k as f64 + 0.5) / EVEN_FREQUENCIES as f64);
    let gains: Vec<Vec<Vec<c64>>> = angles.map(|angle| plant.at(c64::cis(angle))).collect();
    let size = |input: usize| {
        let seen = |gains: &Vec<Vec<c64>>| {
            (0..r.nrows()).map(|i| gains[i][input].norm_sqr() / r[(i, i)]).sum::<f64>().sqrt()
        };
        Some(SIGNAL_TO_NOISE / median(gains.iter().map(seen))).filter(|size| size.is_normal()).unwrap_or(1.0)
    };
    let sizes: Vec<f64> = (0..model.dimensions().unknown_inputs).map(size).collect();
    let list = uie_model::words::cut_short(sizes.iter().map(|&size| number(size, 2)));
    notes.push(format!("with no prior, the inputs are taken as white noise of size {list}"));
    let white = |&size: &f64| InputPrior::white(size).map(InputProcess::from);
    Ok(Prior::Processes(sizes.iter().map(white).collect::<Result<_, _>>()?))
}

/// Each candidate's own, or else that of the model's sensors of its kind, or else a share of the strongest signal of its kind.
fn noises(model: &DiscreteLti, candidates: &[Sensor], signals: &[f64], notes: &mut Vec<String>) -> Vec<f64> {
    let kinds = model.geometry().map_or(&[][..], |geometry| geometry.motions());
    let variance =
        |output: usize| model.noise().r().filter(|r| output < r.nrows()).map_or(0.0, |r| r[(output, output)]);
    let of_kind =
        |kind: Motion| median((0..kinds.len()).filter(|&output| kinds[output] == kind).map(variance));
    let mut noise = |(index, candidate): (usize, &Sensor)| {
        let is_alike = |&other: &usize| {
            other == index || (candidate.kind.is_some() && candidates[other].kind == candidate.kind)
        };
        let (std, note) = match (candidate.std, candidate.kind.map(of_kind)) {
            (Some(std), _) => return std,
            (_, Some(variance)) if variance > 0.0 => {
                (variance.sqrt(), "the noise of the model's sensors of its kind".into())
            }
            _ => {
                let strongest =
                    (0..candidates.len()).filter(is_alike).map(|other| signals[other]).fold(1e-300, f64::max);
                (
                    strongest.sqrt() / SIGNAL_TO_NOISE,
                    format!("a noise of {}% of the strongest signal of its kind", 100.0 / SIGNAL_TO_NOISE),
                )
            }
        };
        let note = format!("a candidate without a \"std\" is given {note}");
        notes.extend((!notes.contains(&note)).then_some(note));
        std
    };
    candidates.iter().enumerate().map(&mut noise).collect()
}

/// `model` without its known inputs and its names, and with the `chosen` among the candidates' `rows` as outputs.
fn with_sensors(
    model: &DiscreteLti,
    rows: &Matrix,
    noises: &[f64],
    chosen: &[usize],
) -> Result<DiscreteLti, AnalysisError> {
    let (n, q) = model.g().shape();
    let (process, sensors) = model.noise().require()?;
    let added = Matrix::from_fn(chosen.len(), n + q, |i, j| rows[(chosen[i], j)]);
    let own =
        Matrix::from_fn(
            chosen.len(),
            chosen.len(),
            |i, j| if i == j { noises[chosen[i]].powi(2) } else { 0.0 },
        );
    let mut builder = uie_model::Model::builder()
        .dt(model.dt())
        .a(model.a())
        .g(model.g())
        .c(vstack(&[model.c(), added.subcols(0, n)]))
        .h(vstack(&[model.h(), added.subcols(n, q)]))
        .q(process)
        .r(block_diagonal(&[sensors, own.as_ref()]))
        .s(hstack(&[model.noise().s(), Matrix::zeros(n, chosen.len()).as_ref()]));
    for (index, sensor) in model.virtual_outputs().iter().enumerate() {
        let h: Vec<f64> = (0..q).map(|input| sensor.h(input)).collect();
        builder = builder.virtual_output(
            uie_model::VirtualOutput::new(format!("z{index}"), sensor.c()).with_feedthrough([], h),
        );
    }
    Ok(builder.discrete()?)
}

impl Survey {
    /// The candidates have these `rows` of `[C H]`, and these deviations of their `noises`.
    fn new(model: &DiscreteLti, prior: &Prior, rows: &Matrix, noises: &[f64]) -> Result<Self, AnalysisError> {
        let spectra = Spectra::new(model, Some(prior))?;
        let even = (1..EVEN_FREQUENCIES).map(|k| PI * k as f64 / EVEN_FREQUENCIES as f64);
        let mut angles: Vec<f64> = spectra.grid()?.iter().map(|point| point.radians).chain(even).collect();
        angles.sort_by(f64::total_cmp);
        // Many candidates are cheaper by way of the states.
        let order = rows.ncols();
        let is_by_states = rows.nrows() > order;
        let identity = Matrix::identity(order, order);
        let response = Spectra::response(model, if is_by_states { &identity } else { rows })?;
        let mixing = Matrix::from_fn(2 * rows.nrows(), 2 * order, |i, j| {
            if i % 2 == j % 2 { rows[(i / 2, j / 2)] } else { 0.0 }
        });
        let count = spectra.targets();
        let mut survey = Self {
            sizes: vec![0.0; count],
            errors: vec![0.0; count],
            signals: vec![0.0; noises.len()],
            with_each: vec![vec![0.0; count]; noises.len()],
        };
        for (&angle, share) in angles.iter().zip(shares(&angles)) {
            let sources = spectra.sources(angle)?;
            let signals = sources.drive(&as_real(&response.at(c64::cis(angle))));
            let signals = if is_by_states { &mixing * signals } else { signals };
            let unseen = sources.unseen(&signals);
            let errors = sources.unseen(&sources.targets);
            let overlaps = &errors * unseen.transpose();
            let squares: Vec<f64> =
                (0..count).map(|target| errors.row(2 * target).squared_norm_l2()).collect();
            for (target, square) in squares.iter().enumerate() {
                survey.sizes[target] += share * sources.targets.row(2 * target).squared_norm_l2();
                survey.errors[target] += share * square;
            }
            for (index, noise) in noises.iter().enumerate() {
                survey.signals[index] += share * signals.row(2 * index).squared_norm_l2();
                let innovation = unseen.row(2 * index).squared_norm_l2() + noise * noise;
                for (target, square) in squares.iter().enumerate() {
                    let explained =
                        overlaps.submatrix(2 * target, 2 * index, 1, 2).squared_norm_l2() / innovation;
                    survey.with_each[index][target] += share * (square - explained).max(0.0);
                }
            }
        }
        Ok(survey)
    }
}
