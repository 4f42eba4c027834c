//! From a method's name and flags to an estimator.

mod filters;
mod observers;
mod saved;

use std::fmt::{self, Display};

use clap::ValueEnum;
use uie_filters::Lag;
use uie_model::{Estimator, Matrix, Model, Record, Sampling};

use crate::failure::{Failure, Outcome};
use crate::progress::Progress;
pub(crate) use saved::Saved;
use saved::read_json;

#[derive(Debug, Clone, Copy, PartialEq, Eq, ValueEnum)]
pub(crate) enum Method {
    /// Uses the whole log and a prior on the input; the choice for noisy logs
    Smoother,
    /// Kalman filter with a prior on the input; causal, or with a fixed lag
    Augmented,
    /// Unbiased minimum-variance estimator for any feedthrough and delay
    Umv,
    /// Kalman filter that takes the unknown input as zero
    Kalman,
    /// Kitanidis' unbiased state filter
    Kitanidis,
    /// Gillijns and De Moor's unbiased input and state filter
    GillijnsDeMoor,
    /// Palanthandalam-Madapusi and Bernstein's input reconstruction
    Palanthandalam,
    /// Fang, Shi and Yi's filter
    Fang,
    /// Fang, Shi and Yi's filter, with the exact covariance
    FangExact,
    /// Least-squares reconstruction over a window
    Batch,
    /// Observer that takes the input as a polynomial over a window
    Polynomial,
    /// Delayed unknown-input observer
    Delayed,
    /// O'Reilly's observer
    Oreilly,
    /// Lungu and Lungu's full-order observer
    Lungu,
    /// Hui and Żak's projection observer
    HuiZak,
    /// Sliding-mode observer
    SlidingMode,
    /// Reduced-order unknown-input observer
    ReducedOrder,
    /// Hsieh's continuous-time input and state observer
    Hsieh,
    /// Disturbance observer
    Disturbance,
}

impl Method {
    /// Whether it is a deterministic observer, not a stochastic filter.
    pub(crate) fn is_observer(self) -> bool {
        self as usize >= Self::Batch as usize
    }

    fn flags(self) -> &'static [&'static str] {
        if self.is_observer() { observers::flags(self) } else { filters::flags(self) }
    }
}

impl Display for Method {
    fn fmt(&self, f: &mut fmt::Formatter<'_>) -> fmt::Result {
        self.to_possible_value().map_or(Ok(()), |value| f.pad(value.get_name()))
    }
}

fn parse_lag(text: &str) -> Result<Lag, &'static str> {
    match text {
        "all" => Ok(Lag::All),
        _ => text.parse().map(Lag::Rows).map_err(|_| "give a number of rows, 0 or more, or `all`"),
    }
}

/// The flags of all methods. A new one also goes into [`given`](Self::given) and its methods' `flags`.
#[derive(Debug, Clone, Default, clap::Args)]
#[command(next_help_heading = "Method")]
pub(crate) struct MethodOptions {
    /// Row k uses the samples up to k + L, or all of them
    #[arg(long, value_name = "L|all", value_parser = parse_lag)]
    pub(crate) lag: Option<Lag>,
    /// auto (the default), white:STD, walk:STD or ar1:RHO,STD; white and ar1 may end in ,MEAN. Give it once, or once
    /// for each unknown input
    #[arg(long, value_name = "PRIOR")]
    pub(crate) prior: Vec<String>,
    /// An observer's movable poles, such as -2,-1+3i,-1-3i
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, conflicts_with = "decay")]
    pub(crate) poles: Option<String>,
    /// Every movable pole gets a real part of at most -RATE, or a modulus of at most exp(-RATE·dt)
    #[arg(long, value_name = "RATE", allow_negative_numbers = true)]
    pub(crate) decay: Option<f64>,
    /// The only values that the unknown input takes, such as -1,1
    #[arg(long, value_name = "LIST", allow_hyphen_values = true, value_delimiter = ',')]
    pub(crate) alphabet: Vec<f64>,
    #[command(flatten)]
    observer: observers::Flags,
    /// A finished design, which takes the place of every flag.
    #[arg(skip)]
    saved: Option<Saved>,
}

impl MethodOptions {
    fn given(&self) -> impl Iterator<Item = &'static str> {
        let flags = [
            ("--lag", self.lag.is_some()),
            ("--prior", !self.prior.is_empty()),
            ("--poles", self.poles.is_some()),
            ("--decay", self.decay.is_some()),
            ("--alphabet", !self.alphabet.is_empty()),
        ];
        flags.into_iter().chain(self.observer.given()).filter_map(|(flag, given)| given.then_some(flag))
    }

    /// Fails on a flag that none of `methods` uses. Each command calls this once, before it builds any.
    pub(crate) fn check(&self, methods: &[Method]) -> Outcome {
        let uses = |method: &Method, flag| method.flags().contains(&flag);
        let Some(flag) = self.given().find(|&flag| !methods.iter().any(|method| uses(method, flag))) else {
            return Ok(());
        };
        let list =
            |methods: Vec<&Method>| methods.iter().map(|m| m.to_string()).collect::<Vec<_>>().join(", ");
        Err(Failure::usage(format_args!(
            "{flag} has no effect on {}; leave it out, or choose a --method that uses it: {}",
            list(methods.iter().collect()),
            list(Method::value_variants().iter().filter(|method| uses(method, flag)).collect()),
        )))
    }
}

/// All that a method is built from.
#[derive(Clone, Copy)]
pub(crate) struct Request<'a> {
    pub(crate) method: Method,
    /// May hold flags that are meant for another method of the same command.
    pub(crate) options: &'a MethodOptions,
    pub(crate) model: &'a Model,
    /// When the rows are sampled; `model.sampled(sampling)` is the discrete model.
    pub(crate) sampling: &'a Sampling,
    /// The whole log, to fit to. `None` where the samples are still to come.
    pub(crate) record: Option<&'a Record>,
    pub(crate) progress: &'a Progress,
}

/// An estimator, and what the user should know about it.
pub(crate) struct Built {
    pub(crate) estimator: Box<dyn Estimator>,
    /// Labels of at most 12 letters, such as `prior`, each with its line of the summary.
    pub(crate) summary: Vec<(&'static str, String)>,
    pub(crate) warnings: Vec<String>,
}

impl Built {
    pub(crate) fn new(estimator: impl Estimator + 'static) -> Self {
        Self { estimator: Box::new(estimator), summary: Vec::new(), warnings: Vec::new() }
    }
}

pub(crate) fn build(request: Request<'_>) -> Outcome<Built> {
    if request.method.is_observer() { observers::build(request) } else { filters::build(request) }
}

/// A design, as `uie design` shows and saves it.
pub(crate) struct Designed {
    pub(crate) json: String,
    pub(crate) summary: Vec<(&'static str, String)>,
    pub(crate) matrices: Vec<(String, Matrix)>,
    pub(crate) warnings: Vec<String>,
}

pub(crate) fn design(method: Method, options: &MethodOptions, model: &Model) -> Outcome<Designed> {
    if method.is_observer() {
        observers::design(method, options, model)
    } else {
        filters::design(method, options, model)
    }
}

/// Poles as a summary lists them.
fn pole_list(poles: &[uie_model::c64]) -> String {
    let each: Vec<String> = poles.iter().map(|&pole| uie_observability::words::complex(pole)).collect();
    if each.is_empty() { "none".into() } else { each.join(", ") }
}

/// Whether the method must see the whole log before it is built, so that it cannot answer row by row.
pub(crate) fn needs_record(method: Method, options: &MethodOptions, model: &Model) -> bool {
    !method.is_observer() && options.saved.is_none() && filters::needs_record(method, options, model)
}
