//! The output-nulling trajectories of a time-invariant model, and what they mean for each state and input.
//!
//! Those of the zeros are eigenvectors of the zero dynamics, and the others span the null space of the system
//! matrix. Together they cost O(n³).

use serde::{Serialize, Serializer};
use uie_linalg::{LinalgError, Matrix, PivotedQr, c64, eigenvalues, pinv};
use uie_model::{Lti, Names, TimeDomain};

use crate::eigenvectors::{InverseIteration, length};
use crate::modal::ClosedLoop;
use crate::quadruple::Quadruple;
use crate::reduction::Reduction;
use crate::units::Units;
use crate::words;
use crate::zero::{Stability, Zero};

/// An entry of a direction below this fraction of the whole, in even units, is rounding noise.
const NEGLIGIBLE: f64 = 1e-10;

/// A trajectory `[x_k; d_k] = [x; d]·zᵏ`, or `[x; d]·exp(zt)`, that leaves every output at zero.
///
/// It solves `[A − zI, G; C, H]·[x; d] = 0`. Its largest entry is 1.
#[derive(Debug, Clone, PartialEq, Serialize)]
pub struct NullingTrajectory {
    #[serde(serialize_with = "as_pair")]
    z: c64,
    stability: Option<Stability>,
    #[serde(serialize_with = "as_pairs")]
    state: Vec<c64>,
    #[serde(serialize_with = "as_pairs")]
    input: Vec<c64>,
}

fn as_pair<S: Serializer>(value: &c64, serializer: S) -> Result<S::Ok, S::Error> {
    [value.re, value.im].serialize(serializer)
}

fn as_pairs<S: Serializer>(values: &[c64], serializer: S) -> Result<S::Ok, S::Error> {
    serializer.collect_seq(values.iter().map(|value| [value.re, value.im]))
}

impl NullingTrajectory {
    fn new(z: c64, stability: Option<Stability>, scaled: &[c64], units: &Units, states: usize) -> Self {
        let mut state: Vec<c64> =
            scaled.iter().zip(&units.columns).map(|(entry, unit)| entry * unit).collect();
        // The first of equally large entries leads, whatever the rounding.
        let larger =
            |best: c64, next: &c64| if next.norm() > best.norm() * (1.0 + 1e-9) { *next } else { best };
        let lead = state.iter().fold(c64::ZERO, larger);
        if lead != c64::ZERO {
            let (size, phase) = (lead.norm(), lead.conj() / lead.norm());
            state.iter_mut().for_each(|entry| *entry = *entry / size * phase + c64::ZERO);
        }
        Self { z, stability, input: state.split_off(states), state }
    }

    /// The rate z.
    pub fn z(&self) -> c64 {
        self.z
    }

    /// The stability of the zero z; `None` where the model is not left invertible, and z is one rate of many.
    pub fn stability(&self) -> Option<Stability> {
        self.stability
    }

    /// The state direction x.
    pub fn state(&self) -> &[c64] {
        &self.state
    }

    /// The input direction d.
    pub fn input(&self) -> &[c64] {
        &self.input
    }

    /// The entries that are not zero, by name and inputs first: `d1 = 0.1, x1 = 1`. A long list is cut short.
    pub fn describe(&self, names: &Names) -> String {
        let inputs = names.unknown_inputs().iter().zip(&self.input);
        let entries = inputs.chain(names.states().iter().zip(&self.state)).filter(|(_, v)| **v != c64::ZERO);
        words::cut_short(entries.map(|(name, value)| format!("{name} = {}", words::complex(*value))))
    }
}

/// Each invariant zero with its state and input directions, in the order of
/// [`invariant_zeros`](crate::invariant_zeros). Costs O(n³) for them all.
///
/// The copies of a repeated zero get independent directions as far as it has them.
pub fn zero_directions<T: TimeDomain>(model: &Lti<T>) -> Result<Vec<NullingTrajectory>, LinalgError> {
    let plant = Quadruple::from(model.stage());
    Ok(NullingModes::new(plant, &Reduction::new(plant, T::DISCRETE, true)?, T::DISCRETE)?.of_zeros)
}

/// How well the outputs fix one state or unknown input, when nothing is known of the start. Better ones sort first.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Serialize)]
#[serde(rename_all = "snake_case")]
#[non_exhaustive]
pub enum Recovery {
    /// A finite window of outputs fixes it.
    Exact,
    /// A stable zero hides a part of it, which dies away.
    Asymptotic,
    /// An unstable zero hides a part of it, which grows. Only much later samples bound that part.
    Unstable,
    /// A zero on the stability boundary hides a part of it for ever.
    Partial,
    /// An input can move it at will and leave the outputs at zero.
    Hidden,
}

/// The output-nulling trajectories of a model, found from a probed reduction.
#[derive(Debug, Clone)]
pub(crate) struct NullingModes {
    /// One for each zero.
    pub(crate) of_zeros: Vec<NullingTrajectory>,
    /// One for each unit of normal rank that the model lacks.
    pub(crate) free: Vec<NullingTrajectory>,
    /// For each zero, which of `[x, d]` take part in its trajectories, those that grow as a polynomial included.
    pub(crate) involved: Vec<Vec<bool>>,
}

impl NullingModes {
    pub(crate) fn new(
        plant: Quadruple<'_>,
        reduction: &Reduction,
        discrete: bool,
    ) -> Result<Self, LinalgError> {
        let Reduction { zeros, units, probes, .. } = reduction;
        let free = free_trajectories(plant, reduction, discrete)?;
        let (mut of_zeros, mut involved) = (Vec::new(), Vec::<Vec<bool>>::new());
        let Some(ClosedLoop { dynamics, readout, .. }) =
            reduction.zero_dynamics.as_ref().filter(|_| !zeros.is_empty())
        else {
            return Ok(Self { of_zeros, free, involved });
        };
        let mut modes = InverseIteration::new(dynamics.as_ref(), readout.as_ref());
        let n = plant.a.nrows();
        let drive = InputDirection::new(plant, units)?;
        let gains: Vec<f64> = readout.row_iter().map(|row| row.norm_l2().max(1.0)).collect();
        let cleaned = |mut direction: Vec<c64>, gains: &[f64]| {
            for ((entry, probe), gain) in direction.iter_mut().zip(probes).zip(gains) {
                if probe.window.is_some() || entry.norm() < NEGLIGIBLE * gain {
                    *entry = c64::ZERO;
                }
            }
            direction
        };
        // Steerable modes touch only what is hidden anyway, so a contour need not keep clear of them.
        let neighbours = if (reduction.steerable == 0 || reduction.drifted) && dynamics.nrows() > zeros.len()
        {
            eigenvalues(dynamics.as_ref())?
        } else {
            zeros.iter().map(|zero| zero.value() / units.rate).collect()
        };
        for (k, zero) in zeros.iter().enumerate() {
            let value = zero.value() / units.rate;
            let mut direction = modes.eigenvector(value);
            direction.truncate(n);
            direction.extend(drive.input(value, &direction));
            let direction = cleaned(direction, &drive.gains);
            let mut support: Vec<bool> = direction.iter().map(|&entry| entry != c64::ZERO).collect();
            if k > 0 && zeros[k - 1] == *zero {
                support.clone_from(&involved[k - 1]);
            } else if zero.multiplicity() > 1 {
                let mut distances: Vec<f64> = neighbours.iter().map(|other| (other - value).norm()).collect();
                distances.sort_by(f64::total_cmp);
                let gap = distances.get(zero.multiplicity()).copied().unwrap_or(f64::INFINITY);
                let chain = cleaned(modes.generalized_eigenvector(value, gap), &gains);
                support.iter_mut().zip(chain).for_each(|(part, entry)| *part |= entry != c64::ZERO);
            }
            involved.push(support);
            of_zeros.push(NullingTrajectory::new(zero.value(), Some(zero.stability()), &direction, units, n));
        }
        Ok(Self { of_zeros, free, involved })
    }

    /// The verdict on entry `k` of `[x, d]`.
    pub(crate) fn recovery(&self, reduction: &Reduction, k: usize) -> Recovery {
        let of_zero = |zero: &Zero| match zero.stability() {
            Stability::Stable => Recovery::Asymptotic,
            Stability::Marginal => Recovery::Partial,
            Stability::Unstable => Recovery::Unstable,
        };
        let zeros = || reduction.zeros.iter().zip(&self.involved);
        match reduction.probes[k] {
            probe if probe.free => Recovery::Hidden,
            probe if probe.window.is_some() => Recovery::Exact,
            _ => match zeros().filter(|(_, involved)| involved[k]).map(|(zero, _)| of_zero(zero)).max() {
                Some(recovery) => recovery,
                // Only the directions can speak, where the staircase has drifted.
                None if reduction.drifted => Recovery::Exact,
                // Some zero hides a part that is too faint to assign, so suspect them all.
                None => reduction.zeros.iter().map(of_zero).max().unwrap_or(Recovery::Hidden),
            },
        }
    }
}

/// Gives a state direction its input direction, from `[G; H]·d = [zx − Ax; −Cx]` in even units.
///
/// The staircase has a formula for d too, but that divides by a feedthrough which may be tiny.
struct InputDirection {
    /// `[G; H]⁺ · [I; 0]`.
    of_rate: Matrix,
    /// `[G; H]⁺ · [A; C]`.
    of_state: Matrix,
    /// How much each of `[x, d]` magnifies an error of x.
    gains: Vec<f64>,
}

impl InputDirection {
    fn new(plant: Quadruple<'_>, units: &Units) -> Result<Self, LinalgError> {
        let (n, system) = (plant.a.nrows(), units.scaled(plant));
        let inverse = pinv(system.get(.., n..))?;
        let gains = std::iter::repeat_n(1.0, n).chain(inverse.row_iter().map(|row| row.norm_l2())).collect();
        Ok(Self { of_rate: inverse.get(.., ..n).to_owned(), of_state: &inverse * system.get(.., ..n), gains })
    }

    fn input(&self, z: c64, state: &[c64]) -> Vec<c64> {
        let term = |i: usize, j: usize| (z * self.of_rate[(i, j)] - self.of_state[(i, j)]) * state[j];
        (0..self.of_rate.nrows()).map(|i| (0..state.len()).map(|j| term(i, j)).sum()).collect()
    }
}

/// A sparse basis of the null space of the system matrix at a z that is no zero: constant trajectories, if possible.
fn free_trajectories(
    plant: Quadruple<'_>,
    reduction: &Reduction,
    discrete: bool,
) -> Result<Vec<NullingTrajectory>, LinalgError> {
    let (n, q) = plant.g.shape();
    let units = &reduction.units;
    let rank = n + reduction.end().rank;
    if rank == n + q {
        return Ok(Vec::new());
    }
    let (steady, step) = if discrete { (1.0, 0.5) } else { (0.0, 0.5 * units.rate) };
    let clear = |z: &f64| reduction.zeros.iter().all(|zero| (zero.value() - z).norm() > 1e-3 * step);
    let z = (0..=n).map(|k| steady - step * k as f64).find(clear).unwrap_or(steady);
    let mut shifted = units.scaled(plant);
    (0..n).for_each(|k| shifted[(k, k)] -= z / units.rate);
    let qr = PivotedQr::new(shifted.as_ref())?;
    let mut weights = qr.r().get(..rank, rank..).to_owned();
    qr.r().get(..rank, ..rank).solve_upper_triangular_in_place(&mut weights);
    let trajectory = |j: usize| {
        let mut direction = vec![c64::ZERO; n + q];
        direction[qr.order()[rank + j]] = c64::ONE;
        (0..rank).for_each(|i| direction[qr.order()[i]] = (-weights[(i, j)]).into());
        let size = length(&direction);
        for (entry, probe) in direction.iter_mut().zip(&reduction.probes) {
            if !(probe.free && entry.norm() > NEGLIGIBLE * size) {
                *entry = c64::ZERO;
            }
        }
        NullingTrajectory::new(z.into(), None, &direction, units, n)
    };
    Ok((0..n + q - rank).map(trajectory).collect())
}
