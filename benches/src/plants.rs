use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use serde_json::{Value, json};
use uie_linalg::{Matrix, block_diagonal, hstack, solve, spectral_radius, to_rows, vstack};
use uie_model::{DiscreteLti, DiscreteModel, Key, Model, Record, Stage};

/// ρ and the driving deviation of the AR(1) prior on each input.
pub const PRIOR: (f64, f64) = (0.9, 1.0);

/// A seeded dense plant whose poles and zeros are stable, and a log of it.
pub struct Problem {
    /// The plant, with a known start.
    pub model: DiscreteLti,
    /// Its outputs under inputs drawn from [`PRIOR`].
    pub record: Record,
}

fn normal(rng: &mut ChaCha8Rng, rows: usize, columns: usize) -> Matrix {
    Matrix::from_fn(rows, columns, |_, _| rng.sample(StandardNormal))
}

impl Problem {
    /// With n states, q unknown inputs and p outputs.
    pub fn new((n, q, p): (usize, usize, usize), rows: usize) -> Self {
        let rng = &mut ChaCha8Rng::seed_from_u64(1);
        let radius = |a: &Matrix| spectral_radius(a.as_ref()).expect("a finite matrix has eigenvalues");
        let a = normal(rng, n, n);
        let (a, g, c) =
            (&a * (0.9 / radius(&a)), normal(rng, n, q), normal(rng, p, n) * (n as f64).sqrt().recip());
        // A square plant's zeros are the eigenvalues of A − G·H⁻¹·C, which a large enough H draws to those of A.
        let mut h = normal(rng, p, q);
        while p == q && radius(&(&a - &g * solve(h.as_ref(), c.as_ref()).expect("H is regular"))) > 0.95 {
            h *= 1.25;
        }
        let mut covariance = |order: usize| {
            let factor = normal(rng, order, 2 * order) * (0.1 / (order as f64).sqrt());
            &factor * factor.transpose()
        };
        let builder =
            Model::builder().a(a).g(g).c(c).h(h).q(covariance(n)).r(covariance(p)).p0(Matrix::identity(n, n));
        let model = builder.discrete().expect("the plant is valid");

        let (mut x, mut d, mut outputs) =
            (Matrix::zeros(n, 1), Matrix::zeros(q, 1), Vec::with_capacity(rows * p));
        for _ in 0..rows {
            let noise = model.noise().factor() * normal(rng, n + p, 1);
            outputs.extend((model.c() * &x + model.h() * &d + noise.subrows(0, p)).col_as_slice(0));
            x = model.a() * &x + model.g() * &d + noise.subrows(p, n);
            d = d * PRIOR.0 + normal(rng, q, 1) * PRIOR.1;
        }
        Self {
            record: Record::new(model.dimensions(), outputs, Vec::new()).expect("the log is finite"),
            model,
        }
    }

    /// The plant with each entry of A, G, C and H disturbed by 2% at each row.
    pub fn varying(&self) -> DiscreteModel {
        let rng = &mut ChaCha8Rng::seed_from_u64(2);
        let stage = self.model.stage();
        let varied = [(Key::A, stage.a), (Key::G, stage.g), (Key::C, stage.c), (Key::H, stage.h)];
        let builder = varied.into_iter().fold(self.model.to_builder(), |builder, (key, matrix)| {
            let mut disturbed = |i, j| matrix[(i, j)] * (1.0 + 0.02 * rng.sample::<f64, _>(StandardNormal));
            builder.table(
                key,
                (0..self.record.rows())
                    .map(|_| Matrix::from_fn(matrix.nrows(), matrix.ncols(), &mut disturbed)),
            )
        });
        builder.discrete_model().expect("the plant is valid")
    }

    /// The transition, observation, process noise and start covariance of `[x; d]` under [`PRIOR`].
    pub fn augmented(stage: Stage<'_>) -> [Matrix; 4] {
        Self::augmented_under(stage, PRIOR)
    }

    fn augmented_under(stage: Stage<'_>, (rho, std): (f64, f64)) -> [Matrix; 4] {
        let (n, q) = stage.g.shape();
        let variance = std * std;
        let identity = Matrix::identity(q, q);
        let prior = hstack(&[Matrix::zeros(q, n).as_ref(), (&identity * rho).as_ref()]);
        [
            vstack(&[hstack(&[stage.a, stage.g]).as_ref(), prior.as_ref()]),
            hstack(&[stage.c, stage.h]),
            block_diagonal(&[stage.noise.q().expect("the plant has Q"), (&identity * variance).as_ref()]),
            block_diagonal(&[
                Matrix::identity(n, n).as_ref(),
                (identity * (variance / (1.0 - rho * rho))).as_ref(),
            ]),
        ]
    }

    /// The problem as `statsmodels_smoother.py` takes it.
    pub fn for_statsmodels(&self) -> Value {
        self.for_statsmodels_under(PRIOR)
    }

    /// The same under another ρ and driving deviation.
    pub fn for_statsmodels_under(&self, prior: (f64, f64)) -> Value {
        let [transition, design, state_cov, mut start] =
            Self::augmented_under(self.model.stage(), prior).map(|matrix| to_rows(matrix.as_ref()));
        let obs_cov = self.model.noise().r().map(to_rows);
        for (row, given) in
            start.iter_mut().zip(self.model.start().covariance().iter().flat_map(|p0| to_rows(*p0)))
        {
            row[..given.len()].copy_from_slice(&given);
        }
        json!({"transition": transition, "design": design, "state_cov": state_cov, "start": start, "obs_cov": obs_cov, "y": self.record.all_outputs()})
    }
}
