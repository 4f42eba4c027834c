//! How well each unknown input can be recovered, frequency by frequency: the error of Wiener's smoother.
//!
//! At each frequency the outputs and the input are linear in independent white sources, and the error is the part of
//! the input's row that the outputs' rows do not span. That takes one QR factorization. The grid starts at the poles,
//! and is refined wherever the error changes fast. A frequency costs O(p·n²).

use std::f64::consts::{PI, TAU};
use std::fmt;

use serde::Serialize;
use uie_linalg::{FrequencyResponse, Matrix, PivotedQr, RankPolicy, c64, eigenvalues, hstack, vstack};
use uie_model::{DiscreteLti, Prior, Realization, VirtualOutput};

use crate::units::in_units;
use crate::{AnalysisError, words};

/// The lowest frequency, in radians a sample. A random walk has the size that it reaches in about its period.
const LOWEST: f64 = 1e-6;
/// The first grid has this many frequencies in equal ratios, and as many in equal steps.
const SEEDS: usize = 48;
/// Between neighbours a spectrum may change by this factor, down to this share of the frequency.
const SMOOTH: f64 = 1.25;
const FINEST: f64 = 1e-6;
const MOST_FREQUENCIES: usize = 4000;
/// Without a prior, an input is given this many times the size at which the outputs would first show it.
const WIDE: f64 = 1e6;
/// It then counts as measured where its noise is within this factor of the least.
const QUIET: f64 = 10.0;

/// How well the whole of a long log gives one unknown input. It displays as a line.
#[derive(Debug, Clone, PartialEq, Serialize)]
#[non_exhaustive]
pub struct InputAccuracy {
    /// Its name.
    pub name: String,
    /// The root mean square of the input under its prior, if it has one.
    pub size: Option<f64>,
    /// That of the smoother's error. Without a prior it is the least error of any unbiased estimate, and `None`
    /// where that has no bound.
    pub error: Option<f64>,
    /// From and to, in cycles per unit of time. With a prior, the outputs there explain over half of the input's
    /// spectrum; elsewhere the estimate is mostly the prior. Without one, the noise there is within ten times its least.
    pub bands: Vec<[f64; 2]>,
    /// The part of the error that lies in the bands.
    pub error_in_bands: f64,
}

/// The spectral densities of each target and of its error at one frequency.
pub(crate) struct Point {
    pub(crate) radians: f64,
    input: Vec<f64>,
    error: Vec<f64>,
}

/// A model with its prior. The targets are its unknown inputs and then its virtual sensors.
pub(crate) struct Spectra {
    /// From the unknown inputs and the sources of the noise to the outputs, and to the virtual sensors.
    plant: FrequencyResponse,
    virtual_sensors: Option<FrequencyResponse>,
    /// From the prior's sources to the unknown inputs.
    prior: Option<FrequencyResponse>,
    inputs: usize,
    targets: usize,
    poles: Vec<c64>,
    most_frequencies: usize,
}

/// Signals at one frequency, as rows over the white sources of the prior and of the noise, in real form.
pub(crate) struct Sources {
    /// The unknown inputs, over the prior's sources.
    inputs: Matrix,
    /// An orthonormal basis of what the outputs show.
    span: Matrix,
    pub(crate) targets: Matrix,
}

/// The expected error of each unknown input, and the bands in which it is measured. The model needs Q and R, and a
/// `prior` all its numbers.
///
/// ```
/// use uie_observability::uie_model::{InputPrior, Model};
///
/// // A white input of size 4 is read with noise of size 3.
/// let model = Model::builder().a([[0.0]]).c([[0.0]]).h([[1.0]]).q([[0.0]]).r([[9.0]]).discrete()?;
/// let found = uie_observability::accuracy(&model, Some(&InputPrior::white(4.0)?.into()))?;
/// assert!((found[0].error.unwrap() - 4.0 * 3.0 / 5.0).abs() < 1e-5);
/// assert_eq!(found[0].bands, [[0.0, 0.5]]);
/// # Ok::<(), Box<dyn std::error::Error>>(())
/// ```
pub fn accuracy(model: &DiscreteLti, prior: Option<&Prior>) -> Result<Vec<InputAccuracy>, AnalysisError> {
    let mut all = accuracy_with_virtual(model, prior)?;
    all.truncate(model.dimensions().unknown_inputs);
    Ok(all)
}

/// [`accuracy`], followed by the same figures for each of the model's virtual sensors.
pub fn accuracy_with_virtual(
    model: &DiscreteLti,
    prior: Option<&Prior>,
) -> Result<Vec<InputAccuracy>, AnalysisError> {
    let spectra = Spectra::new(model, prior)?;
    if spectra.inputs == 0 {
        return Ok(Vec::new());
    }
    let points = spectra.grid()?;
    let inputs = model.names().unknown_inputs().iter().map(String::as_str);
    let names = inputs.chain(model.virtual_outputs().iter().map(VirtualOutput::name)).enumerate();
    Ok(names.map(|(target, name)| summarize(name, target, &points, prior.is_some(), model.dt())).collect())
}

/// A discrete model of the prior, whose state starts with d.
fn realization(prior: &Prior, model: &DiscreteLti) -> Result<Realization, AnalysisError> {
    let q = model.dimensions().unknown_inputs;
    prior.check(q)?;
    if !prior.is_complete() {
        return Err(AnalysisError::Argument(
            "the prior lacks its numbers; give them, as in white:STD".into(),
        ));
    }
    let parts =
        prior.processes(q).into_iter().flatten().map(|process| process.realization()?.sampled(model.dt()));
    let parts = parts.collect::<Result<Vec<_>, _>>()?;
    Ok(prior.joint_realization().unwrap_or_else(|| Realization::joined(&parts)))
}

/// A complex matrix, with each entry `a + ib` as the real block `[a −b; b a]`.
pub(crate) fn as_real(rows: &[Vec<c64>]) -> Matrix {
    Matrix::from_fn(2 * rows.len(), 2 * rows.first().map_or(0, Vec::len), |i, j| {
        let entry = rows[i / 2][j / 2];
        [[entry.re, -entry.im], [entry.im, entry.re]][i % 2][j % 2]
    })
}

/// The share of all frequencies that is nearest to each of the rising `angles`.
pub(crate) fn shares(angles: &[f64]) -> impl Iterator<Item = f64> {
    (0..angles.len()).map(|k| (edge(angles, k + 1) - edge(angles, k)) / PI)
}

/// Where the frequencies that are nearest to angle `k` begin.
fn edge(angles: &[f64], k: usize) -> f64 {
    match k {
        0 => 0.0,
        _ if k == angles.len() => PI,
        _ => angles[k - 1].midpoint(angles[k]),
    }
}

impl Sources {
    /// The signals that have this `response` to the unknown inputs and to the sources of the noise.
    pub(crate) fn drive(&self, response: &Matrix) -> Matrix {
        let (transfer, noise) = response.split_at_col(self.inputs.nrows());
        hstack(&[(transfer * &self.inputs).as_ref(), noise])
    }

    /// The part of the `signals` that the outputs do not explain.
    pub(crate) fn unseen(&self, signals: &Matrix) -> Matrix {
        signals - signals * &self.span * self.span.transpose()
    }
}

impl Spectra {
    pub(crate) fn new(model: &DiscreteLti, prior: Option<&Prior>) -> Result<Self, AnalysisError> {
        model.noise().require()?;
        let (n, q) = model.g().shape();
        let (sensor_noise, process_noise) = model.noise().factor().split_at_row(model.c().nrows());
        let b = hstack(&[model.g(), process_noise]);
        let direct = hstack(&[model.h(), sensor_noise]);
        let mut poles = eigenvalues(model.a())?;
        let process = prior.map(|prior| realization(prior, model)).transpose()?;
        process
            .iter()
            .try_for_each(|process| eigenvalues(process.a.as_ref()).map(|own| poles.extend(own)))?;
        let prior = process.map(|Realization { a, noise, .. }| {
            let leading = Matrix::identity(q, a.nrows());
            let direct = Matrix::zeros(q, noise.ncols());
            FrequencyResponse::new(a.as_ref(), noise.as_ref(), leading.as_ref(), direct.as_ref())
        });
        let sensors = model.virtual_outputs();
        let rows = Matrix::from_fn(sensors.len(), n + q, |i, j| {
            if j < n { sensors[i].c()[j] } else { sensors[i].h(j - n) }
        });
        Ok(Self {
            plant: FrequencyResponse::new(model.a(), b.as_ref(), model.c(), direct.as_ref())?,
            virtual_sensors: (!sensors.is_empty()).then(|| Self::response(model, &rows)).transpose()?,
            prior: prior.transpose()?,
            inputs: q,
            targets: q + sensors.len(),
            poles,
            most_frequencies: (1_000_000_000 / ((model.c().nrows() + sensors.len()) * n * n))
                .clamp(8 * SEEDS, MOST_FREQUENCIES),
        })
    }

    /// From the unknown inputs and the sources of the noise to these `rows` of weights on `[x, d]`.
    pub(crate) fn response(model: &DiscreteLti, rows: &Matrix) -> Result<FrequencyResponse, AnalysisError> {
        let noise = model.noise().factor().split_at_row(model.c().nrows()).1;
        let (c, h) = rows.split_at_col(model.a().nrows());
        let direct = hstack(&[h, Matrix::zeros(rows.nrows(), noise.ncols()).as_ref()]);
        Ok(FrequencyResponse::new(model.a(), hstack(&[model.g(), noise]).as_ref(), c, direct.as_ref())?)
    }

    pub(crate) fn targets(&self) -> usize {
        self.targets
    }

    pub(crate) fn sources(&self, radians: f64) -> Result<Sources, AnalysisError> {
        let z = c64::from_polar(1.0, radians);
        let plant = as_real(&self.plant.at(z));
        // Each output is measured against its own noise, so that units decide no rank.
        let sizes: Vec<f64> = plant.get(.., 2 * self.inputs..).row_iter().map(|row| row.norm_l2()).collect();
        let sizes: Vec<f64> = sizes.into_iter().map(|size| if size > 0.0 { size } else { 1.0 }).collect();
        let plant = in_units(plant.as_ref(), &sizes, &vec![1.0; plant.ncols()]);
        let (transfer, noise) = plant.split_at_col(2 * self.inputs);
        let wide =
            |i: usize, j: usize| if i == j { WIDE / transfer.col(j).norm_l2().max(1e-100) } else { 0.0 };
        let sources = match &self.prior {
            Some(prior) => as_real(&prior.at(z)),
            None => Matrix::from_fn(2 * self.inputs, 2 * self.inputs, wide),
        };
        let outputs = hstack(&[(transfer * &sources).as_ref(), noise]);
        let qr = PivotedQr::new(outputs.transpose())?;
        let diagonal: Vec<f64> = qr.r().diagonal().column_vector().iter().map(|entry| entry.abs()).collect();
        let span = qr.q(0..RankPolicy::default().decide(&diagonal, 1.0).rank());
        let input = hstack(&[sources.as_ref(), Matrix::zeros(sources.nrows(), noise.ncols()).as_ref()]);
        let mut found = Sources { inputs: sources, span, targets: input };
        if let Some(sensors) = &self.virtual_sensors {
            found.targets = vstack(&[found.targets.as_ref(), found.drive(&as_real(&sensors.at(z))).as_ref()]);
        }
        Ok(found)
    }

    fn at(&self, radians: f64) -> Result<Point, AnalysisError> {
        let sources = self.sources(radians)?;
        let densities =
            |signals: &Matrix| (0..self.targets).map(|k| signals.row(2 * k).squared_norm_l2()).collect();
        Ok(Point {
            radians,
            input: densities(&sources.targets),
            error: densities(&sources.unseen(&sources.targets)),
        })
    }

    /// In rising order.
    pub(crate) fn grid(&self) -> Result<Vec<Point>, AnalysisError> {
        let shares = || (0..=SEEDS).map(|k| k as f64 / SEEDS as f64);
        let even =
            shares().map(|share| LOWEST * (PI / LOWEST).powf(share)).chain(shares().map(|share| PI * share));
        // A pole on the circle itself has no finite response.
        let at_poles = self.poles.iter().filter(|pole| pole.im > 0.0).map(|pole| pole.arg() * (1.0 + FINEST));
        let mut fresh: Vec<f64> =
            even.chain(at_poles).map(|radians| radians.clamp(LOWEST, PI * (1.0 - FINEST))).collect();
        let mut points: Vec<Point> = Vec::new();
        while !fresh.is_empty() && points.len() < self.most_frequencies {
            fresh.drain(..).try_for_each(|radians| self.at(radians).map(|point| points.push(point)))?;
            points.sort_by(|a, b| a.radians.total_cmp(&b.radians));
            for [low, high] in points.array_windows() {
                let mut pairs = low.error.iter().zip(&high.error).chain(low.input.iter().zip(&high.input));
                let is_rough = pairs.any(|(a, b)| a.max(*b) > SMOOTH * a.min(*b));
                let is_wide = high.radians > (1.0 + FINEST) * low.radians;
                fresh.extend((is_rough && is_wide).then(|| (low.radians * high.radians).sqrt()));
            }
        }
        Ok(points)
    }
}

fn summarize(name: &str, input: usize, points: &[Point], has_prior: bool, dt: f64) -> InputAccuracy {
    let is_hidden = |point: &Point| point.error[input] > point.input[input] / WIDE;
    let least = points.iter().map(|point| point.error[input]).fold(f64::INFINITY, f64::min);
    let is_measured = |point: &Point| match has_prior {
        true => point.error[input] < 0.5 * point.input[input],
        false => point.error[input] <= QUIET * QUIET * least && !is_hidden(point),
    };
    let angles: Vec<f64> = points.iter().map(|point| point.radians).collect();
    let root_mean = |density: &dyn Fn(&Point) -> f64| {
        points.iter().zip(shares(&angles)).map(|(point, share)| density(point) * share).sum::<f64>().sqrt()
    };
    let mut bands = Vec::new();
    let mut first = 0;
    for run in points.chunk_by(|a, b| is_measured(a) == is_measured(b)) {
        bands.extend(
            is_measured(&run[0]).then(|| [first, first + run.len()].map(|k| edge(&angles, k) / TAU / dt)),
        );
        first += run.len();
    }
    // At a zero on the circle the error's density has no bound, and the refinement runs out around it.
    let is_singular = |[low, high]: &[Point; 2]| {
        let (a, b) = (low.error[input], high.error[input]);
        high.radians <= (1.0 + FINEST) * low.radians && a.max(b) > 2.0 * a.min(b)
    };
    let error = root_mean(&|point| point.error[input]);
    let is_at_an_end = [&points[0], &points[points.len() - 1]]
        .iter()
        .any(|end| end.error[input] * LOWEST > 0.1 * error * error);
    let is_unbounded =
        points.iter().any(is_hidden) || points.array_windows().any(is_singular) || is_at_an_end;
    InputAccuracy {
        name: name.into(),
        size: has_prior.then(|| root_mean(&|point| point.input[input])),
        error: (has_prior || !is_unbounded).then_some(error),
        bands,
        error_in_bands: root_mean(&|point| if is_measured(point) { point.error[input] } else { 0.0 }),
    }
}

impl fmt::Display for InputAccuracy {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        let number = |value| words::number(value, 3);
        let bands = words::cut_short(
            self.bands.iter().map(|&[from, to]| format!("{} to {}", number(from), number(to))),
        );
        write!(f, "{}: ", self.name)?;
        match (self.size, self.error) {
            (Some(size), Some(error)) => {
                write!(f, "an expected error of {} in an input of {}; ", number(error), number(size))
            }
            (_, Some(error)) => {
                write!(f, "an unbiased estimate has an error of at least {}; ", number(error))
            }
            (_, None) => f.write_str("no unbiased estimate has a bounded error; "),
        }?;
        match self.size {
            _ if bands.is_empty() => f.write_str("it is measured at no frequency"),
            Some(_) => {
                write!(f, "it is measured from {bands} Hz, and mostly taken from the prior at any other")
            }
            None => write!(
                f,
                "it is measured best from {bands} Hz, where the error is {}",
                number(self.error_in_bands)
            ),
        }
    }
}
