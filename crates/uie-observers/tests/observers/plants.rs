//! Random plants, and noise-free logs from a plain Runge–Kutta integration.

use rand::{RngExt, SeedableRng};
use rand_chacha::ChaCha8Rng;
use rand_distr::StandardNormal;
use uie_linalg::{column, eigenvalues, hstack, spectral_radius};
use uie_model::{Estimates, Stage};
use uie_observers::*;

pub(crate) const MATCHED: [Method; 5] =
    [Method::Oreilly, Method::Lungu, Method::HuiZak, Method::ReducedOrder, Method::SlidingMode];

pub(crate) struct Random(pub(crate) ChaCha8Rng);

impl Random {
    pub(crate) fn new(seed: u64) -> Self {
        Self(ChaCha8Rng::seed_from_u64(seed))
    }

    pub(crate) fn matrix(&mut self, rows: usize, columns: usize) -> Matrix {
        Matrix::from_fn(rows, columns, |_, _| self.0.sample(StandardNormal))
    }

    /// A stable plant with one known input, and an H of rank `direct`.
    pub(crate) fn plant(&mut self, [n, q, p]: [usize; 3], direct: usize, discrete: bool) -> Model {
        let a = self.matrix(n, n);
        let rightmost = eigenvalues(a.as_ref()).unwrap().iter().map(|pole| pole.re).fold(f64::MIN, f64::max);
        let h = self.matrix(p, direct) * self.matrix(direct, q);
        let parts = Model::builder().b(self.matrix(n, 1)).g(self.matrix(n, q)).c(self.matrix(p, n));
        let parts = parts.d(self.matrix(p, 1)).h(h);
        if discrete {
            parts.a(&a * (0.9 / spectral_radius(a.as_ref()).unwrap())).dt(0.1).discrete().unwrap().into()
        } else {
            parts.a(a - Matrix::identity(n, n) * (rightmost + 0.3)).continuous().unwrap().into()
        }
    }

    /// Stamps whose intervals vary from half of `dt` to one and a half.
    pub(crate) fn uneven(&mut self, dt: f64, rows: usize) -> Sampling {
        let times: Vec<f64> = (0..rows).map(|k| dt * (k as f64 + self.0.random_range(-0.25..0.25))).collect();
        Sampling::at(&times).unwrap()
    }
}

/// Entry i of a signal at a time.
pub(crate) type Signal<'a> = &'a dyn Fn(usize, f64) -> f64;

pub(crate) fn smooth(i: usize, t: f64) -> f64 {
    (1.3 * t + i as f64).sin() + 0.5 * ((2.1 + i as f64) * t).cos()
}

pub(crate) fn rough(i: usize, t: f64) -> f64 {
    (1e4 * t * t + 7.0 * i as f64).sin()
}

pub(crate) fn slow(i: usize, t: f64) -> f64 {
    (0.7 * t - i as f64).cos()
}

pub(crate) struct Log {
    pub(crate) record: Record,
    /// `[x, d]` of each row.
    pub(crate) truth: Vec<Vec<f64>>,
    pub(crate) sampling: Sampling,
}

/// From x = (1, −1, 1, …), with u held between samples, and d too if `held`.
pub(crate) fn simulate(
    model: &Model,
    sampling: &Sampling,
    rows: usize,
    u: Signal,
    d: Signal,
    held: bool,
) -> Log {
    let sizes = model.dimensions();
    let at = |signal: Signal, count: usize, t: f64| Matrix::from_fn(count, 1, |i, _| signal(i, t));
    let mut x = Matrix::from_fn(sizes.states, 1, |i, _| if i % 2 == 0 { 1.0 } else { -1.0 });
    let (mut outputs, mut inputs, mut truth) = (Vec::new(), Vec::new(), Vec::new());
    for k in 0..rows {
        let (t, h) = (sampling.time(k), sampling.interval(k));
        let (u_now, d_now) = (at(u, sizes.inputs, t), at(d, sizes.unknown_inputs, t));
        let output = |s: Stage<'_>| s.c * &x + s.d * &u_now + s.h * &d_now;
        let motion = |s: Stage<'_>, x: &Matrix, d: &Matrix| s.a * x + s.b * &u_now + s.g * d;
        truth.push([x.col_as_slice(0), d_now.col_as_slice(0)].concat());
        inputs.extend(u_now.col_as_slice(0));
        match model {
            Model::Discrete(model) => {
                outputs.extend(output(model.cursor().at(k).unwrap()).col_as_slice(0));
                x = motion(model.cursor().at(k).unwrap(), &x, &d_now);
            }
            Model::Continuous(model) => {
                let mut cursor = model.cursor();
                outputs.extend(output(cursor.at(t).unwrap()).col_as_slice(0));
                let mut slope = |part: f64, x: Matrix| {
                    let d = at(d, sizes.unknown_inputs, if held { t } else { t + part * h });
                    motion(cursor.at(t + part * h).unwrap(), &x, &d) * h
                };
                let k1 = slope(0.0, x.clone());
                let k2 = slope(0.5, &x + &k1 * 0.5);
                let k3 = slope(0.5, &x + &k2 * 0.5);
                let k4 = slope(1.0, &x + &k3);
                x += (k1 + (k2 + k3) * 2.0 + k4) / 6.0;
            }
        }
    }
    Log { record: Record::new(sizes, outputs, inputs).unwrap(), truth, sampling: sampling.clone() }
}

impl Log {
    pub(crate) fn run(&self, design: &Design) -> Estimates {
        design.observer(&self.sampling).unwrap().run(&self.record).unwrap()
    }

    /// The largest 2-norm of the error in the state, and in the input, over these rows. NaN if one is missing.
    pub(crate) fn errors(&self, estimates: &Estimates, rows: std::ops::Range<usize>) -> [f64; 2] {
        let error = |k: usize| column(estimates.row(k).mean()) - column(&self.truth[k]);
        let errors: Vec<Matrix> = rows.map(error).collect();
        let errors = hstack(&errors.iter().map(Matrix::as_ref).collect::<Vec<_>>());
        let (states, inputs) = errors.split_at_row(estimates.row(0).state().len());
        [states, inputs].map(|part| {
            let largest = part.col_iter().map(|column| column.norm_l2()).fold(0.0, f64::max);
            if part.is_all_finite() { largest } else { f64::NAN }
        })
    }

    /// The errors over the last tenth of the log, less the rows that wait for later samples.
    pub(crate) fn final_errors(&self, design: &Design) -> [f64; 2] {
        let (rows, lag) = (self.truth.len(), design.observer(&self.sampling).unwrap().lag().unwrap());
        self.errors(&self.run(design), rows - rows / 10 - lag..rows - lag)
    }

    /// The same log without the outputs for which `gone(row, output)` holds.
    pub(crate) fn without(&self, model: &Model, gone: impl Fn(usize, usize) -> bool) -> Self {
        let (sizes, mut outputs) = (model.dimensions(), self.record.all_outputs().to_vec());
        let cells = outputs.iter_mut().enumerate();
        cells.filter(|(at, _)| gone(at / sizes.outputs, at % sizes.outputs)).for_each(|(_, y)| *y = f64::NAN);
        let record = Record::new(sizes, outputs, self.record.all_inputs().to_vec()).unwrap();
        Self { record, truth: self.truth.clone(), sampling: self.sampling.clone() }
    }
}

pub(crate) fn even(dt: f64) -> Sampling {
    Sampling::even(dt).unwrap()
}

pub(crate) fn decaying(method: Method, rate: f64, model: &Model) -> Design {
    let design = Designer::new(method).poles(Poles::Decay(rate)).design(model.clone());
    design.unwrap_or_else(|error| panic!("{error}"))
}

#[track_caller]
pub(crate) fn assert_below(errors: [f64; 2], bounds: [f64; 2], case: impl std::fmt::Debug) {
    assert!(errors[0] < bounds[0] && errors[1] < bounds[1], "{case:?}: errors {errors:?} exceed {bounds:?}");
}
