//! What `--faults` adds to an analysis.

use serde::Serialize;
use uie_filters::{FaultTest, SmallestStep};
use uie_model::Model;
use uie_observability::words::number;
use uie_observability::{FaultAnalysis, Sensor};

use crate::detect::{fault_test, faults, rows_in};
use crate::options::Flag;
use crate::prepare::has_noise;
use crate::reading::even_sampling;
use crate::{Error, Options, Result};

/// The samples within which a step is to be caught, and those of the log, unless the options say.
const WITHIN: usize = 100;
const LOG_ROWS: usize = 10_000;

/// Which faults can be seen and told apart, and how small they can be.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct FaultAssessment {
    /// The verdicts and the signatures.
    #[serde(flatten)]
    pub analysis: FaultAnalysis,
    /// `None` unless the model has its noise and a sample interval.
    pub smallest_steps: Option<SmallestSteps>,
}

/// The smallest step of each fault that [`detect`](crate::detect) catches in time.
#[derive(Debug, Clone, Serialize)]
#[non_exhaustive]
pub struct SmallestSteps {
    /// The time from the onset to the alarm.
    pub within: f64,
    /// The length of the log.
    pub duration: f64,
    /// The chance of a false alarm in it.
    pub false_alarms: f64,
    /// In the order of the faults; `None` where no step is caught so soon.
    pub sizes: Vec<Option<SmallestStep>>,
}

impl FaultAssessment {
    /// `None` without `--faults`.
    pub(super) fn new(model: &Model, candidates: &[Sensor], options: &Options) -> Result<Option<Self>> {
        let values = &options.values;
        let of_steps =
            options.given().find(|flag| [Flag::Within, Flag::Duration, Flag::FalseAlarms].contains(flag));
        if values.faults.is_empty() {
            return of_steps.map_or(Ok(None), |flag| {
                Err(Error::usage(format_args!("{flag} has no effect without --faults")))
            });
        }
        options.begin("analysing the faults")?;
        let analysis = FaultAnalysis::new(model, &faults(model, options)?, candidates)?;
        if of_steps.is_none() && !(has_noise(model) && model.sample_interval().is_some()) {
            return Ok(Some(Self { analysis, smallest_steps: None }));
        }
        let sampling = even_sampling(model)?;
        let dt = sampling.typical_interval();
        let within = values.within_time.map_or(Ok(WITHIN), |time| rows_in(time, dt, Flag::Within))?;
        let rows = LOG_ROWS.max(2 * within);
        let steps = SmallestSteps {
            within: values.within_time.unwrap_or(within as f64 * dt),
            duration: values.duration.unwrap_or(rows as f64 * dt),
            false_alarms: values.false_alarms.unwrap_or(FaultTest::FALSE_ALARMS),
            sizes: fault_test(model, &sampling, Some(rows), options)?.smallest_steps(within)?,
        };
        Ok(Some(Self { analysis, smallest_steps: Some(steps) }))
    }

    /// The findings in words: each a title and its lines, if any.
    pub(super) fn sections(&self) -> Vec<(&'static str, Vec<String>)> {
        let lines = self.smallest_steps.as_ref().map_or_else(
            || vec!["not known; give the model Q and R, and a continuous one --dt".into()],
            |steps| steps.lines(&self.analysis),
        );
        self.analysis.sections().into_iter().chain([("Smallest steps", lines)]).collect()
    }
}

impl SmallestSteps {
    fn lines(&self, analysis: &FaultAnalysis) -> Vec<String> {
        let [within, duration, chance] =
            [self.within, self.duration, self.false_alarms].map(|value| number(value, 6));
        let each = analysis.faults().iter().zip(&self.sizes).map(|(fault, size)| match size {
            None => format!("{}: none", fault.name),
            Some(SmallestStep { caught, named, .. }) if *named > 1.01 * caught => {
                format!(
                    "{}: {}; from {} it is caught, but may be misnamed",
                    fault.name,
                    number(*named, 3),
                    number(*caught, 3)
                )
            }
            Some(size) => format!("{}: {}", fault.name, number(size.named, 3)),
        });
        let terms = [
            format!(
                "(caught within {within} and named rightly in 95% of logs; change that time with --within)"
            ),
            format!(
                "(for a chance of {chance} of a false alarm in a log of {duration}: --false-alarms, --duration)"
            ),
        ];
        terms.into_iter().chain(each).collect()
    }
}
