//! Invariant zeros: which computed values are one repeated zero, and on which side of the boundary each lies.
//!
//! Single-linkage clustering proposes the groups, in O(n²), and their power sums confirm them.

use std::fmt;

use serde::Serialize;
use uie_linalg::c64;

use crate::perturbation::deviation_to_tolerance;

/// Where a zero or a mode lies.
#[derive(Debug, Clone, Copy, PartialEq, Eq, PartialOrd, Ord, Hash, Serialize)]
#[serde(rename_all = "snake_case")]
pub enum Stability {
    /// Inside the unit circle, or in continuous time left of the imaginary axis.
    Stable,
    /// On that boundary, or too near it for the model's digits to tell.
    Marginal,
    /// Beyond it.
    Unstable,
}

impl fmt::Display for Stability {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.serialize(f)
    }
}

/// A z at which `[A − zI, G; C, H]` has less than its normal rank. A repeated zero is listed once for each copy.
///
/// It is displayed as its value to six digits.
#[derive(Debug, Clone, Copy, PartialEq)]
pub struct Zero {
    value: c64,
    stability: Stability,
    multiplicity: usize,
}

impl Zero {
    /// The zero. All the copies of a repeated one have the same value.
    pub fn value(&self) -> c64 {
        self.value
    }

    /// Its side of the stability boundary.
    pub fn stability(&self) -> Stability {
        self.stability
    }

    /// Whether the motion that it hides dies away.
    pub fn is_stable(&self) -> bool {
        self.stability == Stability::Stable
    }

    /// The number of its copies.
    pub fn multiplicity(&self) -> usize {
        self.multiplicity
    }
}

impl fmt::Display for Zero {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        f.pad(&crate::words::complex(self.value))
    }
}

/// Values in scaled units, with what is needed to zero_test them.
#[derive(Debug, Clone)]
pub(crate) struct Spectrum {
    values: Vec<c64>,
    /// The unit of the values.
    rate: f64,
    /// The size of the matrix that they came from.
    size: f64,
    discrete: bool,
    /// The groups that may be one repeated value, smaller ones first.
    suspects: Vec<Vec<usize>>,
}

impl Spectrum {
    pub(crate) fn new(values: Vec<c64>, rate: f64, size: f64, discrete: bool) -> Self {
        Self { suspects: suspects(&values, size), values, rate, size, discrete }
    }

    /// How far beyond the boundary a value is.
    fn excess(&self, value: c64) -> f64 {
        if self.discrete { value.norm() - self.rate.recip() } else { value.re }
    }

    /// Whether rounding could matter, so that [`classify`](Self::classify) needs the perturbed copies' values.
    pub(crate) fn is_delicate(&self) -> bool {
        !self.suspects.is_empty() || self.values.iter().any(|&z| self.excess(z).abs() < 1e-4 * self.size)
    }

    /// The zeros in the model's units, by real and then imaginary part.
    pub(crate) fn classify(&self, perturbed: &[Vec<c64>]) -> Vec<Zero> {
        let perturbed: Vec<Vec<c64>> = perturbed.iter().map(|copy| pair_up(&self.values, copy)).collect();
        let pick = |values: &[c64], group: &[usize]| group.iter().map(|&k| values[k]).collect::<Vec<_>>();
        let singles: Vec<Vec<usize>> = (0..self.values.len()).map(|k| vec![k]).collect();
        let mut zeros = Vec::new();
        let mut taken = vec![false; singles.len()];
        for group in self.suspects.iter().rev().chain(&singles) {
            if taken[group[0]] {
                continue;
            }
            let ours = pick(&self.values, group);
            let theirs: Vec<_> = perturbed.iter().map(|copy| pick(copy, group)).collect();
            if is_one_value(&ours, &theirs, self.size) {
                group.iter().for_each(|&k| taken[k] = true);
                zeros.extend(std::iter::repeat_n(self.merge(&ours, &theirs), group.len()));
            }
        }
        zeros.sort_by(|a, b| a.value.re.total_cmp(&b.value.re).then(a.value.im.total_cmp(&b.value.im)));
        zeros
    }

    /// Rounding scatters the k copies of a zero by its k-th root, but leaves their mean accurate.
    fn merge(&self, copies: &[c64], perturbed: &[Vec<c64>]) -> Zero {
        let mut centre = mean(copies);
        let scatter = radius(copies);
        let deviation = perturbed.iter().map(|copy| (mean(copy) - centre).norm()).fold(0.0, f64::max);
        if centre.im.abs() <= 1e-3 * scatter {
            centre.im = 0.0;
        }
        // A large deviation no longer grows in proportion to the perturbation, so it is not extrapolated.
        let uncertainty = (deviation * deviation_to_tolerance()).min(1e-8 * self.size).max(deviation);
        // Values that were taken for one may in truth lie as far apart as the perturbed ones do.
        let reach = perturbed.iter().map(|copy| radius(copy)).fold(2.0 * scatter, f64::max);
        let excess = self.excess(centre);
        let stability = if excess.abs() <= uncertainty.max(reach).max(16.0 * f64::EPSILON * self.size) {
            Stability::Marginal
        } else if excess < 0.0 {
            Stability::Stable
        } else {
            Stability::Unstable
        };
        // Adding zero turns −0 into 0.
        Zero { value: centre * self.rate + c64::ZERO, stability, multiplicity: copies.len() }
    }
}

fn mean(values: &[c64]) -> c64 {
    values[0] + values.iter().map(|z| z - values[0]).sum::<c64>() / values.len() as f64
}

fn radius(values: &[c64]) -> f64 {
    let centre = mean(values);
    values.iter().map(|z| (z - centre).norm()).fold(0.0, f64::max)
}

/// The sums of the second and higher powers about the mean vanish for a repeated value. They depend smoothly
/// on the data, so each can be held against its perturbed copies like any other computed number.
fn is_one_value(ours: &[c64], perturbed: &[Vec<c64>], size: f64) -> bool {
    let (centre, radius) = (mean(ours), radius(ours));
    let power_sum = |values: &[c64], power: usize| {
        let centre = mean(values);
        values.iter().map(|z| ((z - centre) / radius).powu(power as u32)).sum::<c64>()
    };
    radius <= 8.0 * f64::EPSILON * centre.norm()
        || (2..=ours.len()).all(|power| {
            let sum = power_sum(ours, power);
            let deviation = perturbed.iter().map(|s| (power_sum(s, power) - sum).norm()).fold(0.0, f64::max);
            // A sum that is zero for any data has only the solver's rounding in it, as the perturbed sums do.
            let is_rounding = sum.norm() * (radius / size).powi(power as i32) < 16.0 * f64::EPSILON;
            sum.norm() < 1e-2 || sum.norm() <= deviation * if is_rounding { 100.0 } else { 1.0 }
        })
}

struct Edge {
    length: f64,
    from: usize,
    to: usize,
}

/// The groups of single-linkage clustering whose second moment about their mean nearly vanishes.
fn suspects(values: &[c64], size: f64) -> Vec<Vec<usize>> {
    // Prim's algorithm: each value outside the tree keeps its shortest edge to it.
    let mut outside: Vec<_> =
        (1..values.len()).map(|to| Edge { length: f64::INFINITY, from: 0, to }).collect();
    let mut tree: Vec<Edge> = Vec::new();
    while !outside.is_empty() {
        let newest = tree.last().map_or(0, |edge| edge.to);
        for edge in &mut outside {
            let length = (values[edge.to] - values[newest]).norm_sqr();
            if length < edge.length {
                *edge = Edge { length, from: newest, ..*edge };
            }
        }
        let shorter = |a: usize, b: usize| if outside[b].length < outside[a].length { b } else { a };
        tree.push(outside.swap_remove((0..outside.len()).fold(0, shorter)));
    }
    tree.sort_by(|a, b| a.length.total_cmp(&b.length));
    let mut label: Vec<usize> = (0..values.len()).collect();
    let mut groups = Vec::new();
    for Edge { from, to, .. } in tree {
        let (kept, joined) = (label[from], label[to]);
        label.iter_mut().filter(|label| **label == joined).for_each(|label| *label = kept);
        let members = || (0..values.len()).filter(|&k| label[k] == kept);
        let centre = members().map(|k| values[k]).sum::<c64>() / members().count() as f64;
        let moment: c64 = members().map(|k| (values[k] - centre).powu(2)).sum();
        // A group across the real axis must hold both members of each of its pairs.
        let [above, below] = [1.0, -1.0].map(|side| members().filter(|&k| values[k].im * side > 0.0).count());
        let symmetric = above == below || above.max(below) == members().count();
        if symmetric && moment.norm() <= 1e-6 * (size + centre.norm()).powi(2) {
            groups.push(members().collect());
        }
    }
    groups
}

/// For each of `ours`, a different one of `theirs` near it. The best matches choose first.
fn pair_up(ours: &[c64], theirs: &[c64]) -> Vec<c64> {
    let gap = |z: &c64| theirs.iter().map(|other| (other - z).norm_sqr()).fold(f64::INFINITY, f64::min);
    let gaps: Vec<f64> = ours.iter().map(gap).collect();
    let mut order: Vec<usize> = (0..ours.len()).collect();
    order.sort_by(|&i, &j| gaps[i].total_cmp(&gaps[j]));
    let (mut paired, mut left) = (ours.to_vec(), theirs.to_vec());
    for k in order.into_iter().take(theirs.len()) {
        let distance = |position: &usize| (left[*position] - ours[k]).norm_sqr();
        let nearest = (0..left.len()).min_by(|i, j| distance(i).total_cmp(&distance(j)));
        paired[k] = left.swap_remove(nearest.unwrap_or(0));
    }
    paired
}
