//! From one row of a log to the next, for `L` rows at once, with the derivatives of the result.
//!
//! Each state is a row of columns: its value, and then its [`Sensitivities`]. Those follow the variational equations
//! through the same steps as the value, so they are the exact derivatives of what was computed, but across a jump.

mod control;
mod newton;
mod step;
mod tableau;

use self::tableau::MOST_STAGES;
use crate::program::{Program, Registers};
use crate::{Dynamics, Fault};

/// The error of a step, relative to the state. A linearization needs less than a simulation, which adds its errors up.
const LINEARIZATION_TOLERANCE: f64 = 1e-6;
const SIMULATION_TOLERANCE: f64 = 1e-9;

/// The derivatives that are wanted. The columns are the value, one for each state, and then these.
#[derive(Debug, Clone)]
pub struct Sensitivities {
    /// For each input, the number of its leading coefficients that have a column. It is at least 1.
    pub coefficients: Vec<usize>,
    /// Whether a constant that is added to each state's equation has one.
    pub noise: bool,
}

/// The fields are the rows to work on. Each number is there once for each of them.
#[derive(Debug, Clone)]
pub struct Flow<const L: usize> {
    /// When each starts.
    pub time: [f64; L],
    /// How long it lasts.
    pub interval: [f64; L],
    /// x at its start.
    pub start: Vec<[f64; L]>,
    /// Each input, as the coefficients of a cubic in the share of the interval that has passed.
    pub inputs: Vec<[[f64; L]; 4]>,
    /// Added to each state's equation.
    pub noise: Vec<[f64; L]>,
    /// A typical size of each state, or zero. An error far below it does not count.
    pub sizes: Vec<f64>,
    dynamics: Dynamics,
    registers: Registers<L>,
    output_registers: Registers<L>,
    tolerance: f64,
    width: usize,
    /// The columns of each input's coefficients.
    input_columns: Vec<std::ops::Range<usize>>,
    first_noise_column: Option<usize>,
    /// The states, at the start of a step and at its latest stage; and their rates at each stage.
    current: Vec<[f64; L]>,
    trial: Vec<[f64; L]>,
    rates: [Vec<[f64; L]>; MOST_STAGES],
    outputs: Vec<[f64; L]>,
}

impl<const L: usize> Flow<L> {
    /// Panics unless there is a value for each parameter.
    pub fn new(dynamics: &Dynamics, parameters: &[f64], wanted: Option<&Sensitivities>) -> Self {
        let signature = dynamics.signature();
        assert_eq!(parameters.len(), signature.parameters.len(), "one value for each parameter");
        let n = signature.states.len();
        let mut width = if wanted.is_some() { 1 + n } else { 1 };
        let mut input_columns = Vec::new();
        for count in wanted.iter().flat_map(|wanted| &wanted.coefficients) {
            input_columns.push(width..width + count);
            width += count;
        }
        let first_noise_column = wanted.is_some_and(|wanted| wanted.noise).then_some(width);
        width += first_noise_column.map_or(0, |_| n);
        let zeros = |count: usize| vec![[0.0; L]; count];
        Self {
            time: [0.0; L],
            interval: [1.0; L],
            start: zeros(n),
            inputs: vec![[[0.0; L]; 4]; signature.inputs.len()],
            noise: zeros(n),
            sizes: vec![0.0; n],
            dynamics: dynamics.clone(),
            registers: Registers::new(&dynamics.0.states, parameters),
            output_registers: Registers::new(&dynamics.0.outputs, parameters),
            tolerance: if wanted.is_some() { LINEARIZATION_TOLERANCE } else { SIMULATION_TOLERANCE },
            width,
            input_columns,
            first_noise_column,
            current: zeros(n * width),
            trial: zeros(n * width),
            rates: std::array::from_fn(|_| zeros(n * width)),
            outputs: zeros(signature.outputs.len() * width),
        }
    }

    /// Sets one row to a `point` of states and then inputs, which are held. Panics unless it has one for each name.
    pub fn hold(&mut self, lane: usize, point: &[f64], time: f64, interval: f64) {
        assert_eq!(point.len(), self.start.len() + self.inputs.len(), "one value for each state and input");
        self.time[lane] = time;
        self.interval[lane] = interval;
        self.start.iter_mut().zip(point).for_each(|(state, value)| state[lane] = *value);
        for (input, &value) in self.inputs.iter_mut().zip(&point[self.start.len()..]) {
            input.iter_mut().zip([value, 0.0, 0.0, 0.0]).for_each(|(power, value)| power[lane] = value);
        }
    }

    /// The columns of a state, after [`advance`](Self::advance) or [`evaluate`](Self::evaluate).
    #[inline]
    pub fn state(&self, index: usize) -> &[[f64; L]] {
        &self.current[index * self.width..][..self.width]
    }

    /// The columns of an output, after [`observe`](Self::observe).
    #[inline]
    pub fn output(&self, index: usize) -> &[[f64; L]] {
        &self.outputs[index * self.width..][..self.width]
    }

    /// Works out the states at the end of each row. A row that has a fault has no result.
    pub fn advance(&mut self) -> [Option<Fault>; L] {
        if !self.dynamics.signature().is_continuous {
            return self.evaluate();
        }
        pulp::Arch::new().dispatch(
            #[inline(always)]
            || self.integrate(),
        )
    }

    /// Works out the states' equations themselves, at the start of each row.
    pub fn evaluate(&mut self) -> [Option<Fault>; L] {
        self.begin();
        self.trial.copy_from_slice(&self.current);
        self.rate(0, [0.0; L], false);
        std::mem::swap(&mut self.current, &mut self.rates[0]);
        let compiled = &self.dynamics.0;
        let names = &compiled.signature.states;
        faults(&self.current, names, self.time, |state, lane| {
            self.problem(&self.registers, &compiled.states, state, lane)
        })
    }

    /// Works out the outputs at the start of each row.
    pub fn observe(&mut self) -> [Option<Fault>; L] {
        let compiled = &*self.dynamics.0;
        let program = &compiled.outputs;
        let registers = &mut self.output_registers;
        let variables =
            self.start.iter().chain(self.inputs.iter().map(|input| &input[0])).chain([&self.time]);
        variables.enumerate().for_each(|(index, value)| registers[index] = *value);
        registers.run(program, &program.values);
        for (output, &result) in program.results.iter().enumerate() {
            self.outputs[output * self.width] = registers[result];
        }
        if self.width > 1 {
            registers.run(program, &program.slopes);
            for entry in &program.jacobian {
                let input = entry.variable.checked_sub(self.start.len());
                let column = input.map_or(1 + entry.variable, |input| self.input_columns[input].start);
                self.outputs[entry.result * self.width + column] = registers[entry.register];
            }
        }
        let problem = |output, lane| self.problem(&self.output_registers, program, output, lane);
        faults(&self.outputs, &compiled.signature.outputs, self.time, problem)
    }

    /// Puts the start into `current`.
    #[inline(always)]
    fn begin(&mut self) {
        self.current.fill([0.0; L]);
        for (index, row) in self.current.chunks_exact_mut(self.width).enumerate() {
            row[0] = self.start[index];
            row.get_mut(1 + index).into_iter().for_each(|own| *own = [1.0; L]);
        }
    }

    /// Why one result of a program or its slope is not finite, unless they are.
    fn problem(
        &self,
        registers: &Registers<L>,
        program: &Program,
        result: usize,
        lane: usize,
    ) -> Option<&'static str> {
        let slopes = program.jacobian.iter().filter(|entry| entry.result == result && self.width > 1);
        let mut used = [program.results[result]].into_iter().chain(slopes.map(|entry| entry.register));
        used.find_map(|register| registers.problem(program, register, lane))
    }
}

/// Of each lane, the first of the rows with these `names` that is not finite.
fn faults<const L: usize>(
    rows: &[[f64; L]],
    names: &[String],
    time: [f64; L],
    problem: impl Fn(usize, usize) -> Option<&'static str>,
) -> [Option<Fault>; L] {
    let mut poison = [0.0; L];
    rows.iter().for_each(|entry| step::add_scaled(&mut poison, &[0.0; L], entry));
    std::array::from_fn(|lane| {
        let row = (poison[lane] != 0.0).then(|| rows.iter().position(|entry| !entry[lane].is_finite()))??;
        let row = row / (rows.len() / names.len());
        let problem = problem(row, lane).unwrap_or(Fault::BLOWS_UP);
        Some(Fault { equation: names[row].clone(), time: time[lane], problem })
    })
}
