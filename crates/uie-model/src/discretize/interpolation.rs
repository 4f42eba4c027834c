//! The holds of many nearly equal intervals, as of a clock that jitters, by Chebyshev interpolation in the interval.
//!
//! A hold is an entire function of its interval, so over a narrow band a dozen exact ones give all the others to
//! rounding. That costs O(n²) an interval, where an exact hold and the factor of its covariance cost O(n³).

use std::collections::BTreeMap;
use std::f64::consts::PI;

use uie_linalg::kernels::{Panel, apply};
use uie_linalg::{Matrix, View, compress_factor, hstack, spectral_radius};

use super::hold::{Expansion, Hold};
use crate::stage::Frame;
use crate::{Sampling, Stage};

/// A band with fewer distinct intervals is discretized exactly.
const LEAST_INTERVALS: usize = 48;
const MOST_TERMS: usize = 16;
/// The numbers that all the bands together may hold.
const MOST_ENTRIES: usize = 1 << 24;
/// A pivot of a covariance with a unit diagonal is rounding below the first, and needs no search above the second.
const PIVOTS: [f64; 2] = [1e-14, 1e-4];
/// The interpolated factor must give the covariance to this share of the deviations' products.
const TOLERANCE: f64 = 1e-12;
const LATER_SHARE: f64 = 1e-7;
/// A coefficient under this share of the first is the rounding of the exact holds.
const ROUNDING: f64 = 1e-14;

/// The bands in which a log has many intervals.
#[derive(Default)]
pub(super) struct Interpolation(Vec<Band>);

pub(super) struct Band {
    shortest: f64,
    longest: f64,
    states: usize,
    /// The columns of the hold's inputs and of the factor.
    held: usize,
    rank: usize,
    /// Column k is the k-th coefficient of `[transition, inputs, covariance, factor]`, column by column.
    coefficients: Panel,
    is_echelon: bool,
}

/// The steps of one band, as sums of Chebyshev polynomials in the interval.
pub struct HoldSeries {
    /// Each coefficient of A, B, G and Q.
    pub terms: Vec<[Matrix; 4]>,
    ends: [f64; 2],
    sampling: Sampling,
}

impl HoldSeries {
    /// The weight of each term in step `k`, followed by others, if that is in the band.
    pub fn weights(&self, k: usize) -> Option<[f64; MOST_TERMS]> {
        let dt = self.sampling.interval(k);
        (self.ends[0]..=self.ends[1]).contains(&dt).then(|| polynomials(self.ends, dt))
    }
}

fn polynomials([shortest, longest]: [f64; 2], dt: f64) -> [f64; MOST_TERMS] {
    let t = ((dt - shortest) - (longest - dt)) / (longest - shortest);
    let mut polynomials = [1.0; MOST_TERMS];
    polynomials[1] = t;
    (2..MOST_TERMS).for_each(|k| polynomials[k] = 2.0 * t * polynomials[k - 1] - polynomials[k - 2]);
    polynomials
}

impl Interpolation {
    pub(super) fn new(expansion: &Expansion, sampling: &Sampling) -> Self {
        let mut intervals: Vec<f64> =
            (0..sampling.rows().unwrap_or(0)).map(|k| sampling.interval(k)).collect();
        intervals.sort_by(f64::total_cmp);
        intervals.dedup();
        let typical = sampling.typical_interval();
        let width = 1.4 / (typical * expansion.growth_rate(typical));
        let mut groups = BTreeMap::<i64, Vec<f64>>::new();
        intervals
            .into_iter()
            .for_each(|dt| groups.entry(((dt / typical).ln() / width).round() as i64).or_default().push(dt));
        let mut groups: Vec<_> =
            groups.into_values().filter(|group| group.len() >= LEAST_INTERVALS).collect();
        groups.sort_by_key(|group| usize::MAX - group.len());
        let mut entries = 0;
        let bands = groups.iter().filter_map(|group| Band::new(expansion, group[0], group[group.len() - 1]));
        let fits = |band: &Band| {
            entries += band.coefficients.height() * band.coefficients.width();
            entries <= MOST_ENTRIES
        };
        Self(bands.take_while(fits).collect())
    }

    pub(super) fn band(&self, dt: f64) -> Option<&Band> {
        self.0.iter().find(|band| (band.shortest..=band.longest).contains(&dt))
    }
}

impl Band {
    fn new(expansion: &Expansion, shortest: f64, longest: f64) -> Option<Self> {
        let radius = (longest - shortest) / 2.0;
        // The k-th coefficient of e^{a·t} on [−1, 1] is about 2·(a/2)ᵏ/k!.
        let mut coefficient = 2.0;
        let terms = (1..=MOST_TERMS).find(|&k| {
            coefficient *= expansion.growth_rate(shortest) * radius / (2 * k) as f64;
            coefficient < f64::EPSILON
        })?;
        let last = expansion.hold(longest).ok()?;
        let scales = variance_scales(expansion, longest, &last);
        [terms, MOST_TERMS]
            .into_iter()
            .find_map(|terms| Self::fit(expansion, [shortest, longest], terms, &last, &scales))
    }

    /// `last` is the hold of the longest interval.
    fn fit(
        expansion: &Expansion,
        [shortest, longest]: [f64; 2],
        terms: usize,
        last: &Hold,
        scales: &[f64],
    ) -> Option<Self> {
        let (middle, radius) = (shortest.midpoint(longest), (longest - shortest) / 2.0);
        let (order, is_echelon) = pivot_order(&last.covariance, scales);
        let angle = |node: usize| PI * (node as f64 + 0.5) / terms as f64;
        let (states, held) = last.inputs.shape();
        let mut values = Matrix::zeros(states * (2 * states + held + order.len()), terms);
        for node in 0..terms {
            let Hold { transition, inputs, covariance } =
                expansion.hold(middle + radius * angle(node).cos()).ok()?;
            let parts = hstack(
                &[&transition, &inputs, &covariance, &cholesky(&covariance, &order)].map(Matrix::as_ref),
            );
            let columns = values.col_as_slice_mut(node).chunks_mut(states).enumerate();
            columns.for_each(|(j, column)| column.copy_from_slice(parts.col_as_slice(j)));
        }
        let weight = |node: usize, k: usize| {
            (k as f64 * angle(node)).cos() * if k == 0 { 1.0 } else { 2.0 } / terms as f64
        };
        let coefficients = Panel::from_view((values * Matrix::from_fn(terms, terms, weight)).as_ref());
        let band = Self { shortest, longest, states, held, rank: order.len(), coefficients, is_echelon };
        // Unlike the hold, the factor need not be smooth.
        let mut scratch = Vec::new();
        let is_accurate = [shortest, middle - radius / PI, longest].into_iter().all(|dt| {
            let [.., covariance, factor] = band.evaluate(dt, &mut scratch);
            let miss = factor * factor.transpose() - covariance;
            let std = |i: usize| scales[i].sqrt();
            (0..states).all(|i| (0..=i).all(|j| miss[(i, j)].abs() <= TOLERANCE * std(i) * std(j)))
        });
        is_accurate.then_some(band)
    }

    fn evaluate<'a>(&self, dt: f64, values: &'a mut Vec<f64>) -> [View<'a>; 4] {
        let polynomials = polynomials([self.shortest, self.longest], dt);
        values.resize(self.coefficients.height(), 0.0);
        apply(values, self.coefficients.all(), &[&polynomials[..self.coefficients.width()]]);
        self.parts(values)
    }

    /// Of a continuous plant with this `stage`. A `default_q` is that of every step.
    pub(super) fn series(
        &self,
        stage: Stage<'_>,
        default_q: Option<View<'_>>,
        sampling: &Sampling,
    ) -> HoldSeries {
        let term = |k: usize| {
            let [transition, inputs, covariance, _] = self.parts(self.coefficients.column(k));
            let (b, g) =
                (inputs.subcols(0, stage.b.ncols()), inputs.subcols(stage.b.ncols(), stage.g.ncols()));
            [transition, b, g, default_q.filter(|_| k == 0).unwrap_or(covariance)].map(|part| part.to_owned())
        };
        let mut terms: Vec<[Matrix; 4]> = (0..self.coefficients.width()).map(term).collect();
        // The factor may have needed more of them than the holds do.
        let matters = |term: &[Matrix; 4]| {
            term.iter().zip(&terms[0]).any(|(part, first)| part.norm_max() > ROUNDING * first.norm_max())
        };
        terms.truncate(terms.iter().take_while(|term| matters(term)).count().max(1));
        HoldSeries { terms, ends: [self.shortest, self.longest], sampling: sampling.clone() }
    }

    fn parts<'a>(&self, mut rest: &'a [f64]) -> [View<'a>; 4] {
        [self.states, self.held, self.states, self.rank].map(|width| {
            let part;
            (part, rest) = rest.split_at(self.states * width);
            View::from_column_major_slice(part, self.states, width)
        })
    }

    /// Gives `frame` the interval `dt`. It keeps its Q unless the plant `has_noise` of its own.
    pub(super) fn fill(&self, dt: f64, has_noise: bool, frame: &mut Frame, scratch: &mut Vec<f64>) {
        let [transition, inputs, covariance, factor] = self.evaluate(dt, scratch);
        let [a, b, g, ..] = &mut frame.plant;
        a.copy_from(transition);
        g.copy_from(inputs.subcols(b.ncols(), g.ncols()));
        b.copy_from(inputs.subcols(0, b.ncols()));
        if has_noise && self.is_echelon {
            frame.noise.set_process(covariance, factor);
        } else if has_noise {
            frame.noise.set_process(covariance, compress_factor(factor).as_ref());
        }
    }
}

/// The variance against which each state's noise is judged. One that the noise reaches only through many others gets
/// next to nothing in one interval, and that with few digits. What counts for it is what some more intervals bring.
fn variance_scales(expansion: &Expansion, dt: f64, hold: &Hold) -> Vec<f64> {
    let is_stable = spectral_radius(hold.transition.as_ref()).is_ok_and(|radius| radius < 1.01);
    let later = expansion.hold(64.0 * dt).ok().filter(|_| is_stable);
    let floor = |i: usize| later.as_ref().map_or(0.0, |later| LATER_SHARE * later.covariance[(i, i)]);
    (0..hold.covariance.nrows()).map(|i| hold.covariance[(i, i)].max(floor(i))).collect()
}

/// One step of Cholesky's elimination on what `remains` of a covariance. Returns the factor's column.
fn eliminate(remains: &mut Matrix, pivot: usize) -> Matrix {
    let column = remains.subcols(pivot, 1) * remains[(pivot, pivot)].sqrt().recip();
    *remains -= &column * column.transpose();
    remains.row_mut(pivot).fill(0.0);
    column
}

/// The pivots of a stable factorization, and whether that gives a lower echelon factor.
fn pivot_order(covariance: &Matrix, scales: &[f64]) -> (Vec<usize>, bool) {
    let driven: Vec<usize> = (0..covariance.nrows()).filter(|&i| covariance[(i, i)] > 0.0).collect();
    let (mut remains, mut order, mut least) = (covariance.clone(), Vec::new(), 1.0);
    while let Some((share, pivot)) =
        driven.iter().map(|&i| (remains[(i, i)] / scales[i], i)).max_by(|(a, _), (b, _)| a.total_cmp(b))
        && share > PIVOTS[0]
    {
        eliminate(&mut remains, pivot);
        order.push(pivot);
        least = share;
    }
    if order.len() == driven.len() && least > PIVOTS[1] { (driven, true) } else { (order, false) }
}

fn cholesky(covariance: &Matrix, order: &[usize]) -> Matrix {
    let (mut remains, mut factor) = (covariance.clone(), Matrix::zeros(covariance.nrows(), order.len()));
    for (j, &pivot) in order.iter().enumerate() {
        if remains[(pivot, pivot)] > f64::EPSILON * covariance[(pivot, pivot)] {
            factor.subcols_mut(j, 1).copy_from(eliminate(&mut remains, pivot));
        }
    }
    factor
}
