//! The response with given poles that fits the samples best, and a state-space model of it with few states.

use uie_linalg::{LinalgError, Matrix, c64};

use super::plant::Plant;
use super::poles::{NormalEquations, Poles, fractions, stacked, transition, width};
use super::samples::Sample;

/// A direction of a residue is dropped if its part of the response is below one of these shares of the misfit. The
/// first that then leaves the misfit within this factor is taken.
const NEGLIGIBLE: [f64; 5] = [10.0, 1.0, 0.1, 0.01, 0.0];
const ALLOWED_GROWTH: f64 = 1.25;
/// A mean square misfit, in units of the noise, that is as good as none.
const NO_MISFIT: f64 = 0.02;
const POWER_ITERATIONS: usize = 40;

/// Each gain as a sum of partial fractions.
#[derive(Debug, Clone)]
pub(super) struct PartialFractions {
    pub(super) poles: Poles,
    /// For each output, a column of coefficients for each input.
    coefficients: Vec<Matrix>,
}

/// The mean square of the differences between the `samples` and a `response`, in units of their noise.
pub(super) fn misfit(samples: &[Sample], response: impl Fn(f64) -> Vec<c64>) -> f64 {
    samples.iter().map(|sample| sample.share * surprise(sample, &response(sample.angle))).sum()
}

/// That of one sample.
pub(super) fn surprise(sample: &Sample, gains: &[c64]) -> f64 {
    let q = gains.len() / sample.noise.len();
    let each = gains.iter().zip(&sample.gains).enumerate();
    each.map(|(entry, (a, b))| (a - b).norm_sqr() / sample.noise[entry / q].powi(2)).sum::<f64>()
        / gains.len() as f64
}

fn least_squares(regressors: &Matrix, targets: &Matrix) -> Result<Matrix, LinalgError> {
    Ok(NormalEquations::new(regressors.transpose() * regressors)?
        .solve((regressors.transpose() * targets).as_ref()))
}

impl PartialFractions {
    pub(super) fn fit(poles: Poles, samples: &[Sample]) -> Result<Self, LinalgError> {
        let p = samples[0].noise.len();
        let q = samples[0].gains.len() / p;
        let basis: Vec<Vec<c64>> = samples.iter().map(|sample| poles.basis(sample.angle)).collect();
        let of_output = |output: usize| {
            let weights: Vec<f64> = samples.iter().map(|sample| sample.weight(output)).collect();
            least_squares(
                &stacked(samples.len(), poles.order() + 1, |k, j| basis[k][j] * weights[k]),
                &stacked(samples.len(), q, |k, j| samples[k].gains[output * q + j] * weights[k]),
            )
        };
        Ok(Self { coefficients: (0..p).map(of_output).collect::<Result<_, _>>()?, poles })
    }

    pub(super) fn at(&self, angle: f64) -> Vec<c64> {
        let basis = self.poles.basis(angle);
        let columns = self.coefficients.iter().flat_map(Matrix::col_iter);
        columns
            .map(|column| column.iter().zip(&basis).map(|(weight, fraction)| fraction * weight).sum())
            .collect()
    }

    /// A physical mode has a residue of rank one, and then needs its states just once for all the inputs.
    pub(super) fn realize(&self, samples: &[Sample]) -> Result<ModalModel, LinalgError> {
        let own = misfit(samples, |angle| self.at(angle)) + NO_MISFIT;
        let directions = self.directions(samples);
        let mut model = None;
        for share in NEGLIGIBLE {
            let kept = directions.iter().filter(|mode| mode.is_first || mode.strength > share * own);
            let found = ModalModel::fit(kept.cloned().collect(), samples)?;
            let is_close = misfit(samples, |angle| found.at(angle)) <= ALLOWED_GROWTH * own;
            model = Some(found);
            if is_close {
                break;
            }
        }
        model.ok_or(LinalgError::NoConvergence { operation: "the realization of a response" })
    }

    /// The right singular vectors of each weighted residue.
    fn directions(&self, samples: &[Sample]) -> Vec<DrivenPole> {
        let (p, q) = (self.coefficients.len(), self.coefficients[0].ncols());
        let mut all = Vec::new();
        let mut first = 0;
        for &pole in &self.poles.0 {
            let row = |(output, own): (usize, &Matrix)| {
                let weighted =
                    |sample: &Sample| sample.weight(output) / (c64::cis(sample.angle) - pole).norm();
                let size = samples.iter().map(weighted).fold(0.0, f64::hypot) / width(pole) as f64;
                let imaginary = |j: usize| if width(pole) == 2 { -own[(first + 1, j)] } else { 0.0 };
                (0..q).map(|j| c64::new(own[(first, j)], imaginary(j)) * size).collect()
            };
            let mut rows: Vec<Vec<c64>> = self.coefficients.iter().enumerate().map(row).collect();
            for rank in 0..p.min(q) {
                let Some((drives, power)) = take_principal(&mut rows) else { break };
                all.push(DrivenPole { pole, drives, strength: power / (p * q) as f64, is_first: rank == 0 });
            }
            first += width(pole);
        }
        all
    }
}

/// Takes the strongest direction out of the `rows`, by power iteration, and gives it with its power.
fn take_principal(rows: &mut [Vec<c64>]) -> Option<(Vec<c64>, f64)> {
    let length = |row: &[c64]| row.iter().fold(0.0, |sum: f64, entry| sum.hypot(entry.norm()));
    let along =
        |row: &[c64], direction: &[c64]| row.iter().zip(direction).map(|(a, b)| a * b.conj()).sum::<c64>();
    let mut direction = rows.iter().max_by(|a, b| length(a).total_cmp(&length(b)))?.clone();
    for _ in 0..POWER_ITERATIONS {
        let parts: Vec<c64> = rows.iter().map(|row| along(row, &direction).conj()).collect();
        let next: Vec<c64> = (0..direction.len())
            .map(|j| rows.iter().zip(&parts).map(|(row, part)| row[j] * part).sum())
            .collect();
        let size = Some(length(&next)).filter(|size| size.is_normal())?;
        direction = next.into_iter().map(|entry| entry / size).collect();
    }
    let mut power = 0.0;
    for row in rows {
        let part = along(row, &direction);
        row.iter_mut().zip(&direction).for_each(|(entry, unit)| *entry -= part * unit);
        power += part.norm_sqr();
    }
    Some((direction, power))
}

/// `s⁺ = pole·s + drives·d`.
#[derive(Debug, Clone)]
struct DrivenPole {
    pole: c64,
    drives: Vec<c64>,
    /// The misfit that its absence would cause.
    strength: f64,
    /// Whether no direction of this pole is stronger.
    is_first: bool,
}

/// A model in real modal form. A white input of unit size gives each mode about that size.
pub(super) struct ModalModel {
    modes: Vec<DrivenPole>,
    inputs: usize,
    /// `[C H]`.
    readout: Matrix,
}

impl ModalModel {
    fn fit(mut modes: Vec<DrivenPole>, samples: &[Sample]) -> Result<Self, LinalgError> {
        let p = samples[0].noise.len();
        let q = samples[0].gains.len() / p;
        for mode in &mut modes {
            let gain = (1.0 - mode.pole.norm_sqr()).sqrt();
            mode.drives.iter_mut().for_each(|drive| *drive *= gain);
        }
        let mut model = Self { modes, inputs: q, readout: Matrix::new() };
        let rows: Vec<Vec<c64>> = samples
            .iter()
            .flat_map(|sample| (0..q).map(|input| model.regressors(sample.angle, input)))
            .collect();
        let mut readout = Matrix::zeros(p, rows[0].len());
        for output in 0..p {
            let weights: Vec<f64> = samples.iter().map(|sample| sample.weight(output)).collect();
            let found = least_squares(
                &stacked(rows.len(), rows[0].len(), |k, j| rows[k][j] * weights[k / q]),
                &stacked(rows.len(), 1, |k, _| samples[k / q].gains[output * q + k % q] * weights[k / q]),
            )?;
            readout.row_mut(output).copy_from(found.col(0).transpose());
        }
        model.readout = readout;
        Ok(model)
    }

    /// The response of `[x, d]` to one `input`.
    fn regressors(&self, angle: f64, input: usize) -> Vec<c64> {
        let z = c64::cis(angle);
        let states = self.modes.iter().flat_map(|mode| fractions(mode.pole, mode.drives[input], z));
        states.chain((0..self.inputs).map(|j| c64::from(f64::from(j == input)))).collect()
    }

    pub(super) fn at(&self, angle: f64) -> Vec<c64> {
        let columns: Vec<Vec<c64>> = (0..self.inputs).map(|input| self.regressors(angle, input)).collect();
        let gain = |output: usize, input: usize| {
            self.readout.row(output).iter().zip(&columns[input]).map(|(weight, entry)| entry * weight).sum()
        };
        (0..self.readout.nrows() * self.inputs)
            .map(|entry| gain(entry / self.inputs, entry % self.inputs))
            .collect()
    }

    pub(super) fn plant(&self) -> Plant {
        let a = transition(self.modes.iter().map(|mode| mode.pole));
        Plant { a, g: self.g(), readout: self.readout.clone(), noise: None }
    }

    fn g(&self) -> Matrix {
        let parts = self.modes.iter().flat_map(|mode| (0..width(mode.pole)).map(move |part| (mode, part)));
        let parts: Vec<(&DrivenPole, usize)> = parts.collect();
        Matrix::from_fn(parts.len(), self.inputs, |i, j| {
            let (mode, part) = parts[i];
            if part == 0 { mode.drives[j].re } else { mode.drives[j].im }
        })
    }
}
