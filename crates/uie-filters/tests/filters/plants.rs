//! Random plants and logs, and comparing results.

use proptest::test_runner::{Config, RngSeed};
use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_filters::uie_model::{Key, ModelBuilder};
use uie_filters::*;
use uie_linalg::{column, spectral_radius};

/// `PROPTEST_CASES` asks for more cases, and `PROPTEST_RNG_SEED` for others.
pub(crate) fn seeded() -> Config {
    let given = Config::default();
    let rng_seed = if given.rng_seed == RngSeed::Random { RngSeed::Fixed(7) } else { given.rng_seed };
    Config {
        rng_seed,
        max_global_rejects: 20 * given.cases,
        failure_persistence: None,
        max_shrink_iters: 0,
        ..given
    }
}

pub(crate) struct Random(pub(crate) ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn below(&mut self, end: usize) -> usize {
        self.0.random_range(0..end)
    }

    pub(crate) fn chance(&mut self, probability: f64) -> bool {
        self.0.random_bool(probability)
    }

    pub(crate) fn normal(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| self.0.sample(StandardNormal))
    }

    /// Multiples of ½ with many zeros, so that ranks fall and terms cancel exactly.
    pub(crate) fn sparse(&mut self, rows: usize, columns: usize) -> Matrix {
        let entries = [0.0, 0.0, 0.0, 0.0, 0.5, -0.5, 1.0, -1.0];
        Matrix::from_fn(rows, columns, |_, _| entries[self.below(entries.len())])
    }

    pub(crate) fn covariance(&mut self, order: usize, std: f64) -> Matrix {
        let factor = self.normal(order, order) * (std / (order as f64).sqrt());
        &factor * factor.transpose() + Matrix::identity(order, order) * (std * std / 4.0)
    }

    /// A stable dense plant with a known start.
    pub(crate) fn generic(&mut self, sizes: Dimensions) -> ModelBuilder {
        let Dimensions { states: n, outputs: p, .. } = sizes;
        let a = self.normal(n, n);
        let mut builder = Model::builder().a(&a * (0.8 / spectral_radius(a.as_ref()).unwrap()));
        for key in [Key::B, Key::G, Key::C, Key::D, Key::H] {
            builder = builder.matrix(key, self.normal(key.shape(sizes).0, key.shape(sizes).1));
        }
        let x0 = self.normal(n, 1).col_as_slice(0).to_vec();
        builder.q(self.covariance(n, 0.2)).r(self.covariance(p, 0.3)).x0(x0).p0(self.covariance(n, 1.0))
    }

    /// A plant with any mix of low ranks, delays, singular or correlated noise, an unknown start and time variation.
    pub(crate) fn structured(&mut self, rows: usize) -> DiscreteModel {
        let sizes = Dimensions::new(1 + self.below(4), self.below(2), self.below(3), 1 + self.below(3));
        let (n, p) = (sizes.states, sizes.outputs);
        let steps = if self.chance(0.3) { rows } else { 1 };
        let mut builder = Model::builder().x0(self.normal(n, 1).col_as_slice(0));
        let mut lists = [Key::A, Key::B, Key::G, Key::C, Key::D, Key::H]
            .map(|key| {
                let (count, (height, width)) = (if self.chance(0.5) { steps } else { 1 }, key.shape(sizes));
                let size = if key == Key::H && self.chance(0.4) { 0.0 } else { 1.0 };
                (key, (0..count).map(|_| self.sparse(height, width) * size).collect::<Vec<_>>())
            })
            .to_vec();
        let (correlated, rank, count) =
            (self.chance(0.3), self.below(n + 1), if self.chance(0.5) { steps } else { 1 });
        let noises = (0..count).map(|_| {
            let sensor = uie_linalg::semidefinite_factor(self.covariance(p, 0.5).as_ref()).unwrap();
            let (shared, own) =
                (self.sparse(n, p) * if correlated { 0.25 } else { 0.0 }, self.sparse(n, rank) * 0.5);
            [
                &shared * shared.transpose() + &own * own.transpose(),
                &sensor * sensor.transpose(),
                &shared * sensor.transpose(),
            ]
        });
        let noises: Vec<_> = noises.collect();
        lists.extend(
            [Key::Q, Key::R, Key::S]
                .into_iter()
                .enumerate()
                .map(|(k, key)| (key, noises.iter().map(|noise| noise[k].clone()).collect())),
        );
        for (key, mut list) in lists {
            builder =
                if list.len() > 1 { builder.table(key, list) } else { builder.matrix(key, list.remove(0)) };
        }
        if self.chance(0.6) {
            let factor = self.sparse(n, n);
            builder = builder.p0(&factor * factor.transpose());
        }
        builder.discrete_model().unwrap()
    }

    /// Any numbers at all, with this share of the outputs missing.
    pub(crate) fn record(&mut self, sizes: Dimensions, rows: usize, missing: f64) -> Record {
        let mut outputs = self.normal(rows * sizes.outputs, 1).col_as_slice(0).to_vec();
        outputs.iter_mut().for_each(|y| *y = if self.chance(missing) { f64::NAN } else { *y });
        Record::new(sizes, outputs, self.normal(rows * sizes.inputs, 1).col_as_slice(0).to_vec()).unwrap()
    }

    /// A log of `model` driven by the columns of `d`, and the true `[x, d]` as columns.
    pub(crate) fn simulate(&mut self, model: impl Into<DiscreteModel>, d: &Matrix) -> (Record, Matrix) {
        let model = model.into();
        let (sizes, rows, mut cursor) = (model.dimensions(), d.ncols(), model.cursor());
        let (n, p) = (sizes.states, sizes.outputs);
        let mut x = column(model.start().mean()).to_owned();
        model.start().factor().iter().for_each(|factor| x += factor * self.normal(factor.ncols(), 1));
        let (u, mut outputs, mut truth) =
            (self.normal(sizes.inputs, rows), Vec::new(), Matrix::zeros(sizes.estimated(), rows));
        truth.get_mut(n.., ..).copy_from(d);
        for k in 0..rows {
            let (stage, u, d) = (cursor.at(k).unwrap(), u.subcols(k, 1), d.subcols(k, 1));
            let noise = stage.noise.factor() * self.normal(stage.noise.factor().ncols(), 1);
            truth.get_mut(..n, k..k + 1).copy_from(&x);
            outputs.extend((stage.c * &x + stage.d * u + stage.h * d + noise.subrows(0, p)).col_as_slice(0));
            x = stage.a * &x + stage.b * u + stage.g * d + noise.subrows(p, n);
        }
        (Record::new(sizes, outputs, u.col_iter().flat_map(|u| u.iter().copied()).collect()).unwrap(), truth)
    }
}

/// Means and standard deviations by row, with NaN where a quantity is not estimable.
#[derive(Debug, Clone, PartialEq)]
pub(crate) struct Table {
    pub(crate) mean: Vec<Vec<f64>>,
    pub(crate) std: Vec<Vec<f64>>,
}

impl From<Estimates> for Table {
    fn from(estimates: Estimates) -> Self {
        let mean = estimates.iter().map(|row| row.mean().to_vec()).collect();
        Self { mean, std: estimates.iter().map(|row| row.std().unwrap().to_vec()).collect() }
    }
}

impl Table {
    pub(crate) fn of(estimator: Result<impl Estimator, EstimateError>, record: &Record) -> Self {
        estimator.unwrap().run(record).unwrap().into()
    }

    pub(crate) fn rows(&self, rows: std::ops::Range<usize>) -> Self {
        Self { mean: self.mean[rows.clone()].to_vec(), std: self.std[rows].to_vec() }
    }

    /// Asserts the same empty cells, and values within `tolerance` of the larger of 1, the mean and the deviation.
    #[track_caller]
    pub(crate) fn assert_matches(&self, expected: &Self, tolerance: f64) {
        assert_eq!(self.mean.len(), expected.mean.len());
        for (k, i) in (0..self.mean.len()).flat_map(|k| (0..self.mean[k].len()).map(move |i| (k, i))) {
            let (mean, std) = (expected.mean[k][i], expected.std[k][i]);
            for (found, expected, size) in
                [(self.mean[k][i], mean, mean.abs().max(std)), (self.std[k][i], std, std)]
            {
                let agrees = (found.is_nan() && expected.is_nan())
                    || (found - expected).abs() <= tolerance * size.max(1.0);
                assert!(agrees, "row {k}, entry {i}: {found} is not {expected} (mean {mean}, std {std})");
            }
        }
    }
}
