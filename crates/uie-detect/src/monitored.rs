//! The model that the residual generator runs on.
//!
//! Each fault is an unknown input with a noiseless pseudo-measurement. That reads 0 while the fault is taken as
//! absent, and is missing while the fault is left free, so one filter serves every hypothesis.

use std::sync::Mutex;

use uie_engine::internals::{ResidualFilter, Weights};
use uie_linalg::{Matrix, View, block_diagonal, vstack};
use uie_model::{DiscreteModel, EstimateError, Key, Ltv, Matrices, Model, Names, OperatingPoint, Stage};
use uie_observability::{FaultRanks, Faults, Structure, Visibility, words};

/// Of a time-varying model without an end, this many steps are examined.
const HORIZON: usize = 2000;

#[derive(Debug, Clone)]
pub(super) struct Monitored {
    /// Before the first row. Its samples are y, the pseudo-measurements and u.
    pub(super) filter: ResidualFilter,
    pub(super) outputs: usize,
    pub(super) inputs: usize,
    pub(super) operating_point: Option<OperatingPoint>,
    /// The gain of each fault's pseudo-measurement, which keeps the fault's unit out of the rank decisions.
    gains: Vec<f64>,
    /// The rows after a sample within which the residuals show that it was an outlier.
    pub(super) look_ahead: usize,
    pub(super) steps: Option<usize>,
    states: usize,
    ranks: Option<FaultRanks>,
}

impl Monitored {
    pub(super) fn new(
        model: &DiscreteModel,
        faults: &Faults,
        ranks: Option<FaultRanks>,
    ) -> Result<Self, EstimateError> {
        model.nominal_noise().require()?;
        let sizes = model.dimensions();
        let disturbances = faults.disturbances().len();
        let unmeasured = rearranged(model, faults, faults.names().len(), Vec::new())?;
        let gains =
            Weights::of_plant(&unmeasured)?.states.split_off(unmeasured.dimensions().states + disturbances);
        let filter = ResidualFilter::new(&rearranged(model, faults, gains.len(), gains.clone())?)?;
        let stage = model.cursor().at(0).map(|stage| blocks(stage, faults, 0, &[]))?;
        let first = stage.into_iter().fold(Model::builder(), |builder, (key, m)| builder.matrix(key, m));
        let structure = Structure::new(&first.discrete()?)?;
        let delay = (0..sizes.states).take_while(|&lag| structure.rank_at_lag(lag) < structure.normal_rank());
        Ok(Self {
            filter,
            outputs: sizes.outputs,
            inputs: sizes.inputs,
            operating_point: model.operating_point().cloned(),
            gains,
            look_ahead: delay.count().max(1) + 2,
            steps: model.steps(),
            states: sizes.states,
            ranks,
        })
    }

    pub(super) fn faults(&self) -> usize {
        self.gains.len()
    }

    /// The length of a sample.
    pub(super) fn width(&self) -> usize {
        self.outputs + self.faults() + self.inputs
    }

    /// Where a fault's pseudo-measurement stands in a sample.
    pub(super) fn slot(&self, fault: usize) -> usize {
        self.outputs + fault
    }

    /// A fault of size 1 has the same effect on the residuals as this reading of its pseudo-measurement.
    pub(super) fn reading(&self, fault: usize) -> f64 {
        -self.gains[fault]
    }

    /// Of `fault`, while the `free` faults are ignored.
    pub(super) fn visibility(&self, fault: usize, free: &[usize]) -> Result<Visibility, EstimateError> {
        self.visibility_within(fault, free, self.steps.map_or(HORIZON, |steps| steps.min(HORIZON)))
    }

    /// In a time-varying model a fault is visible if leaving it free costs more residuals than a delay explains.
    fn visibility_within(
        &self,
        fault: usize,
        free: &[usize],
        rows: usize,
    ) -> Result<Visibility, EstimateError> {
        if let Some(ranks) = &self.ranks {
            return Ok(ranks.visibility(fault, free)?);
        }
        let mut sample = vec![0.0; self.width()];
        free.iter().for_each(|&other| sample[self.slot(other)] = f64::NAN);
        let mut samples = [sample.clone(), sample];
        samples[1][self.slot(fault)] = f64::NAN;
        let mut filters = [self.filter.at_rest(), self.filter.at_rest()];
        let mut counts = [0, 0];
        for _ in 0..rows {
            for ((filter, sample), count) in filters.iter_mut().zip(&samples).zip(&mut counts) {
                filter.step(sample)?;
                *count += filter.residuals().iter().filter(|residual| !residual.is_nan()).count();
            }
            if counts[0] > counts[1] + self.states.min(rows / 4) {
                return Ok(Visibility::Lasting);
            }
        }
        Ok(Visibility::Hidden)
    }

    /// `advice` is what to run for a sensor that would show a hidden fault.
    pub(super) fn check_visible(
        &self,
        faults: &Faults,
        names: &Names,
        advice: &str,
    ) -> Result<(), EstimateError> {
        let mut hidden = Vec::new();
        for (fault, name) in faults.names().iter().enumerate() {
            if self.visibility_within(fault, &[], self.steps.unwrap_or(HORIZON))? == Visibility::Hidden {
                hidden.push(name);
            }
        }
        if hidden.is_empty() {
            return Ok(());
        }
        let hidden = words::cut_short(hidden);
        let condition = match words::cut_short(
            faults.disturbances().iter().map(|&k| &names.unknown_inputs()[k]),
        ) {
            none if none.is_empty() => format!("no output shows the fault {hidden}"),
            all => format!(
                "the fault {hidden} is hidden: the outputs show nothing of it that the disturbances ({all}) could not cause"
            ),
        };
        let remedy = format!("add a sensor, which {advice} names, or leave that fault out");
        Err(EstimateError::Condition { method: "detect", condition, remedy })
    }
}

/// The matrices of a step with the disturbances and the first `kept` faults as its unknown inputs, and with a
/// pseudo-measurement for each of the `gains`.
fn blocks(stage: Stage<'_>, faults: &Faults, kept: usize, gains: &[f64]) -> Vec<(Key, Matrix)> {
    let first = faults.disturbances().len();
    let [g, h] = faults.input_matrices(stage).map(|m| m.get(.., ..first + kept).to_owned());
    let added = gains.len();
    let padded = |m: View<'_>, rows, columns| block_diagonal(&[m, Matrix::zeros(rows, columns).as_ref()]);
    let readings = Matrix::from_fn(added, h.ncols(), |i, j| if j == first + i { gains[i] } else { 0.0 });
    let mut blocks = vec![
        (Key::A, stage.a.to_owned()),
        (Key::B, stage.b.to_owned()),
        (Key::G, g),
        (Key::C, padded(stage.c, added, 0)),
        (Key::D, padded(stage.d, added, 0)),
        (Key::H, vstack(&[h.as_ref(), readings.as_ref()])),
        (Key::S, padded(stage.noise.s(), 0, added)),
    ];
    blocks.extend(stage.noise.q().map(|q| (Key::Q, q.to_owned())));
    blocks.extend(stage.noise.r().map(|r| (Key::R, padded(r, added, added))));
    blocks
}

/// The model whose every step is changed as [`blocks`] does.
pub(super) fn rearranged(
    model: &DiscreteModel,
    faults: &Faults,
    kept: usize,
    gains: Vec<f64>,
) -> Result<DiscreteModel, EstimateError> {
    let mut cursor = model.cursor();
    let first = blocks(cursor.at(0)?, faults, kept, &gains);
    let mut builder = Model::builder().dt(model.dt()).x0(model.start().mean());
    builder = model.start().covariance().into_iter().fold(builder, |builder, p0| builder.p0(p0));
    builder = first.iter().fold(builder, |builder, (key, matrix)| builder.matrix(*key, matrix));
    if model.as_invariant().is_some() {
        return Ok(builder.discrete_model()?);
    }
    if let Some(steps) = model.table_steps() {
        let mut tables = vec![Vec::new(); first.len()];
        for k in 0..steps {
            let each = tables.iter_mut().zip(blocks(cursor.at(k)?, faults, kept, &gains));
            each.filter(|(_, (key, _))| model.varies(*key)).for_each(|(table, (_, m))| table.push(m));
        }
        let varying = first.iter().zip(tables).filter(|(_, table)| !table.is_empty());
        let builder = varying.fold(builder, |builder, ((key, _), table)| builder.table(*key, table));
        return Ok(builder.discrete_model()?);
    }
    let (faults, cursor) = (faults.clone(), Mutex::new(cursor));
    let edit = move |k: usize, matrices: &mut Matrices| {
        let read =
            cursor.lock().ok().and_then(|mut cursor| Some(blocks(cursor.at(k).ok()?, &faults, kept, &gains)));
        match read {
            Some(blocks) => blocks.into_iter().for_each(|(key, matrix)| matrices[key] = matrix),
            // A closure cannot fail, so it gives a step that the reader refuses.
            None => matrices[Key::A][(0, 0)] = f64::NAN,
        }
    };
    Ok(Ltv::from_fn(builder.discrete()?, edit).into())
}
