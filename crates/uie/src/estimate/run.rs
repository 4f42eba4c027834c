//! One run of one method, from its options to its findings.

use std::thread;

use uie_io::{Log, LogReader};
use uie_model::{DiscreteModel, Estimates, Estimator, FittedOutputs, Model, Record, Sampling};
use uie_observability::{Recovery, Warning};

use super::blind_spots::blind_spots;
use super::draws::{Draws, Posterior};
use super::levels::constrain;
use super::response::AlignedLog;
use super::start::note_on_start;
use super::tally::Tally;
use super::{Assumptions, Estimation, Findings, Fitted};
use crate::options::{Flag, Job, Section};
use crate::prepare::{Prepared, Request};
use crate::reading::{Opened, describe, log_reader};
use crate::{Design, Error, Method, ModelSource, Offset, Options, Result, Summary, WarningKind, range};

const NO_SPARE_SENSOR: &str = "with no more sensors than unknown inputs, its errors pass for input and the innovations \
    cannot show them; add a sensor, or try it on a known input";
/// The analysis of a smaller model is too short to repay one.
const FEWEST_FOR_A_THREAD: usize = 32;

pub(super) struct Run<'a> {
    pub(super) model: Model,
    pub(super) title: String,
    pub(super) summary: Summary,
    pub(super) method: Method,
    pub(super) design: Option<Design>,
    pub(super) options: &'a Options,
    /// Known once the method is announced.
    lag: Option<usize>,
    pub(super) assumptions: Assumptions,
    /// The states and inputs of which a warning has said that the data do not determine them.
    undetermined: Vec<String>,
    /// Whether the error bars follow the log's loudness.
    follows_loudness: bool,
}

impl<'a> Run<'a> {
    pub(super) fn open(source: &ModelSource, options: &'a Options) -> Result<Self> {
        options.check_job(Job::Estimate)?;
        let design = source.design()?;
        let method =
            design.as_ref().map(Design::method).or(options.one_method()?).unwrap_or(Method::Smoother);
        Draws::check_options(method, options)?;
        let Opened { model, title, summary } = match &design {
            Some(design) => {
                check_finished(design, options).map_err(|error| source.blame(error))?;
                let model = design.model().clone();
                Opened { title: source.title(&model), model, summary: Summary::default() }
            }
            None => {
                options.check_methods(&[method])?;
                let opened = source.open_as_stored(options)?;
                // Linear equations keep their `t`, which is the log's.
                let keeps_physics = method.uses(Flag::Prior)
                    || (opened.model.depends_on_time() && !opened.model.is_nonlinear());
                if keeps_physics { opened } else { opened.linear(options)? }
            }
        };
        Ok(Self {
            model,
            title,
            summary,
            method,
            design,
            options,
            lag: None,
            assumptions: Assumptions::default(),
            undetermined: Vec::new(),
            follows_loudness: false,
        })
    }

    pub(super) fn log_reader(&self) -> Result<LogReader> {
        let values = &self.options.values;
        if self.model.operating_point().is_some()
            && matches!(values.offset, Some(Offset::First | Offset::Mean))
        {
            return Err(Error::usage(
                "the model holds an operating point, so it takes the log in raw units; leave out --offset, or give \
                 --offset learn for sensors whose zero has moved",
            ));
        }
        let mut reader = log_reader(&self.model, self.options);
        if self.design.is_none() && self.method.uses(Flag::Prior) {
            reader = reader.keep_missing_inputs();
        }
        Ok(if values.fitted == Some(true) { reader.allow_absent_outputs() } else { reader })
    }

    pub(super) fn note(&mut self, label: &'static str, text: String) {
        let mut part = Summary::default();
        part.note(label, text);
        self.summary.announce(part, self.options);
    }

    fn request<'b>(&'b self, sampling: &'b Sampling, log: Option<&'b Log>) -> Request<'b> {
        Request {
            record: log.map(|log| &log.record),
            log,
            ..Request::new(self.method, self.options, &self.model, sampling)
        }
    }

    /// `log` is the whole one, with what its run will ask for.
    pub(super) fn prepare(
        &mut self,
        sampling: &Sampling,
        log: Option<(&Log, &Estimates)>,
    ) -> Result<Prepared> {
        let (log, room) = log.unzip();
        self.options.begin(&format!("preparing {}", self.method))?;
        // An observer makes no draws, so a seed is that of its search.
        let values = &self.options.values;
        let seeded =
            values.search_seed.or(values.seed).into_iter().fold(self.options.clone(), Options::search_seed);
        let request = Request { options: &seeded, room, ..self.request(sampling, log) };
        let (prepared, analysed) = self.beside_analysis(sampling, request.record, || match &self.design {
            Some(design) => design.prepare(&request),
            None => request.prepare().map_err(|error| request.advise(error)),
        });
        let mut prepared = prepared?;
        let record = prepared.repaired.as_ref().or(request.record);
        let mut summary = Summary::default();
        // The held-out rows have shown what the unstable zeros of an identified model cost a smoother.
        let is_tried = range::is_calibrated(&self.model) && prepared.estimator.lag().is_none();
        let blind_spots = match analysed.filter(|_| prepared.repaired.is_none()) {
            Some(blind_spots) => blind_spots?,
            None => blind_spots(&self.model, &prepared.tangents, sampling, record)?,
        };
        let remarks = blind_spots
            .iter()
            .filter(|spot| !(is_tried && spot.recovery() == Recovery::Unstable))
            .map(|spot| spot.remark(self.method.uses(Flag::Prior)));
        summary.add("model", WarningKind::Observability, remarks);
        let lasting = blind_spots.iter().filter(|spot| spot.recovery() != Recovery::Unstable);
        let undetermined = lasting.flat_map(|spot| [spot.inputs(), spot.states()].concat()).collect();
        if self.lacks_spare_sensor(record) && !range::is_calibrated(&self.model) {
            summary.note("model", NO_SPARE_SENSOR);
        }
        let samples = match prepared.estimator.lag() {
            None => "the whole log".into(),
            Some(0) => "the samples up to its own".into(),
            Some(lag) => format!("the samples up to {lag} after its own"),
        };
        let kind = match prepared.estimator.lag() {
            _ if !self.model.is_nonlinear() => "",
            None => ", iterated on the equations",
            Some(_) => ", as the extended filter of the equations",
        };
        summary.note("method", format!("{}{kind}; each row uses {samples}", self.method));
        summary.append(prepared.summary);
        prepared.summary = summary;
        self.follows_loudness = request.follows_log() && prepared.estimator.lag().is_none();
        self.undetermined = undetermined;
        Ok(prepared)
    }

    /// Does the `work`. A large model's blind spots in the `record` are found on another core meanwhile.
    fn beside_analysis<T>(
        &self,
        sampling: &Sampling,
        record: Option<&Record>,
        work: impl FnOnce() -> T,
    ) -> (T, Option<Result<Vec<Warning>>>) {
        let model = &self.model;
        let pays = model.dimensions().states >= FEWEST_FOR_A_THREAD && !model.has_physics();
        thread::scope(|scope| {
            let analyse = || blind_spots(model, &[], sampling, record);
            let helper = pays.then(|| thread::Builder::new().spawn_scoped(scope, analyse).ok()).flatten();
            (work(), helper.and_then(|helper| helper.join().ok()))
        })
    }

    /// Whether the unknown inputs can explain any outputs. A sensor with no sample in the `record` does not count.
    fn lacks_spare_sensor(&self, record: Option<&Record>) -> bool {
        let sizes = self.model.dimensions();
        let is_sampled =
            |&i: &usize| record.is_none_or(|log| (0..log.rows()).any(|k| !log.outputs(k)[i].is_nan()));
        (1..=sizes.unknown_inputs).contains(&(0..sizes.outputs).filter(is_sampled).count())
    }

    pub(super) fn announce(&mut self, prepared: Prepared) -> Box<dyn Estimator> {
        self.summary.announce(prepared.summary, self.options);
        self.lag = prepared.estimator.lag();
        self.assumptions = prepared.assumptions;
        prepared.estimator
    }

    /// The estimator, if it can answer row by row. Otherwise this says why not, unless that is plain.
    pub(super) fn causal_estimator(&mut self) -> Result<Option<Box<dyn Estimator>>> {
        let values = &self.options.values;
        if self.method == Method::Smoother && values.lag.is_none() {
            return Ok(None);
        }
        let sampling = Sampling::even(self.model.sample_interval().unwrap_or(1.0))?;
        let reason = match self.model.sample_interval() {
            _ if self.design.is_none() && self.request(&sampling, None).needs_record()? => {
                "something is learned from it or repaired in it; give --prior with its numbers, Q and R, and no repair"
            }
            _ if self.options.of_section(Section::Result).is_some() => {
                "other columns are asked for; leave out --fitted and --inputs-only"
            }
            _ if self.model.response().is_some() => "the model has a band; remove its key \"response\"",
            _ if !self.model.virtual_outputs().is_empty() => "the model has virtual sensors; take them out",
            _ if values.offset == Some(Offset::Mean) => "its mean is the offset; give --offset first",
            _ if self.model.depends_on_time() => "the equations need its times; take t out of them",
            None => "its times set the model's steps; give --dt",
            Some(_) => {
                let mut prepared = self.prepare(&sampling, None)?;
                let is_live = prepared.estimator.lag().is_some() && self.gate(&mut *prepared.estimator);
                return Ok(is_live.then(|| self.announce(prepared)));
            }
        };
        self.note("log", format!("is read to its end first, since {reason} to answer row by row"));
        Ok(None)
    }

    /// Estimates every row of `log`.
    pub(super) fn whole(mut self, mut log: Log, log_title: &str) -> Result<Estimation> {
        self.summary.announce(describe(&log), self.options);
        self.blank_repeats(&mut log)?;
        Draws::check_size(&self.model, log.record.rows(), self.options)?;
        let aligned = AlignedLog::new(&self.model, &log)?;
        let given = self.model.clone();
        if let Some(aligned) = &aligned {
            self.summary.announce(aligned.summary.clone(), self.options);
            self.model = aligned.model.clone();
        }
        let seen = aligned.as_ref().map_or(&log, |aligned| &aligned.log);
        let values = &self.options.values;
        let mut estimates = self.room(&log.sampling, seen.record.rows())?;
        let mut prepared = self.prepare(&seen.sampling, Some((seen, &estimates)))?;
        let (repaired, fit, smoothed) =
            (prepared.repaired.take(), prepared.fit.take(), prepared.estimates.take());
        let mut estimator = self.announce(prepared);
        let repaired = self.gated_record(seen)?.or(repaired);
        let record = repaired.as_ref().unwrap_or(&seen.record);
        if let Some(smoothed) = smoothed {
            estimates = smoothed;
        } else {
            let mut progress = |done, rows| self.options.flow("rows estimated", done, Some(rows));
            let ran = estimator.run_observed(record, &mut estimates, &mut progress);
            ran.map_err(|error| self.request(&log.sampling, Some(seen)).advise(error.into()))?;
        }
        drop(estimator);
        if let Some(aligned) = &aligned {
            estimates = aligned.finish(&self.model, &estimates, log.record.rows())?;
        }
        if self.method == Method::Smoother && self.assumptions.events.is_empty() && !self.follows_loudness {
            note_on_start(&self.model, &estimates).into_iter().for_each(|text| self.note("model", text));
        }
        let constraint = self.request(&log.sampling, Some(&log)).constraint()?;
        let levels =
            constrain(constraint.as_ref(), &self.model, &mut estimates, &mut self.summary, self.options)?;

        let mut tally = Tally::new(&self.model);
        let truth: Vec<_> =
            log.truth.iter().enumerate().filter_map(|(k, column)| Some((k, column.as_ref()?))).collect();
        for estimate in estimates.iter() {
            tally.add_sample(record.outputs(estimate.row()), log.record.inputs(estimate.row()));
            tally.add(&estimate, truth.iter().map(|&(index, column)| (index, column[estimate.row()])));
        }
        let findings = self.conclude(&tally);
        let sensors =
            Fitted::new(&self.model, &log.record, &estimates, findings.assumptions.offsets.as_deref());
        let draw = |(fit, count)| {
            let posterior = Posterior { fit, record, estimates: &estimates, sensors: sensors.as_ref() };
            Draws::new(&posterior, &self.model, count, self.options)
        };
        let draws = fit.as_ref().zip(values.draws).map(draw).transpose()?;
        let p = self.model.dimensions().outputs;
        let part = |range| sensors.as_ref()?.part(range);
        let fitted = part(0..p).filter(|_| values.fitted == Some(true));
        let virtual_sensors = part(p..p + self.model.virtual_outputs().len());

        let title = format!("{} · {log_title}", self.title);
        Ok(Estimation {
            model: given,
            title,
            log,
            estimates,
            fitted,
            levels,
            virtual_sensors,
            draws,
            findings,
            options: self.options.clone(),
            inputs: crate::Inputs::default(),
        })
    }

    /// For what the options ask of so many `rows`.
    fn room(&self, sampling: &Sampling, rows: usize) -> Result<Estimates> {
        let values = &self.options.values;
        let mut estimates = Estimates::new();
        if values.inputs_only == Some(true) {
            estimates = estimates.without_state_deviations();
        }
        if values.fitted == Some(true) || !self.model.virtual_outputs().is_empty() {
            let outputs = FittedOutputs::new(&self.sensing(sampling)?, 0..rows)?;
            estimates = estimates.with_fitted(outputs.with_virtual(self.model.virtual_outputs()));
        }
        Ok(estimates)
    }

    /// The model whose outputs are fitted. A method that follows equations needs only its sizes.
    fn sensing(&self, sampling: &Sampling) -> Result<DiscreteModel> {
        let follows = self.method.uses(Flag::Prior) && self.model.integrated_equations().is_some();
        Ok(if follows { self.model.at_one_point().sampled(sampling) } else { self.model.sampled(sampling) }?)
    }

    pub(super) fn conclude(&self, tally: &Tally) -> Findings {
        Findings::new(
            self.method,
            self.lag,
            self.assumptions.clone(),
            self.summary.clone(),
            tally,
            &self.model,
            &self.undetermined,
            self.follows_loudness,
        )
    }
}

/// A design leaves no choice of the model or the method.
fn check_finished(design: &Design, options: &Options) -> Result<()> {
    let own = design.method();
    if options.of_section(Section::Model).is_some() {
        return Err(Error::usage(
            "a design holds its own model; give the model's flags to uie design instead",
        ));
    }
    let other_method = options.one_method()?.filter(|&method| method != own).map(|_| Flag::Method);
    let is_open = |flag: Flag| flag == Flag::Outliers && own.uses(flag);
    match options.given().find(|&flag| flag.is_of_methods() && !is_open(flag)).or(other_method) {
        Some(flag) => Err(Error::usage(format_args!(
            "this is a finished {own} design, so leave out {flag}, or design it again"
        ))),
        None => Ok(()),
    }
}
