//! A model and its input's model as one system, laid out for the kernels.
//!
//! z is `[x; e; a]`, where e is the state of the [`InputModel`]. Correlated noise adds a, the standard normal
//! source of v: as part of the state it ties w to v, whichever outputs are missing.

use uie_linalg::kernels::{Block, Panel, load, padded};
use uie_linalg::{Matrix, View, block_diagonal, column, vstack};
use uie_model::internals::HoldSeries;
use uie_model::{Cursor, Dimensions, Discrete, DiscreteModel, EstimateError, Key, Noise, Stage};

use super::{InputModel, Weights};

/// Where things stand in a column: z, then the last step's s if there are links, then the outputs.
#[derive(Debug, Clone, Copy)]
pub(crate) struct Layout {
    pub(crate) sizes: Dimensions,
    /// The length of z.
    pub(super) size: usize,
    pub(super) constants: usize,
    pub(super) link_row: Option<usize>,
    pub(crate) output_row: usize,
    pub(super) height: usize,
}

/// Columns in lower echelon form, and the row where each starts.
#[derive(Debug, Clone)]
pub(super) struct Echelon {
    pub(super) columns: Panel,
    pub(super) leads: Vec<usize>,
}

impl Echelon {
    pub(super) fn new(height: usize, most: usize) -> Self {
        Self { columns: Panel::zeros(height, most), leads: Vec::with_capacity(most) }
    }

    /// Takes the block diagonal of `blocks`, each in echelon form, from `row` down.
    fn set(&mut self, mut row: usize, blocks: &[View<'_>]) {
        let width = self.columns.width();
        self.columns.block_mut(0..width).clear();
        self.leads.clear();
        for block in blocks {
            let first = self.leads.len();
            load(self.columns.block_mut(first..first + block.ncols()), row, *block);
            let mut lead = 0;
            for j in 0..block.ncols() {
                lead = (lead..block.nrows()).find(|&i| block[(i, j)] != 0.0).unwrap_or(lead);
                self.leads.push(row + lead);
            }
            row += block.nrows();
        }
    }

    fn largest(&self, weights: &[f64]) -> f64 {
        let larger = |a: f64, b: f64| if b > a { b } else { a };
        let of_column = |(j, &lead): (usize, &usize)| {
            let entries = self.columns.column(j).iter().zip(weights).skip(lead);
            entries.map(|(entry, weight)| entry.abs() * weight).fold(0.0, larger)
        };
        self.leads.iter().enumerate().map(of_column).fold(0.0, larger)
    }

    pub(super) fn block(&self) -> Block<'_> {
        self.columns.block(0..self.leads.len())
    }
}

/// `z⁺ = matrix · [constants; u; z] + noise·ξ + unknown·δ`.
#[derive(Debug, Clone)]
pub(super) struct Transition {
    pub(super) matrix: Panel,
    pub(super) noise: Echelon,
    pub(super) diffuse: Panel,
    /// The largest scaled entry of `noise`.
    noise_size: f64,
    /// The model's noise that went into it.
    noise_id: Option<u64>,
}

#[derive(Debug, Clone)]
pub(crate) struct Plant {
    pub(crate) layout: Layout,
    pub(super) weights: Weights,
    pub(super) always_unknown: bool,
    /// Of this many leading states nothing is known at the start.
    pub(super) diffuse_states: usize,
    /// Into step 0, into odd steps and into even ones. A step is read once, for y_k and for z_{k+1}.
    transitions: [Transition; 3],
    /// `y = observation·[u; z] + sensor·ξ`.
    pub(super) observation: Panel,
    pub(super) sensor: Echelon,
    pub(super) singular_sensor_noise: bool,
    /// The largest scaled deviation of v.
    sensor_size: f64,
    /// The model's noise that went into `sensor`.
    sensor_id: Option<u64>,
    /// Whether the current step may have another `sensor` than the last.
    pub(super) sensor_is_new: bool,
    /// `None` for a time-invariant model.
    cursor: Option<Box<Cursor<Discrete>>>,
    /// Whether a step is read again for z_{k+1}, since y_k may have changed it.
    pub(crate) reads_twice: bool,
    /// Of A, B, G, C, D and H.
    varies: [bool; 6],
    /// The noise of e and of a.
    own_noise: Matrix,
    /// Where a starts, if the noise is correlated.
    source_row: Option<usize>,
}

impl Plant {
    pub(crate) fn new(
        model: &DiscreteModel,
        inputs: &InputModel,
        linked: bool,
    ) -> Result<Self, EstimateError> {
        Self::with_weights(model, inputs, linked, Weights::new(model, inputs, None)?)
    }

    pub(crate) fn with_weights(
        model: &DiscreteModel,
        inputs: &InputModel,
        linked: bool,
        mut weights: Weights,
    ) -> Result<Self, EstimateError> {
        model.nominal_noise().require()?;
        let sizes = model.dimensions();
        let (n, m, p) = (sizes.states, sizes.inputs, sizes.outputs);
        let mut cursor = model.cursor();
        let source_row =
            (model.is_correlated() || cursor.at(0)?.noise.is_correlated()).then_some(n + inputs.size());
        let sources = if source_row.is_some() { p } else { 0 };
        let size = n + inputs.size() + sources;
        let constants = inputs.drift.ncols();
        weights.states.resize(size, 1.0);
        let output_row = padded(size) * (1 + usize::from(linked));
        let link_row = linked.then_some(padded(size));
        let height = output_row + padded(p);
        let layout = Layout { sizes, size, constants, link_row, output_row, height };

        let blank = Transition {
            matrix: Panel::zeros(size, constants + m + size),
            noise: Echelon::new(height, size),
            diffuse: Panel::zeros(size, 0),
            noise_size: 0.0,
            noise_id: None,
        };
        let mut start = blank.clone();
        let mut later = blank;
        let x0 = model.start();
        let fresh_sources = Matrix::identity(sources, sources);
        load(start.matrix.block_mut(0..1), 0, column(x0.mean()));
        load(start.matrix.block_mut(0..constants), n, inputs.start.as_ref());
        start.noise.set(0, &[x0.proper_factor(), inputs.start_factor.as_ref(), fresh_sources.as_ref()]);
        start.noise_size = start.noise.largest(&weights.states);
        let diffuse_states = Matrix::identity(n, x0.diffuse_states());
        let mut diffuse = block_diagonal(&[diffuse_states.as_ref(), inputs.start_unknown.as_ref()]);
        weights.hidden.anchors.iter().for_each(|&row| diffuse.row_mut(row).fill(0.0));
        start.diffuse = Panel::from_view(
            vstack(&[diffuse.as_ref(), Matrix::zeros(sources, diffuse.ncols()).as_ref()]).as_ref(),
        );
        let first_input = constants + m + n;
        load(later.matrix.block_mut(0..constants), n, inputs.drift.as_ref());
        load(later.matrix.block_mut(first_input..first_input + inputs.size()), n, inputs.transition.as_ref());

        let mut plant = Self {
            layout,
            weights,
            always_unknown: inputs.always_unknown,
            diffuse_states: x0.diffuse_states(),
            transitions: [start, later.clone(), later],
            observation: Panel::zeros(p, m + size),
            sensor: Echelon::new(height, p),
            singular_sensor_noise: false,
            sensor_size: 0.0,
            sensor_id: None,
            sensor_is_new: false,
            cursor: None,
            reads_twice: false,
            varies: [true; 6],
            own_noise: block_diagonal(&[inputs.noise.as_ref(), fresh_sources.as_ref()]),
            source_row,
        };
        for slot in [1, 2] {
            plant.load(&cursor.at(0)?, slot)?;
        }
        if let Some(deflated) = plant.weights.hidden.transition(model, inputs) {
            for later in &mut plant.transitions[1..] {
                put(true, &mut later.matrix, constants + m, deflated.as_ref());
            }
        }
        plant.varies = [Key::A, Key::B, Key::G, Key::C, Key::D, Key::H].map(|key| model.varies(key));
        plant.cursor = model.as_invariant().is_none().then(|| Box::new(cursor));
        Ok(plant)
    }

    /// The same plant, whose diffuse states start with these `deviations` instead.
    pub(super) fn with_start_deviations(mut self, deviations: &[f64]) -> Self {
        let (count, size) = (std::mem::take(&mut self.diffuse_states), self.layout.size);
        let start = &mut self.transitions[0];
        let wide = Matrix::from_fn(count, count, |i, j| f64::from(i == j) * deviations[i]);
        let others = start.noise.block().view(count..size).to_owned();
        start.noise.set(0, &[wide.as_ref(), others.as_ref()]);
        start.noise_size = start.noise.largest(&self.weights.states);
        start.diffuse = Panel::from_view(start.diffuse.block(count..start.diffuse.width()).view(0..size));
        self
    }

    /// Whether some modes of a diffuse start are left out, and so stay unknown for ever.
    pub(super) fn has_hidden_modes(&self) -> bool {
        !self.weights.hidden.entries.is_empty()
    }

    pub(super) fn is_invariant(&self) -> bool {
        self.cursor.is_none()
    }

    /// Makes step `k` the current one. Steps are read in order.
    #[inline]
    pub(super) fn read(&mut self, k: usize) -> Result<(), EstimateError> {
        if self.reads_twice && k > 0 {
            self.read_once(k - 1)?;
        }
        self.read_once(k)
    }

    #[inline]
    fn read_once(&mut self, k: usize) -> Result<(), EstimateError> {
        let Some(mut cursor) = self.cursor.take() else { return Ok(()) };
        // Boxed, so that a step that succeeds copies no error-sized result.
        let failure = match &cursor.at(k) {
            Ok(stage) => self.load(stage, 1 + k % 2).err().map(Box::new),
            Err(error) => Some(Box::new(error.clone().into())),
        };
        self.cursor = Some(cursor);
        failure.map_or(Ok(()), |error| Err(*error))
    }

    /// The part of [`observation`](Self::observation) that acts on z.
    #[inline]
    pub(super) fn state_observation(&self) -> Block<'_> {
        self.observation.block(self.layout.sizes.inputs..self.observation.width())
    }

    /// The part of [`transition`](Self::transition) that acts on z.
    #[inline]
    pub(super) fn state_transition(&self, k: usize) -> Block<'_> {
        let matrix = &self.transition(k).matrix;
        matrix.block(matrix.width() - self.layout.size..matrix.width())
    }

    /// The largest scaled noise that step `k`, the current one, brings.
    #[inline]
    pub(super) fn noise_size(&self, k: usize) -> f64 {
        self.transition(k).noise_size.max(self.sensor_size)
    }

    /// What leads into step `k`, which must be the current one or the next.
    #[inline]
    pub(super) fn transition(&self, k: usize) -> &Transition {
        &self.transitions[if k == 0 { 0 } else { 2 - k % 2 }]
    }

    /// Its steps, where only a clock's jitter changes them.
    pub(super) fn hold_series(&self) -> Option<HoldSeries> {
        self.cursor.as_ref()?.hold_series()
    }

    /// Each coefficient in that `series` of a transition's matrix, and of the covariance of its noise.
    pub(super) fn series_terms(&self, series: &HoldSeries) -> impl Iterator<Item = (Panel, Matrix)> {
        let Layout { sizes, size, constants, .. } = self.layout;
        series.terms.iter().enumerate().map(move |(k, [a, b, g, q])| {
            let constant = &self.transitions[1].matrix;
            let mut matrix = if k == 0 { constant.clone() } else { Panel::zeros(size, constant.width()) };
            put(true, &mut matrix, constants, b.as_ref());
            put(true, &mut matrix, constants + sizes.inputs, a.as_ref());
            put(true, &mut matrix, constants + sizes.inputs + sizes.states, g.as_ref());
            let own = &self.own_noise * self.own_noise.transpose() * f64::from(k == 0);
            (matrix, block_diagonal(&[q.as_ref(), own.as_ref()]))
        })
    }

    /// For one who works out the step into `k` in the place of [`read`](Self::read).
    pub(super) fn transition_matrix_mut(&mut self, k: usize) -> &mut Panel {
        &mut self.transitions[2 - k % 2].matrix
    }

    #[inline(always)]
    fn load(&mut self, stage: &Stage<'_>, slot: usize) -> Result<(), EstimateError> {
        let Layout { sizes, constants, .. } = self.layout;
        let (n, m, first_state) = (sizes.states, sizes.inputs, constants + sizes.inputs);
        let matrix = &mut self.transitions[slot].matrix;
        let [a, b, g, c, d, h] = self.varies;
        put(c, &mut self.observation, m, stage.c);
        put(d, &mut self.observation, 0, stage.d);
        put(h, &mut self.observation, m + n, stage.h);
        put(a, matrix, first_state, stage.a);
        put(b, matrix, constants, stage.b);
        put(g, matrix, first_state + n, stage.g);
        let id = Some(stage.noise.id());
        self.sensor_is_new = id != self.sensor_id;
        if self.sensor_is_new || id != self.transitions[slot].noise_id {
            self.load_noise(stage.noise, slot)?;
        }
        Ok(())
    }

    fn load_noise(&mut self, given: &Noise, slot: usize) -> Result<(), EstimateError> {
        if given.is_correlated() && self.source_row.is_none() {
            let problem = "matrix S is zero at step 0 but not later; give the closure's base model an S that is not zero";
            return Err(EstimateError::Option(problem.into()));
        }
        let Layout { sizes, size, constants, output_row, .. } = self.layout;
        let (m, p, first_state) = (sizes.inputs, sizes.outputs, constants + sizes.inputs);
        let Transition { matrix, noise, noise_size, noise_id, .. } = &mut self.transitions[slot];
        (*noise_id, self.sensor_id) = (Some(given.id()), Some(given.id()));
        let rank = given.sensor_rank();
        let (sensor, _, shared, process) = given.factor().split_at(p, rank);
        noise.set(0, &[process, self.own_noise.as_ref()]);
        *noise_size = noise.largest(&self.weights.states);
        self.sensor_size = self.weights.largest_sensor_noise(given);
        self.singular_sensor_noise = rank < p;
        match self.source_row {
            Some(first) => {
                self.observation.block_mut(m + first..m + size).clear();
                matrix.block_mut(first_state + first..first_state + size).clear();
                put(true, &mut self.observation, m + first, sensor);
                put(true, matrix, first_state + first, shared);
            }
            None => self.sensor.set(output_row, &[sensor]),
        }
        Ok(())
    }
}

#[inline(always)]
fn put(varies: bool, panel: &mut Panel, first: usize, block: View<'_>) {
    if varies {
        load(panel.block_mut(first..first + block.ncols()), 0, block);
    }
}
