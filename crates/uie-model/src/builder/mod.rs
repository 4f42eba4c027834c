//! Building and validating a model.

mod copies;

use std::sync::Arc;

use uie_linalg::{IntoMatrix, Matrix};

use crate::calibration::Calibration;
use crate::forms::Geometry;
use crate::header::Header;
use crate::ltv::{Source, Table};
use crate::physics::{PLANT, Physics};
use crate::sampling::{check_interval, check_stamps};
use crate::stage::Frame;
use crate::{
    Continuous, ContinuousLti, ContinuousLtv, Dimensions, Discrete, DiscreteLti, DiscreteLtv, DiscreteModel,
    Key, Lti, Ltv, MAX_DIMENSION, Model, ModelError, Names, Noise, OperatingPoint, Prior, ResponseValidity,
    Start, TimeDomain, VirtualOutput,
};

/// Collects a model's parts. A and C are required; B, D, G, H and S default to zero.
#[derive(Debug, Clone, Default)]
#[must_use]
pub struct ModelBuilder {
    pub(crate) lists: [Vec<Matrix>; 9],
    pub(crate) varying: bool,
    pub(crate) virtual_outputs: Vec<VirtualOutput>,
    pub(crate) geometry: Option<Arc<Geometry>>,
    pub(crate) response: Option<ResponseValidity>,
    pub(crate) dt: Option<f64>,
    pub(crate) x0: Option<Vec<f64>>,
    pub(crate) p0: Option<Matrix>,
    pub(crate) names: [Option<Vec<String>>; 4],
    pub(crate) name: Option<String>,
    pub(crate) description: Option<String>,
    pub(crate) calibration: Calibration,
    pub(crate) physics: Option<Physics>,
}

impl Model {
    /// An empty builder.
    pub fn builder() -> ModelBuilder {
        ModelBuilder::default()
    }
}

macro_rules! matrix_setters {
    ($($method:ident $key:ident),*) => {$(
        #[doc = concat!("Sets [`Key::", stringify!($key), "`].")]
        pub fn $method(self, matrix: impl IntoMatrix) -> Self {
            self.matrix(Key::$key, matrix)
        }
    )*};
}

macro_rules! name_setters {
    ($($method:ident $index:literal $signal:literal),*) => {$(
        #[doc = concat!("Names the entries of ", $signal, ".")]
        pub fn $method(mut self, names: impl IntoIterator<Item = impl Into<String>>) -> Self {
            self.names[$index] = Some(names.into_iter().map(Into::into).collect());
            self
        }
    )*};
}

impl ModelBuilder {
    matrix_setters!(a A, b B, g G, c C, d D, h H, q Q, r R, s S);
    name_setters!(states 0 "x", inputs 1 "u", unknown_inputs 2 "d", outputs 3 "y");

    /// Sets a constant matrix by name. Setting any but Q, R and S drops the equations and parameters of a copy.
    pub fn matrix(mut self, key: Key, matrix: impl IntoMatrix) -> Self {
        self = self.without(key);
        self.lists[key as usize] = vec![matrix.into_matrix()];
        self
    }

    /// Sets one matrix for each step or time. All tables of a model have one length.
    pub fn table(mut self, key: Key, matrices: impl IntoIterator<Item = impl IntoMatrix>) -> Self {
        self = self.without(key);
        self.lists[key as usize] = matrices.into_iter().map(IntoMatrix::into_matrix).collect();
        self.varying = true;
        self
    }

    /// Takes a matrix out again.
    pub fn without(mut self, key: Key) -> Self {
        self.lists[key as usize].clear();
        self.physics.take_if(|_| PLANT.contains(&key));
        self
    }

    /// Says where and how well a discrete model of a measured frequency response holds.
    pub fn response(self, validity: ResponseValidity) -> Self {
        Self { response: Some(validity), ..self }
    }

    /// Adds a virtual sensor.
    pub fn virtual_output(mut self, output: VirtualOutput) -> Self {
        self.virtual_outputs.push(output);
        self
    }

    /// Gives the virtual sensors these `rows` of C.
    #[doc(hidden)]
    pub fn virtual_rows(mut self, rows: uie_linalg::View<'_>) -> Self {
        self.virtual_outputs
            .iter_mut()
            .zip(rows.row_iter())
            .for_each(|(sensor, row)| sensor.c = row.iter().copied().collect());
        self
    }

    #[doc(hidden)]
    pub fn geometry(self, geometry: Arc<Geometry>) -> Self {
        Self { geometry: Some(geometry), ..self }
    }

    /// Makes the virtual sensors and the geometry follow a move of the known inputs: those that are `kept` stay known,
    /// and those that are `moved` follow the `unknown` ones.
    #[doc(hidden)]
    pub fn regroup_inputs(mut self, kept: &[usize], moved: &[usize], unknown: usize) -> Self {
        for output in &mut self.virtual_outputs {
            let d: Vec<f64> = kept.iter().map(|&input| output.d(input)).collect();
            let h =
                (0..unknown).map(|input| output.h(input)).chain(moved.iter().map(|&input| output.d(input)));
            *output = output.clone().with_feedthrough(d, h.collect::<Vec<_>>());
        }
        let known = kept.len() + moved.len();
        let order = [kept, &Vec::from_iter(known..known + unknown), moved].concat();
        self.geometry = self.geometry.and_then(|geometry| geometry.with_inputs(&order)).map(Arc::new);
        self
    }

    /// Sets the time between steps (default 1), or a continuous model's usual sample interval.
    pub fn dt(self, dt: f64) -> Self {
        Self { dt: Some(dt), ..self }
    }

    /// Sets the mean of x₀.
    pub fn x0(self, mean: impl Into<Vec<f64>>) -> Self {
        Self { x0: Some(mean.into()), ..self }
    }

    /// Sets the covariance of x₀. Without it, nothing is known of x₀.
    pub fn p0(self, covariance: impl IntoMatrix) -> Self {
        Self { p0: Some(covariance.into_matrix()), ..self }
    }

    /// Sets the title.
    pub fn name(self, name: impl Into<String>) -> Self {
        Self { name: Some(name.into()), ..self }
    }

    /// Sets the description.
    pub fn description(self, description: impl Into<String>) -> Self {
        Self { description: Some(description.into()), ..self }
    }

    /// Makes u, d and y deviations from these values. The prior then describes the deviation of d.
    pub fn operating_point(mut self, point: OperatingPoint) -> Self {
        self.calibration.operating_point = Some(point);
        self
    }

    /// Sets what healthy rows showed of the residuals, from which a detector takes its thresholds.
    pub fn baseline(mut self, baseline: crate::Baseline) -> Self {
        self.calibration.baseline = Some(baseline);
        self
    }

    /// Sets the prior to use unless another is asked for.
    pub fn prior(mut self, prior: impl Into<Prior>) -> Self {
        self.calibration.prior = Some(prior.into());
        self
    }

    /// Sets a factor on the error bars of each unknown input.
    pub fn error_scale(mut self, factors: impl Into<Vec<f64>>) -> Self {
        self.calibration.error_scale = Some(factors.into());
        self
    }

    /// Sets what held-out rows showed, so that the smoother's error bars follow a log's loudness.
    pub fn held_out(mut self, held_out: crate::HeldOut) -> Self {
        self.calibration.held_out = Some(held_out);
        self
    }

    /// A time-invariant model in discrete time.
    pub fn discrete(self) -> Result<DiscreteLti, ModelError> {
        self.invariant(|dt| Discrete { dt: dt.unwrap_or(1.0) })
    }

    /// A time-invariant model in continuous time. A [`table`](Self::table) of R gives each sample's own, which
    /// [`Model::sampled`] applies.
    pub fn continuous(self) -> Result<ContinuousLti, ModelError> {
        let sensor_noises = &self.lists[Key::R as usize];
        let sensor_noises = (sensor_noises.len() > 1).then(|| sensor_noises.as_slice().into());
        let mut model = self.invariant(|sample_interval| Continuous { sample_interval })?;
        Arc::make_mut(&mut model.header).sensor_noises = sensor_noises;
        Ok(model)
    }

    /// A time-varying model in discrete time, with one step for each entry of its tables.
    pub fn discrete_varying(self) -> Result<DiscreteLtv, ModelError> {
        let (base, table) = self.validate(|dt| Discrete { dt: dt.unwrap_or(1.0) })?;
        Ok(Ltv::new(base, Source::Table(Arc::new(table))))
    }

    /// A model in discrete time, which is time-varying if a [`table`](Self::table) was given.
    pub fn discrete_model(self) -> Result<DiscreteModel, ModelError> {
        if self.varying { self.discrete_varying().map(Into::into) } else { self.discrete().map(Into::into) }
    }

    /// A time-varying model in continuous time. Its tables hold at `times`, and are linear between them.
    pub fn continuous_varying(self, times: &[f64]) -> Result<ContinuousLtv, ModelError> {
        check_stamps(times)?;
        let (base, table) = self.validate(|sample_interval| Continuous { sample_interval })?;
        if table.steps != times.len() {
            let problem = format!("number {}, but the tables have {} entries", times.len(), table.steps);
            return Err(ModelError::invalid("the times", problem));
        }
        Ok(Ltv::interpolating(base, table, times.into()))
    }

    fn invariant<T: TimeDomain>(self, time: fn(Option<f64>) -> T) -> Result<Lti<T>, ModelError> {
        let is_list = |&key: &Key| self.lists[key as usize].len() > 1 && (T::DISCRETE || key != Key::R);
        if let Some(key) = Key::ALL.into_iter().find(is_list) {
            let problem = "is a list of matrices, which only a time-varying model takes; in a file, that model is discrete";
            return Err(ModelError::invalid(key.name(), problem));
        }
        Ok(self.validate(time)?.0)
    }

    fn dimensions(&self) -> Result<Dimensions, ModelError> {
        let first = |key: Key| self.lists[key as usize].first();
        let required = |key: Key| {
            first(key).ok_or(ModelError::Missing { matrix: key.name(), remedy: "every model has A and C" })
        };
        let width = |state, output| first(state).or(first(output)).map_or(0, Matrix::ncols);
        let (n, p) = (required(Key::A)?.nrows(), required(Key::C)?.nrows());
        let sizes = Dimensions::new(n, width(Key::B, Key::D), width(Key::G, Key::H), p);
        if n == 0 || p == 0 {
            return Err(ModelError::invalid(
                if n == 0 { "A" } else { "C" },
                "is empty; a model needs a state and an output",
            ));
        }
        let largest = n.max(p).max(sizes.inputs).max(sizes.unknown_inputs);
        if largest > MAX_DIMENSION {
            let problem =
                format!("has a dimension of {largest}, past the limit of {MAX_DIMENSION}; reduce it first");
            return Err(ModelError::invalid("the model", problem));
        }
        Ok(sizes)
    }

    fn validate<T: TimeDomain>(mut self, time: fn(Option<f64>) -> T) -> Result<(Lti<T>, Table), ModelError> {
        self.dt.map(check_interval).transpose()?;
        let sizes = self.dimensions()?;
        self.calibration.check(sizes)?;
        self.check_dead_time(T::DISCRETE)?;
        let steps = self.lists.iter().map(Vec::len).max().unwrap_or(1);
        let placed = |length: usize, k: usize| {
            move |error: ModelError| if length > 1 { error.at(format!("step {k}")) } else { error }
        };
        for (key, list) in Key::ALL.into_iter().zip(&mut self.lists) {
            if list.len() > 1 && list.len() != steps {
                let problem = format!(
                    "lists {} matrices, but another list has {steps}; give one for each step",
                    list.len()
                );
                return Err(ModelError::invalid(key.name(), problem));
            }
            for (k, matrix) in list.iter().enumerate() {
                key.check(matrix.as_ref(), sizes).map_err(placed(list.len(), k))?;
            }
            if list.is_empty() && !matches!(key, Key::Q | Key::R) {
                list.push(Matrix::zeros(key.shape(sizes).0, key.shape(sizes).1));
            }
        }
        let [a, b, g, c, d, h, q, r, s] = self.lists;
        let length = q.len().max(r.len()).max(s.len());
        let noise = (0..length).map(|k| {
            let [q, r] = [&q, &r].map(|list| list.get(k).or(list.first()).map(Matrix::as_ref));
            Noise::new(q, r, s.get(k).unwrap_or(&s[0]).as_ref(), T::DISCRETE).map_err(placed(length, k))
        });
        let table =
            Table { plant: Arc::new([a, b, g, c, d, h]), noise: noise.collect::<Result<_, _>>()?, steps };
        if let Some(response) = &self.response {
            response.check(sizes, T::DISCRETE && !self.varying)?;
        }
        let names = Names::new(&self.names, sizes)?;
        VirtualOutput::check_all(&self.virtual_outputs, sizes, &names)?;
        let header = Header {
            dimensions: sizes,
            names,
            virtual_outputs: self.virtual_outputs,
            geometry: self.geometry,
            response: self.response,
            start: Start::new(sizes.states, self.x0.as_deref(), self.p0.as_ref().map(Matrix::as_ref))?,
            name: self.name,
            description: self.description,
            calibration: self.calibration,
            sensor_noises: None,
            physics: self.physics.filter(|physics| physics.form.is_some()).map(Arc::new),
        };
        let frame = Frame {
            plant: table.plant.each_ref().map(|list| list[0].clone()),
            noise: table.noise[0].clone(),
        };
        Ok((Lti { header: Arc::new(header), frame: Arc::new(frame), time: time(self.dt) }, table))
    }
}
