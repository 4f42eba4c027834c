//! The peers that are written in Rust, both with sizes fixed at compile time.

use std::time::Instant;

use adskalman::{
    CovarianceUpdateMethod, ObservationModel, StateAndCovariance, TransitionModelLinearNoControl,
};
use nalgebra::{Const, DimMin, SMatrix, SVector};
use uie_benches::Problem;
use uie_filters::{DiscreteLti, DiscreteModel, Matrix, Record, View};
use uie_linalg::kernels::simd::{Simd, Vectorized, dispatch};
use uie_linalg::solve;

fn fixed<const R: usize, const C: usize>(matrix: View<'_>) -> SMatrix<f64, R, C> {
    SMatrix::from_fn(|i, j| matrix[(i, j)])
}

/// The matrices that vary, with their transposes ready.
struct Varying<const N: usize, const P: usize>(
    SMatrix<f64, N, N>,
    SMatrix<f64, N, N>,
    SMatrix<f64, P, N>,
    SMatrix<f64, N, P>,
);

struct Step<'a, const N: usize, const P: usize>(
    &'a Varying<N, P>,
    &'a SMatrix<f64, N, N>,
    &'a SMatrix<f64, P, P>,
);

impl<const N: usize, const P: usize> TransitionModelLinearNoControl<f64, Const<N>> for Step<'_, N, P> {
    fn F(&self) -> &SMatrix<f64, N, N> {
        &self.0.0
    }

    fn FT(&self) -> &SMatrix<f64, N, N> {
        &self.0.1
    }

    fn Q(&self) -> &SMatrix<f64, N, N> {
        self.1
    }
}

impl<const N: usize, const P: usize> ObservationModel<f64, Const<N>, Const<P>> for Step<'_, N, P>
where
    Const<P>: DimMin<Const<P>, Output = Const<P>>,
{
    fn H(&self) -> &SMatrix<f64, P, N> {
        &self.0.2
    }

    fn HT(&self) -> &SMatrix<f64, N, P> {
        &self.0.3
    }

    fn R(&self) -> &SMatrix<f64, P, P> {
        self.2
    }
}

/// adskalman, called without its trait objects. It keeps only the means.
pub(crate) struct Adskalman<const N: usize, const P: usize> {
    steps: Vec<Varying<N, P>>,
    noise: (SMatrix<f64, N, N>, SMatrix<f64, P, P>),
    start: SMatrix<f64, N, N>,
    pub(crate) outputs: Vec<SVector<f64, P>>,
    pub(crate) means: Vec<SVector<f64, N>>,
    method: CovarianceUpdateMethod,
}

impl<const N: usize, const P: usize> Adskalman<N, P>
where
    Const<P>: DimMin<Const<P>, Output = Const<P>>,
{
    /// With the fastest of its covariance updates that ends at `expected`.
    pub(crate) fn fastest(model: &DiscreteModel, record: &Record, expected: &[f64]) -> Self {
        let mut cursor = model.cursor();
        let steps = (0..model.steps().unwrap_or(1)).map(|k| {
            let [f, h, ..] = Problem::augmented(cursor.at(k).unwrap());
            Varying(fixed(f.as_ref()), fixed(f.transpose()), fixed(h.as_ref()), fixed(h.transpose()))
        });
        let steps = steps.collect();
        let [.., q, start] = Problem::augmented(cursor.at(0).unwrap());
        let mut peer = Self {
            steps,
            noise: (fixed(q.as_ref()), fixed(model.nominal_noise().r().unwrap())),
            start: fixed(start.as_ref()),
            outputs: (0..record.rows()).map(|k| SVector::from_column_slice(record.outputs(k))).collect(),
            means: vec![SVector::zeros(); record.rows()],
            method: CovarianceUpdateMethod::JosephForm,
        };
        let methods = [
            CovarianceUpdateMethod::JosephForm,
            CovarianceUpdateMethod::OptimalKalmanForcedSymmetric,
            CovarianceUpdateMethod::OptimalKalman,
        ];
        let right = methods.into_iter().flat_map(|method| [method; 2]).filter_map(|method| {
            peer.method = method;
            let start = Instant::now();
            let last = peer.run()?;
            ((last - SVector::from_column_slice(expected)).amax() < 1e-6).then_some((start.elapsed(), method))
        });
        peer.method = right.min_by_key(|(time, _)| *time).expect("adskalman agrees with uie").1;
        peer
    }

    pub(crate) fn run(&mut self) -> Option<SVector<f64, N>> {
        let mut prior = StateAndCovariance::<f64, Const<N>>::new(SVector::zeros(), self.start);
        for ((y, mean), matrices) in self.outputs.iter().zip(&mut self.means).zip(self.steps.iter().cycle()) {
            let step = Step(matrices, &self.noise.0, &self.noise.1);
            let posterior = step.update(&prior, y, self.method).ok()?;
            *mean = *posterior.state();
            prior = step.predict(&posterior);
        }
        self.means.last().copied()
    }

    /// Through `KalmanFilterNoControl::step`, as its documentation shows: trait objects and Joseph's update.
    pub(crate) fn run_as_documented(&mut self) -> Option<SVector<f64, N>> {
        let mut estimate = StateAndCovariance::<f64, Const<N>>::new(SVector::zeros(), self.start);
        for ((y, mean), matrices) in self.outputs.iter().zip(&mut self.means).zip(self.steps.iter().cycle()) {
            let step = Step(matrices, &self.noise.0, &self.noise.1);
            estimate = adskalman::KalmanFilterNoControl::<f64, Const<N>, Const<P>>::new(&step, &step)
                .step(&estimate, y)
                .ok()?;
            *mean = *estimate.state();
        }
        self.means.last().copied()
    }
}

/// `z = M·z + K·y` on the steady gain, compiled for the machine's widest vectors. It keeps the means.
pub(crate) struct BareLoop<'a, const N: usize, const P: usize, const PADDED: usize> {
    transition: [[f64; PADDED]; N],
    gain: [[f64; PADDED]; P],
    outputs: &'a [[f64; P]],
    means: Vec<[f64; N]>,
}

impl<'a, const N: usize, const P: usize, const PADDED: usize> BareLoop<'a, N, P, PADDED> {
    pub(crate) fn new(model: &DiscreteLti, record: &'a Record) -> Self {
        let ([f, h, q, mut p], r) = (Problem::augmented(model.stage()), model.noise().r().unwrap());
        let gain = |p: &Matrix| {
            solve((&h * p * h.transpose() + r).as_ref(), (&h * p).as_ref()).unwrap().transpose().to_owned()
        };
        for _ in 0..1000 {
            p = uie_linalg::symmetric_part((&f * (&p - gain(&p) * &h * &p) * f.transpose() + &q).as_ref());
        }
        let (k, padded) =
            (gain(&p), |m: &Matrix, j| std::array::from_fn(|i| if i < N { m[(i, j)] } else { 0.0 }));
        let m = &f - &k * &h * &f;
        let (transition, gain) =
            (std::array::from_fn(|j| padded(&m, j)), std::array::from_fn(|j| padded(&k, j)));
        Self {
            transition,
            gain,
            outputs: record.all_outputs().as_chunks().0,
            means: vec![[0.0; N]; record.rows()],
        }
    }

    pub(crate) fn run(&mut self) -> &[f64] {
        dispatch(&mut *self);
        &self.means[self.means.len() - 1]
    }
}

impl<const N: usize, const P: usize, const PADDED: usize> Vectorized for &mut BareLoop<'_, N, P, PADDED> {
    type Output = ();

    #[inline(always)]
    fn run<S: Simd>(self, simd: S) {
        let mut z = [0.0; PADDED];
        for (y, mean) in self.outputs.iter().zip(&mut self.means) {
            let mut next = [0.0; PADDED];
            for j in 0..P + N {
                let (column, weight) =
                    if j < P { (&self.gain[j], y[j]) } else { (&self.transition[j - P], z[j - P]) };
                for (sum, &entry) in S::vectors_mut(&mut next).0.iter_mut().zip(S::vectors(column).0) {
                    *sum = simd.mul_add(simd.splat(weight), entry, *sum);
                }
            }
            z = next;
            mean.copy_from_slice(&z[..N]);
        }
    }
}
