//! One Runge–Kutta step of every row, and the estimate of its error.

use super::Flow;
use super::tableau::Tableau;

/// An error under this share of the largest state is rounding, whatever the units.
const NEGLIGIBLE: f64 = 1e-13;

#[inline(always)]
pub(super) fn add_scaled<const L: usize>(sum: &mut [f64; L], factor: &[f64; L], term: &[f64; L]) {
    for lane in 0..L {
        sum[lane] += factor[lane] * term[lane];
    }
}

#[inline(always)]
pub(super) fn scaled<const L: usize>(mut values: [f64; L], factor: f64) -> [f64; L] {
    for value in &mut values {
        *value *= factor;
    }
    values
}

/// How a step went, in each row.
pub(super) struct Trial<const L: usize> {
    /// Over what is allowed; infinite where it is not a number.
    pub(super) error: [f64; L],
    /// Likewise of the sensitivities.
    pub(super) slope_error: [f64; L],
    /// The state that has the first.
    pub(super) worst: [usize; L],
    /// Whether a switch changed within it.
    pub(super) has_switched: [bool; L],
}

impl<const L: usize> Flow<L> {
    /// Puts the rates of `trial` into those of a `stage`, once this `share` of each interval has passed.
    #[inline(always)]
    pub(super) fn rate(&mut self, stage: usize, share: [f64; L], needs_jacobian: bool) {
        let Self { registers, trial, width, .. } = self;
        let width = *width;
        let program = &self.dynamics.0.states;
        let n = self.start.len();
        for state in 0..n {
            registers[state] = trial[state * width];
        }
        for (input, coefficients) in self.inputs.iter().enumerate() {
            let mut value = coefficients[3];
            for mut lower in [coefficients[2], coefficients[1], coefficients[0]] {
                add_scaled(&mut lower, &share, &value);
                value = lower;
            }
            registers[n + input] = value;
        }
        registers[n + self.inputs.len()] = self.time;
        add_scaled(&mut registers[n + self.inputs.len()], &share, &self.interval);
        registers.run(program, &program.values);

        let rates = &mut self.rates[stage];
        rates.fill([0.0; L]);
        for (state, &result) in program.results.iter().enumerate() {
            rates[state * width] = registers[result];
            add_scaled(&mut rates[state * width], &[1.0; L], &self.noise[state]);
            if let Some(first) = self.first_noise_column {
                rates[state * width + first + state] = [1.0; L];
            }
        }
        if width > 1 || needs_jacobian {
            registers.run(program, &program.slopes);
        }
        for entry in if width > 1 { &program.jacobian[..] } else { &[] } {
            let mut slope = registers[entry.register];
            let row = &mut rates[entry.result * width..][..width];
            if let Some(input) = entry.variable.checked_sub(n) {
                for rate in &mut row[self.input_columns[input].clone()] {
                    add_scaled(rate, &[1.0; L], &slope);
                    for lane in 0..L {
                        slope[lane] *= share[lane];
                    }
                }
                continue;
            }
            for (rate, sensitivity) in
                row[1..].iter_mut().zip(&trial[entry.variable * width + 1..][..width - 1])
            {
                add_scaled(rate, &slope, sensitivity);
            }
        }
    }

    /// From `current` to `trial`: from the share `done` of each interval, over a further share `step`.
    #[inline(always)]
    pub(super) fn step(&mut self, method: &Tableau, done: [f64; L], step: [f64; L]) -> Trial<L> {
        let mut length = [0.0; L];
        add_scaled(&mut length, &step, &self.interval);
        let mut outcome =
            Trial { error: [0.0; L], slope_error: [0.0; L], worst: [0; L], has_switched: [false; L] };
        let mut first_mode = None;
        for (stage, weights) in method.weights.iter().enumerate() {
            self.trial.copy_from_slice(&self.current);
            for (&weight, rates) in weights.iter().zip(&self.rates).filter(|(weight, _)| **weight != 0.0) {
                let factor = scaled(length, weight);
                for (entry, rate) in self.trial.iter_mut().zip(rates) {
                    add_scaled(entry, &factor, rate);
                }
            }
            let mut share = done;
            add_scaled(&mut share, &[method.places[stage]; L], &step);
            if method.diagonal == 0.0 {
                self.rate(stage, share, false);
            } else {
                self.solve_stage(stage, share, scaled(length, method.diagonal), &mut outcome);
            }
            let mode = self.registers[self.dynamics.0.states.mode];
            let first_mode = first_mode.get_or_insert(mode);
            for lane in 0..L {
                outcome.has_switched[lane] |= (mode[lane] - first_mode[lane]).abs() > 0.0;
            }
        }
        self.estimate_error(method, length, &mut outcome);
        outcome
    }

    /// The error that a `state` may have in this step.
    #[inline(always)]
    pub(super) fn allowance(&self, state: usize, largest: &[f64; L]) -> [f64; L] {
        let mut allowed = self.trial[state * self.width];
        for lane in 0..L {
            let size = allowed[lane].abs() + self.current[state * self.width][lane].abs() + self.sizes[state];
            allowed[lane] = self.tolerance * size / 2.0 + NEGLIGIBLE * largest[lane] + f64::MIN_POSITIVE;
        }
        allowed
    }

    #[inline(always)]
    pub(super) fn largest_state(&self) -> [f64; L] {
        let mut largest = [0.0_f64; L];
        for state in self.trial.iter().step_by(self.width) {
            for lane in 0..L {
                largest[lane] = largest[lane].max(state[lane].abs());
            }
        }
        largest
    }

    /// A plant at rest has no error in its states, so each one's sensitivity to itself counts too. That has no unit.
    #[inline(always)]
    fn estimate_error(&mut self, method: &Tableau, length: [f64; L], outcome: &mut Trial<L>) {
        let error_of = |entry: usize| {
            let mut error = [0.0; L];
            for (&weight, rates) in method.errors.iter().zip(&self.rates) {
                add_scaled(&mut error, &scaled(length, weight), &rates[entry]);
            }
            error
        };
        // The embedded method is not L-stable, so its error is filtered as Shampine does.
        let filtered = (method.diagonal != 0.0).then(|| {
            let mut errors: Vec<[f64; L]> = (0..self.trial.len()).map(error_of).collect();
            self.solve(scaled(length, method.diagonal), &mut errors);
            errors
        });
        let largest = self.largest_state();
        for state in 0..self.start.len() {
            let own = (self.width > 1).then_some((1 + state, [self.tolerance; L]));
            for (column, allowed) in [(0, self.allowance(state, &largest))].into_iter().chain(own) {
                let entry = state * self.width + column;
                let error = filtered.as_ref().map_or_else(|| error_of(entry), |errors| errors[entry]);
                for lane in 0..L {
                    let excess = (error[lane] / allowed[lane]).abs();
                    let excess = if excess.is_nan() { f64::INFINITY } else { excess };
                    if column > 0 {
                        outcome.slope_error[lane] = outcome.slope_error[lane].max(excess);
                    } else if excess > outcome.error[lane] {
                        outcome.error[lane] = excess;
                        outcome.worst[lane] = state;
                    }
                }
            }
        }
    }
}
