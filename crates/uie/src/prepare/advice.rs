//! Which methods work on a model. Nothing is recommended that has not been tried on it.

use uie_model::{Dimensions, EstimateError, InputPrior, Matrix, Model, Record, Sampling, System};

use super::{Prepared, Request, has_noise};
use crate::method::list;
use crate::{Error, Method, Options, Result, WarningKind};

/// The methods with the fewest conditions, which are tried where another is refused.
const GENERAL: [Method; 5] =
    [Method::Smoother, Method::Umv, Method::Delayed, Method::Polynomial, Method::Disturbance];
/// An observer's design takes long past this many states and inputs, so it is then tried only on request.
const MOST_FOR_OBSERVERS: usize = 40;
/// A method is tried on the start of the log, or on zeros where there is none.
const TRIAL_ROWS: usize = 500;

/// Makes methods as an estimate would, so that the two cannot disagree, but learns nothing.
pub(crate) struct MethodTrials<'a> {
    model: &'a Model,
    /// The model with some noise, which a log could supply and which does not decide whether a filter applies.
    noisy: Model,
    sampling: Sampling,
    options: Options,
}

impl<'a> MethodTrials<'a> {
    /// Without a `sampling`, the model's own interval is taken, or else a short one.
    pub(crate) fn new(model: &'a Model, sampling: Option<&Sampling>, options: &Options) -> Result<Self> {
        let sampling = match sampling {
            Some(sampling) => sampling.clone(),
            None => Sampling::even(model.sample_interval().map_or_else(|| short_interval(model), Ok)?)?,
        };
        let noisy = if has_noise(model) { model.clone() } else { with_unit_noise(model)? };
        Ok(Self { model, noisy, sampling, options: options.defaults().prior(InputPrior::white(1.0)?) })
    }

    pub(crate) fn is_quick(&self, method: Method) -> bool {
        !method.is_observer() || self.model.dimensions().estimated() <= MOST_FOR_OBSERVERS
    }

    pub(crate) fn prepare(&self, method: Method, record: Option<&Record>) -> Result<Prepared> {
        self.options.begin(&format!("trying {method}"))?;
        let model = if method.is_observer() { self.model } else { &self.noisy };
        // A filter has all that it needs, and an observer warns of what a log makes of it.
        let record = record.filter(|record| method.is_observer() && !record.has_missing_inputs());
        Request { record, ..Request::new(method, &self.options, model, &self.sampling) }.prepare()
    }

    /// The general methods but `refused` that run without a warning, and estimate every input in most rows.
    fn working(&self, refused: Method, record: Option<&Record>) -> Result<Vec<Method>> {
        let sizes = self.model.dimensions();
        let steps = self.model.sampled(&self.sampling)?.steps();
        let rows = record.map(Record::rows).or(steps).map_or(TRIAL_ROWS, |rows| rows.min(TRIAL_ROWS));
        let start = record.map_or(Ok(Record::zeros(sizes, rows)), |record| {
            let outputs = record.all_outputs()[..rows * sizes.outputs].to_vec();
            Record::new(sizes, outputs, vec![0.0; rows * sizes.inputs])
        })?;
        let works = |method| -> Result<bool> {
            let Prepared { mut estimator, summary, .. } = self.prepare(method, record)?;
            let estimates = estimator.run(&start)?;
            let whole = estimates.iter().filter(|row| !row.input().iter().any(|d| d.is_nan())).count();
            Ok(2 * whole > rows && summary.warnings.iter().all(|warning| warning.kind != WarningKind::Method))
        };
        let others = GENERAL.into_iter().filter(|&method| method != refused && self.is_quick(method));
        Ok(others.filter(|&method| works(method).unwrap_or(false)).collect())
    }
}

impl Request<'_> {
    /// Adds to a method's refusal the methods that were tried on this model and log, and work.
    pub(crate) fn advise(&self, error: Error) -> Error {
        advise(error, || {
            let mut working = MethodTrials::new(self.model, Some(self.sampling), self.options)?
                .working(self.method, self.record)?;
            // Without a log, a filter has nothing to learn absent noise from.
            working.retain(|method| method.is_observer() || has_noise(self.model) || self.record.is_some());
            Ok(if working.is_empty() {
                String::new()
            } else {
                format!(". Tried on this model, these work: {}", list(&working))
            })
        })
    }
}

impl MethodTrials<'_> {
    /// Adds to the refusal of a design the methods that work on this model: those for which `designs` holds too,
    /// and those that only run on a log.
    pub(crate) fn advise_on_design(
        model: &Model,
        refused: Method,
        options: &Options,
        error: Error,
        designs: impl Fn(Method) -> bool,
    ) -> Error {
        advise(error, || {
            let working = MethodTrials::new(model, None, options)?.working(refused, None)?;
            let (designed, run): (Vec<_>, Vec<_>) = working.into_iter().partition(|&method| designs(method));
            let sentences = [("these can be designed", designed), ("uie estimate runs these", run)];
            let listed = sentences.iter().filter(|(_, methods)| !methods.is_empty());
            Ok(listed
                .map(|(claim, methods)| format!(". Tried on this model, {claim}: {}", list(methods)))
                .collect())
        })
    }
}

fn advise(mut error: Error, advice: impl FnOnce() -> Result<String>) -> Error {
    if let Error::Estimate(EstimateError::Condition { remedy, .. }) = &mut error {
        // A trial that fails leaves the refusal as it is.
        *remedy += &advice().unwrap_or_default();
    }
    error
}

fn with_unit_noise(model: &Model) -> Result<Model> {
    let Dimensions { states: n, outputs: p, .. } = model.dimensions();
    Ok(model.changed(|builder| builder.q(Matrix::identity(n, n)).r(Matrix::identity(p, p)))?)
}

/// For a continuous model without `dt`: a tenth of its fastest time constant.
fn short_interval(model: &Model) -> Result<f64> {
    let Model::Continuous(System::Invariant(model)) = model else { return Ok(1.0) };
    let fastest = uie_linalg::spectral_radius(model.a())?;
    Ok(0.1 / if fastest.is_normal() { fastest } else { 1.0 })
}
