//! The best linear unbiased estimate by one dense least-squares solve over the whole log.
//!
//! Every output and every quantity is written as `constant + known·ξ + unknown·δ`, with all the noise in the
//! standard normal ξ, and all that is completely unknown in δ.

use uie_filters::*;
use uie_linalg::{Svd, column, hstack, semidefinite_factor, vstack};

use crate::plants::Table;

/// Where the constant, ξ and δ stand in a row of coefficients, and how many of each are taken.
struct Sources {
    room: usize,
    known: usize,
    unknown: usize,
}

impl Sources {
    fn constant(&self, values: View<'_>) -> Matrix {
        hstack(&[values, Matrix::zeros(values.nrows(), 2 * self.room).as_ref()])
    }

    fn known(&mut self, factor: View<'_>) -> Matrix {
        let mut rows = Matrix::zeros(factor.nrows(), 1 + 2 * self.room);
        rows.subcols_mut(1 + self.known, factor.ncols()).copy_from(factor);
        self.known += factor.ncols();
        rows
    }

    fn unknown(&mut self, count: usize) -> Matrix {
        self.unknown += count;
        Matrix::from_fn(count, 1 + 2 * self.room, |i, j| {
            f64::from(j == 1 + self.room + self.unknown - count + i)
        })
    }

    fn start(&mut self, start: &uie_model::Start) -> Matrix {
        let spread = match start.covariance() {
            Some(covariance) => self.known(semidefinite_factor(covariance).unwrap().as_ref()),
            None => self.unknown(start.mean().len()),
        };
        self.constant(column(start.mean())) + spread
    }

    /// d_0, d_1, … under `prior`.
    fn inputs(&mut self, prior: Option<&Prior>, q: usize, rows: usize) -> Vec<Matrix> {
        let priors = match prior {
            None => return (0..rows).map(|_| self.unknown(q)).collect(),
            Some(Prior::Linear(prior)) => {
                let first = self.start(prior.start());
                let states = std::iter::successors(Some(first), |s| {
                    Some(prior.a() * s + self.known(prior.noise_factor().as_ref()))
                });
                return states.take(rows).map(|s| prior.c() * s).collect();
            }
            Some(Prior::Shared(prior)) => vec![*prior; q],
            Some(Prior::PerInput(priors)) => priors.clone(),
            Some(other) => panic!("no reference for {other:?}"),
        };
        let mut inputs = vec![Matrix::zeros(q, 1 + 2 * self.room); rows];
        for (i, prior) in priors.iter().enumerate() {
            let mean = self.constant(column(&[prior.mean()])) + self.known(column(&[prior.mean_std()]));
            let mut excess = match prior.kind() {
                PriorKind::Walk => self.unknown(1),
                _ => self.known(column(&[prior.std() / (1.0 - prior.rho().powi(2)).sqrt()])),
            };
            for input in &mut inputs {
                input.subrows_mut(i, 1).copy_from(&mean + &excess);
                excess = excess * prior.rho() + self.known(column(&[prior.std()]));
            }
        }
        inputs
    }
}

/// Row k from y_0 … y_{k+lag}. `None` where the solve is too ill-conditioned to be a reference.
pub(crate) fn reference(
    model: &DiscreteModel,
    prior: Option<&Prior>,
    record: &Record,
    lag: usize,
) -> Option<Table> {
    let (sizes, rows, mut cursor) = (model.dimensions(), record.rows(), model.cursor());
    let (n, p) = (sizes.states, sizes.outputs);
    let mut sources = Sources { room: (rows + 2) * (sizes.estimated() + p + 3), known: 0, unknown: 0 };
    let mut x = sources.start(model.start());
    let (mut quantities, mut equations, mut counts) = (Vec::new(), Vec::new(), Vec::new());
    for (k, d) in sources.inputs(prior, sizes.unknown_inputs, rows).into_iter().enumerate() {
        let stage = cursor.at(k).unwrap();
        let (u, noise) = (sources.constant(column(record.inputs(k))), sources.known(stage.noise.factor()));
        let misfit = stage.c * &x + stage.d * &u + stage.h * &d + noise.subrows(0, p)
            - sources.constant(column(record.outputs(k)));
        equations.extend(
            (0..p).filter(|&i| !record.outputs(k)[i].is_nan()).map(|i| misfit.subrows(i, 1).to_owned()),
        );
        counts.push(equations.len());
        quantities.push(vstack(&[x.as_ref(), d.as_ref()]));
        x = stage.a * &x + stage.b * &u + stage.g * &d + noise.subrows(p, n);
    }
    let mut table = Table { mean: Vec::new(), std: Vec::new() };
    for (k, quantity) in quantities.iter().enumerate() {
        let used = &equations[..counts[k.saturating_add(lag).min(rows - 1)]];
        let misfits = Matrix::from_fn(used.len(), quantity.ncols(), |i, j| used[i][(0, j)]);
        let (mean, std) = condition(quantity, &misfits, &sources)?;
        table.mean.push(mean);
        table.std.push(std);
    }
    Some(table)
}

/// The mean and deviation of each of `quantities`, given that all `misfits` are zero.
fn condition(quantities: &Matrix, misfits: &Matrix, sources: &Sources) -> Option<(Vec<f64>, Vec<f64>)> {
    let unknown = |rows: &Matrix| rows.subcols(1 + sources.room, sources.unknown).to_owned();
    let rest = |rows: &Matrix| rows.subcols(0, 1 + sources.known).to_owned();
    let svd = Svd::new(unknown(misfits).as_ref()).unwrap();
    let size = svd.values().first().map_or(1.0, |largest| largest.max(1.0));
    if svd.values().iter().any(|value| (1e-14..1e-6).contains(&(value / size))) {
        return None;
    }
    let rank = svd.values().iter().filter(|&&value| value > 1e-10 * size).count();
    // The misfits in the range of their unknown part give δ, and the others constrain ξ.
    let rotated = svd.u().transpose() * rest(misfits);
    let seen = unknown(quantities) * svd.v();
    let fixed = Matrix::from_fn(rank, rotated.ncols(), |i, j| rotated[(i, j)] / svd.values()[i]);
    let reduced = rest(quantities) - seen.subcols(0, rank) * fixed;
    let (offsets, constraints) = rotated.get(rank.., ..).split_at_col(1);
    let basis = Svd::new(constraints).unwrap();
    let (along, free) = basis.v().split_at_col(constraints.nrows());
    let whitened = basis.u().transpose() * offsets;
    let noise = along * Matrix::from_fn(whitened.nrows(), 1, |i, _| whitened[(i, 0)] / basis.values()[i]);
    let (mean, factor) = (reduced.subcols(0, 1) - reduced.get(.., 1..) * noise, reduced.get(.., 1..) * free);
    let hidden: Vec<f64> =
        (0..seen.nrows()).map(|i| seen.get(i, rank..).norm_l2() / seen.row(i).norm_l2().max(1.0)).collect();
    let shown = |i: usize, value: f64| if hidden[i] > 1e-9 { f64::NAN } else { value };
    let is_clear = !hidden.iter().any(|share| (1e-11..1e-7).contains(share));
    is_clear.then(|| {
        (0..seen.nrows()).map(|i| (shown(i, mean[(i, 0)]), shown(i, factor.row(i).norm_l2()))).unzip()
    })
}
